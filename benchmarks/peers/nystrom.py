"""Irksome's two-stage Gauss-Nyström stepper, which has the nodal values of cGP-C1(3)."""

from __future__ import annotations

from typing import Any

import firedrake as fd
import numpy as np
from irksome import Dt, GaussLegendre, StageDerivativeNystromTimeStepper
from scipy import sparse

from benchmarks.harness.clock import Stopwatch
from benchmarks.harness.folders import result_path
from benchmarks.problems import box
from benchmarks.problems.nodes import in_place_order, node_positions
from wavegc.formulas.formula import Formula

RTOL = 1e-10  # the default of ours


def _blocks(inner: dict[str, Any]) -> dict[str, Any]:
    """Irksome's own preconditioner: a triangular tableau, and one solve a stage."""
    split = {"pc_type": "fieldsplit", "pc_fieldsplit_type": "multiplicative"}
    aux = {**split, "fieldsplit": {"ksp_type": "preonly", **inner}}
    return {
        "ksp_type": "gmres",
        "pc_type": "python",
        "pc_python_type": "irksome.ClinesLD",
        "aux": aux,
    }


SOLVERS: dict[str, dict[str, Any]] = {
    **{
        f"LU ({package})": {
            "ksp_type": "preonly",
            "pc_type": "lu",
            "pc_factor_mat_solver_type": package,
        }
        for package in ("mumps", "petsc")
    },
    **{
        f"{ksp} + {pc}": {"ksp_type": ksp, "pc_type": pc}
        for ksp in ("gmres", "bcgs")
        for pc in ("jacobi", "sor", "ilu")
    },
    "matrix-free gmres + jacobi": {"mat_type": "matfree", "ksp_type": "gmres", "pc_type": "jacobi"},
    **{f"ClinesLD + {pc}": _blocks({"pc_type": pc}) for pc in ("icc", "gamg")},
}


def search(dim: int, steps: int, reference: str, misfit: float) -> list[dict[str, Any]]:
    """The two fastest solvers that are accurate."""
    # PETSc's own LU has no supernodes, and would spend most of an hour on the 3D factor.
    names = [name for name in SOLVERS if dim == 2 or name != "LU (petsc)"]
    candidates = [{"solver": name, "pruned": "matrix-free" not in name} for name in names]
    candidates.append({"solver": "gmres + ilu", "pruned": False})
    runs = [(advance(dim, steps=steps, reference=reference, **c), c) for c in candidates]
    lines = [f"{c} {run['misfit']:.1e} {run['stepping_cpu']:.3f} s\n" for run, c in runs]
    result_path(f"searches/irksome-{dim}d.txt").write_text("".join(lines))
    runs.sort(key=lambda pair: pair[0]["stepping_cpu"])
    return [candidate for run, candidate in runs if run["misfit"] <= misfit][:2]


def advance(dim: int, solver: str, pruned: bool, steps: int, reference: str) -> dict[str, Any]:
    """Step the box, and compare with the values in `reference`. The first step counts as set-up."""
    cells = box.CELLS[dim]
    watch = Stopwatch()
    if dim == 2:
        mesh = fd.UnitSquareMesh(cells, cells, quadrilateral=True)
    else:
        mesh = fd.UnitCubeMesh(cells, cells, cells, hexahedral=True)
    V = fd.FunctionSpace(mesh, "CG", box.DEGREE)
    u, v, w = fd.Function(V), fd.Function(V), fd.TestFunction(V)
    u.dat.data[:] = Formula.parse(box.chirp(dim, cells))(node_positions(V))
    dx = fd.dx(scheme="KMV", degree=box.DEGREE)
    F = (Dt(u, 2) * w + fd.inner(fd.grad(u), fd.grad(w))) * dx
    options = {
        "mat_type": "aij",
        "snes_type": "ksponly",
        "ksp_rtol": RTOL,
        # The matrix never changes: assemble and factor it once.
        "snes_lag_jacobian": -2,
        "snes_lag_jacobian_persists": True,
        **SOLVERS[solver],
    }
    t, tau = fd.Constant(0), fd.Constant(0.25 / cells)
    stepper = StageDerivativeNystromTimeStepper(
        F, GaussLegendre(2), t, tau, u, v, solver_parameters=options
    )
    if pruned:
        _prune(stepper.solver)
    stepper.advance()
    watch.lap("setup")
    for _ in range(steps - 1):
        stepper.advance()
    watch.lap("stepping")
    expected = np.load(reference)
    return {
        **watch.laps,
        "step": watch.laps["stepping"] / (steps - 1),
        "iterations": stepper.solver_stats()[2] / steps,
        "misfit": float(np.linalg.norm(in_place_order(u) - expected) / np.linalg.norm(expected)),
    }


def _prune(solver: fd.NonlinearVariationalSolver) -> None:
    """Drop the stored zeros: Gauss-Lobatto quadrature leaves most of a cell's entries empty."""

    def drop_zeros(_: object, J: fd.PETSc.Mat) -> None:
        A = sparse.csr_array(J.getValuesCSR()[::-1])
        A.data[np.abs(A.data) < 1e-13 * np.abs(A.data).max()] = 0
        A.eliminate_zeros()
        J.setPreallocationCSR((A.indptr, A.indices, A.data))

    solver._ctx._post_jacobian_callback = drop_zeros
