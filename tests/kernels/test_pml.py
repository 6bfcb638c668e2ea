"""The stretched product against the matched layer's assembled matrix."""

import numpy as np
import pytest

from tests.kernels.samples import distance, random_vector
from tests.space.solving import build

S = 0.05 + 0.03j
SAMPLES = [
    ("scalar", [30, 24], "lumped", 0.0),
    ("elastic", [6, 5], "consistent", 0.2),
    ("scalar", [3, 3, 3], "consistent", 0.2),
    ("elastic", [3, 3, 3], "lumped", 0.0),
]


def check(equation, cells, mass, distortion, precisions, sides=("default",)):
    speeds = {"vp": 1.7, "vs": 1} if equation == "elastic" else {"speed": 1}
    model = build(
        distortion=distortion,
        equation=equation,
        mesh={"box": [[0] * len(cells), [1] * len(cells)], "cells": cells},
        space={"degree": 2, "mass": mass},
        material=speeds | {"density": "1 + x", "damping": 0.3},
        boundary={side: {"type": "pml", "width": 1 / 3} for side in sides},
    )
    operators, layer = model.system.operators, model.system.auxiliary["pml"]
    x = random_vector(operators) + 1j * random_vector(operators, 1)
    plain = operators.shifted(S, single=False)
    plain.x[:] = x
    plain()
    expected = plain.y + layer.matrix(S) @ np.concatenate(operators.comm.allgather(x))
    assert distance(operators.comm, plain.y, expected) > 0.1
    for single in precisions:
        product = operators.stretched(S, single, layer.stretch)
        product.x[:] = x
        product()
        assert distance(operators.comm, product.y, expected) < 200 * np.finfo(product.y.dtype).eps


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda s: f"{s[0]}-{len(s[1])}d")
def test_the_stretched_product_adds_the_layer_matrix(sample):
    check(*sample, precisions=[False, True] if sample is SAMPLES[0] else [False])


@pytest.mark.parallel(3)
def test_it_does_where_a_rank_has_no_layer():
    check(*SAMPLES[0], precisions=[False, True], sides=["xmin"])
