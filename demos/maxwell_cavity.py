"""A mode of a perfectly conducting square cavity, on Nédélec elements.

Maxwell's equations give E'' + curl curl E = 0, with no tangential field on the walls. The mode
(cos πx sin πy, -sin πx cos πy) rings at the angular frequency π√2.
"""

import firedrake as fd
from firedrake import cos, curl, dx, inner, pi, sin

from wavegc import WaveProblem


def ring(cells: int, steps: int) -> tuple[float, float]:
    """The L2 error at t = 1, and the relative change of the energy."""
    mesh = fd.UnitSquareMesh(cells, cells)
    V = fd.FunctionSpace(mesh, "N1curl", 3)
    E, w = fd.TrialFunction(V), fd.TestFunction(V)
    x, y = fd.SpatialCoordinate(mesh)
    mode = fd.as_vector([cos(pi * x) * sin(pi * y), -sin(pi * x) * cos(pi * y)])

    cavity = WaveProblem(
        V,
        M=inner(E, w) * dx,
        K=inner(curl(E), curl(w)) * dx,
        bcs=fd.DirichletBC(V, 0, "on_boundary"),
    )
    first, *_, last = cavity.solve(mode, scheme="cGP-C1(4)", end=1, step=1 / steps)
    error = fd.errornorm(cos(pi * 2**0.5) * mode, last.u())
    return error, last.energy() / first.energy(0) - 1


if __name__ == "__main__":
    for n in 4, 8, 16:
        error, drift = ring(cells=n, steps=2 * n)
        fd.PETSc.Sys.Print(f"{n:2} cells across: error {error:.2e}, energy drift {drift:.0e}")
