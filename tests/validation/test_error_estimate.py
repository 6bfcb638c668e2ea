"""The estimate of the error in time, on meshes with point sources, beside the true error.

The reference is a far more accurate scheme on the same mesh, so the error in space cancels.
"""

from functools import cache

import numpy as np
import pytest

from tests.space.solving import box, build, run
from wavegc.solvers.core.system import energy

END = 2.0
RICKER = {"position": [0.43, 0.57], "frequency": 1.5}
CASES = {
    "a lens in a closed box": {
        "mesh": box("quadrilateral", 8),
        "space": {"degree": 2},
        "material": {"speed": "1 + x * y"},
        "source": RICKER,
    },
    "matched layers": {
        "mesh": box("quadrilateral", 8),
        "space": {"degree": 2},
        "material": {"speed": "0.5 + x * y / 2"},
        "boundary": {"default": {"type": "pml", "width": 0.25}},
        "source": RICKER,
    },
    "an elastic plate from Gmsh": {
        "equation": "elastic",
        "mesh": {"file": "plate-41.msh", "refine": 1},
        "space": {"degree": 2},
        "material": {"vp": 2, "vs": 1},
        "boundary": {"default": "absorbing"},
        "source": RICKER | {"direction": [0, 1]},
    },
}


def model_of(name, **time):
    return build(**CASES[name], time={"end": END, **time}, solver={"rtol": 1e-12})


@cache
def reference(name):
    return list(run(model_of(name, scheme="cGP-C1(7)", step=0.04)))


def true_error(name, operators, slabs):
    ends, errors = [slab.end for slab in reference(name)], []
    for slab in slabs:
        for t in np.linspace(slab.start, slab.end, 6):
            exact = reference(name)[np.searchsorted(ends, t)]
            errors.append(energy(operators, slab.u(t) - exact.u(t), slab.v(t) - exact.v(t)))
    return np.sqrt(2 * max(errors))


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * ("Gmsh" in name)) for name in CASES]
)
@pytest.mark.parametrize(
    "time",
    [
        {"scheme": "cGP(2)", "step": 0.04},
        {"scheme": "cGP-C1(3)", "step": 0.04},
        {"scheme": "cGP-C1(5)", "step": 0.125},
        {"scheme": "cGP-C1(4)", "step": 0.05, "postprocess": True},
        {"scheme": "cGP-C1(5)", "step": 0.1, "tolerance": 1e-5},
    ],
    ids=lambda time: " ".join(map(str, time.values())),
)
def test_the_estimate_is_within_a_factor_of_three(name, time):
    model = model_of(name, **time)
    slabs = list(run(model))
    estimate = slabs[-1].state.scalars["error_estimate"]
    assert 1 / 3 < estimate / true_error(name, model.system.operators, slabs) < 3
