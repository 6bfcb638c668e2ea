"""A second problem whose source is made of the first one's derivatives, inside each slab.

    u'' - Δu = 0,        p'' - 4Δp = u' + u''.

The scheme for p samples its source and that source's derivative between the nodes. With a C²
scheme for u, the source is continuous across the nodes and has the accuracy that p needs. This
is the use that the paper's outlook has in mind.
"""

import firedrake as fd
from firedrake import cos, dx, grad, inner, pi, sin

from wavegc import WaveProblem


def couple(steps: int) -> float:
    """The largest L2 error of p in the middle of a slab."""
    mesh = fd.UnitSquareMesh(4, 4, quadrilateral=True)
    V = fd.FunctionSpace(mesh, "CG", 7)
    trial, w = fd.TrialFunction(V), fd.TestFunction(V)
    x, y = fd.SpatialCoordinate(mesh)
    mode, omega = sin(pi * x) * sin(pi * y), pi * 2**0.5
    M, K, walls = (
        trial * w * dx,
        inner(grad(trial), grad(w)) * dx,
        fd.DirichletBC(V, 0, "on_boundary"),
    )

    def source(t: float, n: int) -> fd.Form:
        return (u_slab.v(t, n) + u_slab.v(t, n + 1)) * w * dx

    t = fd.Constant(0)
    exact = -(sin(omega * t) + omega * cos(omega * t)) / (3 * omega) * mode
    first = WaveProblem(V, M=M, K=K, bcs=walls)
    second = WaveProblem(V, M=M, K=4 * K, f=source, bcs=walls)
    u_slabs = first.solve(mode, scheme="cGP-C2(5)", end=1, step=1 / steps)
    p_slabs = second.solve(-mode / 3, -mode / 3, scheme="cGP-C1(4)", end=1, step=1 / steps)

    errors = []
    for u_slab in u_slabs:
        middle = (u_slab.start + u_slab.end) / 2
        t.assign(middle)
        errors.append(fd.errornorm(exact, next(p_slabs).u(middle)))
    return max(errors)


if __name__ == "__main__":
    for n in 5, 10, 20:
        fd.PETSc.Sys.Print(f"{n:2} steps: error {couple(n):.2e}")
