"""What `auto` chooses where the winner is not in doubt."""

import pytest

from tests.space.solving import box, build
from wavegc.run.settings import choose_solver


@pytest.mark.parametrize(
    ("cell", "cells", "courant", "method"),
    [
        ("quadrilateral", 32, 0.5, "matrix-free"),
        ("quadrilateral", 32, 50, "direct"),
        ("triangle", 16, 0.5, "direct"),
        ("hexahedron", 8, 2, "matrix-free"),
    ],
)
def test_auto(cell, cells, courant, method):
    step = courant / cells
    model = build(
        mesh=box(cell, cells), space={"degree": 3}, time={"step": step, "end": 200 * step}
    )
    assert choose_solver(model).method == method


@pytest.mark.parametrize(("precision", "rtol"), [("auto", 1e-10), ("single", 1e-6)])
def test_single_precision_ends_an_implicit_solve_early(precision, rtol):
    model = build(
        mesh=box("quadrilateral", 2), space={"degree": 3}, solver={"precision": precision}
    )
    assert choose_solver(model).solver.rtol == rtol
