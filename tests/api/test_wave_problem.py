"""The Python interface."""

import firedrake as fd
import numpy as np
import pytest
from firedrake import dx, grad, inner

from wavegc import InputError, WaveProblem


def membrane(signal, **changes):
    """A damped problem whose solution, signal(t) (1 + x² + y), lies in the space."""
    mesh = fd.UnitSquareMesh(3, 3)
    V = fd.FunctionSpace(mesh, "CG", 3)
    u, w, t = fd.TrialFunction(V), fd.TestFunction(V), fd.Constant(0)
    x, y = fd.SpatialCoordinate(mesh)
    s = fd.variable(t)
    exact = signal(s) * (1 + x**2 + y)
    rate = fd.diff(exact, s)
    f = (fd.diff(rate, s) + rate - fd.div(grad(exact))) * w * dx
    forms = {"M": u * w * dx, "C": u * w * dx, "K": inner(grad(u), grad(w)) * dx, "f": f}
    forms |= {name: change(u, w, t) for name, change in changes.items()}
    problem = WaveProblem(V, **forms, bcs=fd.DirichletBC(V, exact, "on_boundary"), time=t)

    def solve(**settings):
        """The slabs, and the largest error at their middles."""
        slabs, errors = list(problem.solve(exact, rate, **settings)), []
        for slab in slabs:
            t.assign((slab.start + slab.end) / 2)
            errors.append(fd.errornorm(exact, slab.u(t)))
        return slabs, max(errors)

    return solve


@pytest.mark.parallel([1, 2, 3])
def test_data_that_depend_on_time_are_exact_for_a_polynomial():
    solve = membrane(lambda t: 1 + t - t**4)
    for method in "direct", "matrix-free":
        _, error = solve(scheme="cGP-C1(4)", nodes=np.array([0, 0.3, 1]), method=method, rtol=1e-12)
        assert error < 1e-10


def test_adaptive_steps_find_a_late_burst():
    slabs, error = membrane(lambda t: fd.exp(-(((t - 6) / 0.2) ** 2)))(
        scheme="cGP-C1(5)", end=10, step=2, tolerance=1e-5
    )
    assert error < 1e-4
    assert min(slab.end - slab.start for slab in slabs if slab.start < 6 <= slab.end) < 0.2


def test_a_mixed_space_with_a_condition_on_one_part():
    mesh = fd.UnitIntervalMesh(8)
    V = fd.FunctionSpace(mesh, "CG", 4) * fd.FunctionSpace(mesh, "CG", 4)
    u, w, (x,) = fd.TrialFunction(V), fd.TestFunction(V), fd.SpatialCoordinate(mesh)
    modes = fd.as_vector([fd.sin(fd.pi * x), fd.cos(fd.pi * x)])
    forms = {"M": inner(u, w) * dx, "K": inner(grad(u), grad(w)) * dx}
    problem = WaveProblem(V, **forms, bcs=fd.DirichletBC(V.sub(0), 0, "on_boundary"))
    *_, last = problem.solve(modes, scheme="cGP(4)", end=1, step=0.1)
    assert fd.errornorm(-modes, last.u()) < 1e-6


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"M": lambda u, w, t: w * dx}, "M must be a bilinear form"),
        ({"K": lambda u, w, t: t * u * w * dx}, "K holds `time`"),
        ({"C": lambda u, w, t: u.dx(0) * w * dx}, "C is not symmetric"),
        ({"f": lambda u, w, t: u * w * dx}, "f must be a linear form"),
    ],
)
def test_a_wrong_form_is_named(changes, words):
    with pytest.raises(InputError, match=words):
        membrane(lambda t: 1 + t - t**4, **changes)(end=1, step=1)


def test_wrong_settings_and_times_are_named():
    solve = membrane(lambda t: 1 + t - t**4)
    with pytest.raises(InputError, match="'leapfrog' is for case files"):
        solve(end=1, step=1, scheme="leapfrog")
    with pytest.raises(InputError, match="step: missing"):
        solve(end=1)
    (slab,), _ = solve(end=1, step=1)
    with pytest.raises(InputError, match="outside this slab"):
        slab.u(1.5)
