"""Laws that the whole discretisation obeys."""

from collections import deque

import numpy as np
import pytest
from mpi4py import MPI

from tests.space.solving import CELLS, box, build, errors, order, run
from wavegc.errors import InputError
from wavegc.solvers.core.system import energy
from wavegc.space.points import Probe

WAVES = ["cos(1 + t) * sin(1 + 2*x + y + z)", "sin(1 + t) * cos(x - 2*y + z)", "t * exp(x*y - z)"]
FLUID = {"speed": "1 + sin(x + y)/2", "density": "1 + x*y/2", "damping": "x"}
SOLID = {"vp": "2 + sin(x)", "vs": "1 + y/4", "density": "1 + x*y/2"}
SIDES = {"xmin": "neumann", "ymax": "absorbing"}


def assert_order_in_space(cell, space, equation="scalar", **tables):
    dim = len(box(cell, 1)["cells"])
    u = [wave if dim == 3 else wave.replace("z", "0") for wave in WAVES[:dim]]
    coarse, fine = (
        errors(
            build(
                equation=equation,
                mesh=box(cell, count),
                space={"degree": 2} | space,
                time={"scheme": "cGP-C1(4)", "end": 0.1, "step": 0.2 / count},
                exact={"u": u if equation == "elastic" else u[0]},
                solver={"method": "matrix-free"},
                **tables,
            )
        )
        for count in ((4, 8) if dim == 2 else (2, 4))
    )
    assert order(coarse, fine, "u_max") == pytest.approx(3, abs=0.45)
    assert order(coarse, fine, "v_max") > 2.7
    assert order(coarse, fine, "energy_l2") == pytest.approx(2, abs=0.25)


@pytest.mark.parametrize("family", ["CG", "DG"])
@pytest.mark.parametrize("cell", CELLS)
def test_order_in_space_on_every_cell(cell, family):
    assert_order_in_space(cell, {"family": family}, boundary={"xmin": "neumann"})


@pytest.mark.parametrize("mass", ["consistent", "lumped"])
@pytest.mark.parametrize(
    ("equation", "family"),
    [("scalar", "CG"), ("acoustic", "CG"), ("acoustic", "DG"), ("elastic", "CG")],
)
def test_order_in_space_with_varying_material_and_all_sides(equation, family, mass):
    material = SOLID if equation == "elastic" else FLUID
    space = {"family": family, "mass": mass}
    assert_order_in_space("quadrilateral", space, equation, material=material, boundary=SIDES)


@pytest.mark.parametrize(
    ("cell", "mass"),
    [
        ("quadrilateral", "lumped"),
        *(pytest.param(cell, "consistent", marks=pytest.mark.slow) for cell in CELLS),
        pytest.param("hexahedron", "lumped", marks=pytest.mark.slow),
    ],
)
def test_order_in_space_of_elastic_dg(cell, mass):
    space = {"family": "DG", "mass": mass}
    assert_order_in_space(cell, space, "elastic", material=SOLID, boundary=SIDES)


@pytest.mark.parametrize("family", ["CG", "DG"])
def test_energy_is_kept_over_a_thousand_steps_far_above_the_explicit_limit(family):
    model = build(
        mesh=box("quadrilateral", 4),
        space={"family": family, "degree": 2},
        material={"speed": FLUID["speed"]},
        time={"end": 1000, "step": 1},
        initial={"u": "sin(pi*x) * sin(2*pi*y)", "v": "x*(1-x)*y*(1-y)"},
        solver={"rtol": 1e-13},
    )
    (last,) = deque(run(model), maxlen=1)
    final = energy(model.system.operators, last.u(1000), last.v(1000))
    assert last.state.steps == 1000
    assert final == pytest.approx(energy(model.system.operators, *model.initial()), rel=1e-9)


def answer(comm, cell, count, family, **solver):
    """The solution at a few points, after two steps with data of every kind."""
    mesh = box(cell, count)
    points = np.array([[0.31, 0.52, 0.4], [0.5, 0.5, 0.5], [1, 0.9, 0.2]])[:, : len(mesh["cells"])]
    model = build(
        comm,
        mesh=mesh,
        space={"family": family, "degree": 2},
        material={} if mesh["simplex"] else FLUID,
        time={"end": 0.2, "step": 0.1},
        boundary={
            "xmin": {"type": "dirichlet", "value": "sin(t*y)"},
            "xmax": {"type": "neumann", "value": "cos(9*y) * t"},
            "ymax": "neumann" if mesh["simplex"] else "absorbing",
        },
        initial={"u": "x*y*sin(20*x*y)"},
        source=[{"position": points[1].tolist(), "wavelet": "t"}, {"expression": "sin(30*x*y+t)"}],
        solver=solver,
    )
    *_, last = run(model)
    return Probe(model.space, points, "abc").sample(np.array([last.u(0.2), last.v(0.2)]))


@pytest.mark.parametrize("family", ["CG", "DG"])
def test_all_methods_give_one_answer(family):
    problem = MPI.COMM_WORLD, "quadrilateral", 4, family
    expected = answer(*problem, method="matrix-free")
    for method in "direct", "fieldsplit":
        for condense in {False, family == "CG"}:
            found = answer(*problem, method=method, condense=condense)
            np.testing.assert_allclose(found, expected, atol=1e-7 * np.abs(expected).max(), rtol=0)


@pytest.mark.parallel([2, 3])
def test_all_rank_counts_give_one_answer():
    for *problem, method, condense in [
        ("quadrilateral", 4, "CG", "direct", True),
        ("quadrilateral", 4, "CG", "fieldsplit", False),
        ("quadrilateral", 4, "DG", "matrix-free", False),
        ("quadrilateral", [2, 1], "DG", "direct", False),
        ("triangle", 2, "DG", "matrix-free", False),
        ("tetrahedron", 2, "CG", "matrix-free", False),
    ]:
        expected = answer(MPI.COMM_SELF, *problem, method="matrix-free")
        found = answer(MPI.COMM_WORLD, *problem, method=method, condense=condense)
        np.testing.assert_allclose(found, expected, atol=1e-7 * np.abs(expected).max(), rtol=0)

    for count in 1, 4:
        tables = {"mesh": box("quadrilateral", count), "space": {"degree": 2}, "material": FLUID}
        tables |= {"boundary": SIDES, "exact": {"u": "cos(t + 3*x*y)"}}
        alone = errors(build(MPI.COMM_SELF, **tables))
        assert errors(build(**tables)) == pytest.approx(alone, rel=1e-6)

    with pytest.raises(InputError, match=r"material\.speed: it is -1"):
        build(mesh=box("quadrilateral", 4), material={"speed": "where(x + y > 1.9, -1, 1)"})
