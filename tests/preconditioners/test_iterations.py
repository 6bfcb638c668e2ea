"""Iteration counts, which unlike times are the same on every machine."""

from dataclasses import replace

import numpy as np
import pytest
from mpi4py import MPI

from tests.space.solving import box, build
from wavegc.case.load import parse_case
from wavegc.kernels.operators import TunedOperators
from wavegc.mesh.domain import build_domain
from wavegc.model.discretise import discretise
from wavegc.preconditioners.inner_solve import InnerSolve
from wavegc.run.settings import stepping
from wavegc.solvers.core.march import march
from wavegc.solvers.core.slab import State
from wavegc.solvers.galerkin.integrator import GalerkinIntegrator
from wavegc.solvers.shifted.methods import SolverOptions


def first_slab(model, solver, system=None):
    """From data that hold every wavelength."""
    u, v = np.random.default_rng(0).normal(size=(2, model.system.operators.rows))
    integrator = GalerkinIntegrator(system or model.system, stepping(model.case.time), solver)
    return next(march(integrator, State.initial(0 * u, v)))


@pytest.mark.parametrize(
    ("courant", "factor", "inner"),
    [(0.25, True, "Jacobi"), (2, False, "Jacobi"), (8, True, "Cholesky"), (8, False, "Multigrid")],
)
def test_fieldsplit_takes_under_30_iterations_on_any_mesh(courant, factor, inner, monkeypatch):
    used, set_up = set(), InnerSolve.setUp
    monkeypatch.setattr(InnerSolve, "setUp", lambda *a: used.add(type(a[0]).__name__) or set_up(*a))

    def iterations(cells):
        time = {"step": courant / cells, "end": 1}
        model = build(mesh=box("quadrilateral", cells), space={"degree": 3}, time=time)
        return first_slab(model, SolverOptions("fieldsplit", True, factor_splits=factor)).iterations

    coarse, fine = iterations(16), iterations(32)
    assert fine <= min(coarse + 1, 30)
    assert used == {inner}


def test_multigrid_serves_an_elastic_body():
    tables = {"equation": "elastic", "material": {"vp": 2, "vs": 1}, "space": {"degree": 2}}
    model = build(mesh=box("quadrilateral", 16), time={"step": 0.5, "end": 1}, **tables)
    slab = first_slab(model, SolverOptions("fieldsplit", True, factor_splits=False))
    assert slab.iterations <= 30
    assert slab.v(0.3) == pytest.approx(first_slab(model, SolverOptions("direct")).v(0.3), abs=1e-6)


@pytest.mark.parallel([1, 2])
def test_a_few_thin_cells_do_not_set_the_matrix_free_count(monkeypatch):
    monkeypatch.setattr(
        TunedOperators, "has_schwarz", False
    )  # The block is a part of the diagonal.

    def model(squeeze):
        space = {"degree": 3, "mass": "lumped"}
        tables = {
            "mesh": box("quadrilateral", 16),
            "space": space,
            "time": {"step": 0.03, "end": 1},
        }
        case = parse_case(tables)
        mesh = build_domain(case, MPI.COMM_WORLD).mesh
        x = mesh.coordinates.dat.data
        patch = np.abs(x - 0.25).max(axis=1) < 1.1 / 16
        x[patch] = 0.25 + (x[patch] - 0.25) / squeeze
        return discretise(case, MPI.COMM_WORLD, mesh)

    solver, even, graded = SolverOptions("matrix-free"), model(1), model(100)
    slab = first_slab(graded, solver)
    assert slab.iterations < 2 * first_slab(even, solver).iterations
    plain = first_slab(graded, solver, replace(graded.system, block=None))
    assert plain.iterations > 2 * slab.iterations
    assert slab.v(0.03) == pytest.approx(plain.v(0.03), abs=1e-6)
