"""Whether a problem's counts fit PETSc's index type, which has 32 bits in most builds."""

from __future__ import annotations

from dataclasses import dataclass
from math import comb

import numpy as np
from firedrake.petsc import PETSc  # Firedrake warns if PETSc has started before it.

from wavegc.case.schema import Case
from wavegc.physics.catalogue import EQUATIONS
from wavegc.solvers.galerkin.scheme import Scheme

LARGEST_INDEX = int(np.iinfo(PETSc.IntType).max)

# Vertices, edges, (faces) and cells in a large mesh, for each cell; by dimension and "simplex".
_ENTITIES = {
    (2, False): (1, 2, 1),
    (2, True): (1 / 2, 3 / 2, 1),
    (3, False): (1, 3, 3, 1),
    (3, True): (1 / 6, 7 / 6, 2, 1),
}


@dataclass(frozen=True)
class Size:
    """A discretisation's counts. For a mesh file, `unknowns` is a little short."""

    dim: int
    simplex: bool
    cells: int
    unknowns: int


def index_overflow(case: Case, size: Size, ranks: int, method: str) -> str | None:
    """What overflows, if anything does, and the cure besides a smaller problem."""
    entities = [size.cells * share for share in _ENTITIES[size.dim, size.simplex]]
    # DMPlex lists the sides of each entity. A checkpoint joins all ranks' lists of one dimension.
    sides = [count * (k + 1 if size.simplex else 2 * k) for k, count in enumerate(entities) if k]
    counts = [
        (size.unknowns, "unknowns", ""),
        (sum(entities), "mesh points (vertices, edges, faces and cells)", ""),
        (max(sides), "links between mesh points", ""),
        (sum(sides) / ranks, "links between mesh points on a rank", "more ranks or "),
    ]
    if _assembles(case, size, method):
        entries = matrix_entries(case, size, is_direct=method == "direct") / ranks
        cure = 'solver.method = "matrix-free", more ranks or '
        counts.append((entries, "matrix entries on a rank", cure))
    for count, what, cure in counts:
        if count > LARGEST_INDEX:
            return (
                f"{count:.3g} {what} overflow the {LARGEST_INDEX.bit_length() + 1}-bit indices "
                f"of this PETSc, which end at {LARGEST_INDEX:,}; that takes {cure}a PETSc "
                "configured --with-64-bit-indices"
            )
    return None


def matrix_entries(case: Case, size: Size, is_direct: bool = False) -> float:
    """Those of K, or if more of the direct method's system. Boundary rows add a few."""
    dim, r = size.dim, case.space.degree
    blocks = size.cells * EQUATIONS[case.equation].components(dim) ** 2

    def nodes(k: int) -> int:
        return comb(r + k, k) if size.simplex else (r + 1) ** k

    def faces(k: int, j: int) -> int:
        return comb(k + 1, j + 1) if size.simplex else comb(k, j) * 2 ** (k - j)

    if case.space.family == "DG":
        pairs = skeleton = float(nodes(dim) ** 2 * (1 + faces(dim, dim - 1)))
    else:
        # Each pair of nodes counts for the smallest entity that holds both.
        own: list[int] = []
        for k in range(dim + 1):
            own.append(nodes(k) ** 2 - sum(faces(k, j) * own[j] for j in range(k)))
        pairs = skeleton = float(np.dot(own, _ENTITIES[dim, size.simplex]))
        if case.solver.condense:
            inner = comb(r - 1, dim) if size.simplex else (r - 1) ** dim
            skeleton -= inner * (2 * nodes(dim) - inner)
    # A complex system is solved as a real one of 2 × 2 blocks.
    is_complex = is_direct and Scheme.parse(case.time.scheme).stages > 1
    return blocks * max(pairs, 4 * skeleton * is_complex)


def _assembles(case: Case, size: Size, method: str) -> bool:
    """The automatic choice does without matrices only where the tuned kernels serve."""
    if method != "auto":
        return case.time.is_galerkin and method != "matrix-free"
    is_tuned = not size.simplex and (
        case.space.family == "CG" or EQUATIONS[case.equation].law.is_laplacian
    )
    return case.time.is_galerkin and not is_tuned
