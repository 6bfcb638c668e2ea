"""What a case with a fluid cannot have."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from mpi4py import MPI

from wavegc.case.schema import Case
from wavegc.errors import InputError
from wavegc.mesh.domain import Domain
from wavegc.model.fluids.cells import FluidCells
from wavegc.space.boundaries import boundary_sides
from wavegc.space.quadrature.batch import Batch
from wavegc.space.quadrature.fields import FormulaField
from wavegc.space.quadrature.reference import Quadrature
from wavegc.space.quadrature.sampler import Sampler

_NEGLIGIBLE = 1e-6  # of a formula's largest value
_TIMES = 50  # at which a formula is read
_RULE = Quadrature.gauss(2)


def require_fit_for_fluids(case: Case, domain: Domain, sampler: Sampler, cells: FluidCells) -> None:
    """Collective."""
    if case.space.family == "DG":
        raise InputError('space.family: a fluid (vs = 0) needs continuous elements. Use "CG".')
    if case.exact:
        raise InputError(
            "exact: it does not go with a fluid (vs = 0). Remove it, and measure the error with "
            "`wavegc run --verify`."
        )

    def reaches_fluid(field: FormulaField, batches: Iterable[Batch]) -> bool:
        largest = np.zeros(2)  # in the solid, and in the fluid
        for batch in batches:
            for t in np.linspace(0, case.time.end, _TIMES):
                sizes = np.abs(np.nan_to_num(field.sample(batch, t))).max(axis=(0, 2))
                np.maximum.at(largest, 1 * cells.is_fluid[batch.cells], sizes)
        sampler.mesh.comm.Allreduce(MPI.IN_PLACE, largest, op=MPI.MAX)
        return bool(largest[1] > _NEGLIGIBLE * largest[0])

    for number, source in enumerate(case.sources):
        key = f"source.{number}.expression"
        if source.expression and reaches_fluid(
            FormulaField(source.expression, key), sampler.cells(_RULE)
        ):
            raise InputError(
                f"{key}: it reaches into the fluid (vs = 0), which takes point sources only. "
                "Keep it to the solid with where(condition, f, 0), or give a position."
            )
    for side in boundary_sides(case, domain):
        is_loaded = side.type == "neumann" and side.value
        if is_loaded and side.value and reaches_fluid(side.value, sampler.facets(_RULE, side.ids)):
            raise InputError(
                f"boundary.{side.key}.value: the free surface of a fluid (vs = 0) takes no load. "
                'Keep it to the solid with where(condition, f, 0), or move a "dirichlet" side.'
            )
