"""An equation that the package does not have, declared in this file alone, runs like the others.

density (u_tt + cutoff² u) - div(density speed² grad u) = f has ω² = cutoff² + speed² k².
"""

from dataclasses import replace

import numpy as np
import pytest
import ufl

from tests.kernels.samples import applied, distance, random_vector
from tests.space.solving import box, build, errors, nodal, run
from wavegc.errors import InputError
from wavegc.kernels.operators import TunedOperators
from wavegc.physics.catalogue import EQUATIONS
from wavegc.physics.equation import Equation, Parameter
from wavegc.physics.scalar import LAPLACIAN, SCALAR


def medium(material, dim):
    reaction = material["density"] * material["cutoff"] ** 2
    return replace(SCALAR.medium(material, dim), reaction=reaction)


KLEIN_GORDON = Equation(
    parameters={**SCALAR.parameters, "cutoff": Parameter()},
    speeds=("speed",),
    medium=medium,
    law=LAPLACIAN,
)
SQUARE = {"equation": "klein-gordon", "mesh": box("quadrilateral", 4)}


@pytest.fixture(autouse=True)
def _in_the_catalogue(monkeypatch):
    monkeypatch.setitem(EQUATIONS, "klein-gordon", KLEIN_GORDON)


@pytest.mark.parametrize("mass", ["consistent", "lumped"])
def test_a_standing_wave_follows_the_dispersion_relation_on_the_tuned_kernels(mass):
    model = build(
        **SQUARE,
        space={"degree": 5, "mass": mass},
        material={"speed": 1.5, "density": 2, "cutoff": 7},
        initial={"u": "sin(pi*x) * sin(pi*y)"},
        time={"end": 0.5, "step": 0.05, "scheme": "cGP-C1(5)"},
        solver={"method": "matrix-free"},
    )
    assert isinstance(model.system.operators, TunedOperators)
    *_, last = run(model)
    shape = nodal(model, lambda x, y: ufl.sin(ufl.pi * x) * ufl.sin(ufl.pi * y))
    omega = np.sqrt(7**2 + 1.5**2 * 2 * np.pi**2)
    assert np.abs(last.u(0.5) - np.cos(0.5 * omega) * shape).max() < 1e-6


@pytest.mark.parametrize("cutoff", ["3 + x", "where(x < 0.5, 3, 5)"])
def test_a_manufactured_solution_that_the_space_holds_is_exact(cutoff):
    model = build(**SQUARE, material={"cutoff": cutoff}, exact={"u": "(1 + t^2) * x * y"})
    assert max(errors(model).values()) < 1e-8


def test_a_matched_layer_stretches_the_new_term_in_its_kernel_its_matrix_and_its_filters():
    model = build(
        **SQUARE,
        space={"degree": 2},
        material={"cutoff": 20},
        boundary={"default": {"type": "pml", "width": 0.25}},
    )
    operators, layer, s = model.system.operators, model.system.auxiliary["pml"], 0.05 + 0.03j
    x = random_vector(operators) + 0j
    plain = operators.product(1, 0, 0, x.real) / s + s * operators.product(0, 0, 1, x.real)
    added, local = applied(layer.fused(operators, s, single=False), x) - plain, x[layer.rows]
    filters = layer.force(s, layer.restore(None), s * local, local, local / s)
    assert distance(operators.comm, added, layer.matrix(s) @ x) < 1e-12
    assert distance(operators.comm, added[layer.rows], filters) < 1e-12


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({}, "material.cutoff: missing"),
        ({"material": {"cutoff": -1}}, "material.cutoff: it must be positive"),
        ({"material": {"cutof": 1}}, "did you mean 'cutoff'"),
        ({"equation": "scalar", "material": {"cutoff": 1}}, 'set equation = "klein-gordon"'),
    ],
)
def test_the_case_file_checks_the_new_key(tables, message):
    with pytest.raises(InputError, match=message):
        build(**SQUARE | tables)
