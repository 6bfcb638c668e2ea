"""The stretched product against the layer's matrix, and the compiled filters against NumPy's."""

import numpy as np
import pytest

from tests.kernels.samples import applied, build_for, distance, random_vector
from tests.space.solving import build
from wavegc.space.pml.variables import LayerVariables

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
    plain = applied(operators.shifted(S, single=False), x)
    expected = plain + layer.matrix(S) @ np.concatenate(operators.comm.allgather(x))
    assert distance(operators.comm, plain, expected) > 0.1
    for single in precisions:
        y = applied(operators.stretched(S, single), x)
        assert distance(operators.comm, y, expected) < 200 * np.finfo(y.dtype).eps

    in_numpy = LayerVariables(model.space, model.layer.cells, layer.patches)
    random = np.random.default_rng(operators.comm.rank)
    stored = random.normal(size=layer.store(layer.restore(None)).shape)
    motion = random.normal(size=(3, len(layer.rows), 2)) @ [1, 1j]
    ours, theirs = (
        (z.force(S, z_known, *motion), z.store(z.rate(S, z_known, *motion).imag).ravel())
        for z in (layer, in_numpy)
        for z_known in [(1 + 2j) * z.restore(stored)]
    )
    for one, other in zip(ours, theirs, strict=True):
        assert distance(operators.comm, one, other) < 200 * np.finfo(float).eps


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda s: f"{s[0]}-{len(s[1])}d")
def test_the_stretched_product_adds_the_layer_matrix(sample):
    check(*sample, precisions=[False, True] if sample is SAMPLES[0] else [False])


@pytest.mark.slow
@pytest.mark.parametrize("simd", ["avx2", "baseline", "none"])
@pytest.mark.parametrize("sample", SAMPLES, ids=lambda s: f"{s[0]}-{len(s[1])}d")
def test_it_does_in_every_build(simd, sample, monkeypatch):
    build_for(simd, monkeypatch)
    check(*sample, precisions=[False, True])


@pytest.mark.parallel(3)
def test_it_does_where_a_rank_has_no_layer():
    check(*SAMPLES[0], precisions=[False, True], sides=["xmin"])
