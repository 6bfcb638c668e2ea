"""The field dies away in layered media, plates and channels that end in matched layers."""

import numpy as np
import pytest

from tests.space.pml.layered import KINDS, SEEDS, layered_model
from tests.space.solving import build, run
from wavegc.run.settings import choose_solver
from wavegc.solvers.core.system import energy

PERIODS, STEPS = 100, 100_000


def energies(seed, time, steps_apart, **tables):
    """Times, and the energy at each as a share of the largest."""
    model = build(
        **layered_model(seed), time=time, output={"checkpoint_steps": steps_apart}, **tables
    )
    rows, due = [], 0
    for slab in run(model):
        if (state := slab.state).steps >= due or state.time >= time["end"]:
            value = energy(model.system.operators, state.fields["u"], state.fields["v"])
            rows.append((state.time, value))
            due = max(state.steps + steps_apart, 1.05 * state.steps)
    times, values = np.transpose(rows)
    return times, values / values.max()


def assert_dies_away(times, shares, end, most=0.1):
    middle, last = (
        shares[(a * end < times) & (times <= b * end)] for a, b in ((0.3, 0.5), (0.8, 1))
    )
    assert last.max() < most
    assert last.max() < max(middle.max(), 1e-12)  # the square of single precision's rounding


def soak_leapfrog(seed):
    time = {"scheme": "leapfrog", "end": PERIODS}
    step = choose_solver(build(**layered_model(seed), time=time)).settings.step
    time |= {"step": step, "end": max(PERIODS, STEPS * step)}
    return energies(seed, time, 100, solver={"precision": "single"})


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_leapfrog_falls_quiet_and_stays_so_for_100_000_steps_in_single_precision(seed):
    times, shares = soak_leapfrog(seed)
    # Near its cut-off frequencies a long plate's waves have not yet reached the layers.
    assert_dies_away(times, shares, PERIODS, 0.2 if KINDS[seed % 3] == "plate" else 0.1)
    assert_dies_away(times, shares, times[-1])


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 10, 20])
def test_galerkin_collocation_falls_quiet(seed):
    time = {"scheme": "cGP-C1(4)", "step": 0.125, "end": PERIODS}
    assert_dies_away(*energies(seed, time, 4, solver={"method": "direct"}), PERIODS)


SOFT_SOLIDS = [
    (8, 4, 5),
    (6, 8, 3.35),
    (6, 4, 2.1),
    (6, 3, 3.7),
    (5, 2, 5),
    (8, 8, 3),
    (10, 2, 4),
    (6, 10, 5),
    (6, 4, 5),
    (8, 10, 5),
    (5, 10, 5),
]


@pytest.mark.parametrize(
    ("degree", "width", "ratio"),
    [(6, 2, 5), *(pytest.param(*one, marks=pytest.mark.slow) for one in SOFT_SOLIDS)],
)
def test_a_long_uniform_half_space_falls_quiet_at_a_high_degree(degree, width, ratio):
    """Its cells have modes of their own that a layer amplifies, some slow and some fast."""
    h, cells = degree / 8, [47, width + 2]
    model = build(
        equation="elastic",
        mesh={"box": [[0, -h * cells[1]], [h * cells[0], 0]], "cells": cells},
        space={"degree": degree, "mass": "lumped"},
        material={"vs": 1, "vp": ratio, "density": 1},
        boundary={"default": {"type": "pml", "width": width * h}, "ymax": "neumann"},
        source=[{"position": [(width + 2.3) * h, -0.3], "direction": [1, 2], "frequency": 1}],
        time={"scheme": "leapfrog", "end": 400},
    )
    rows = [(slab.state.time, slab.state.energy(model.system.operators)) for slab in run(model)]
    times, values = np.transpose(rows)
    assert_dies_away(times, values / values.max(), 400)


def test_a_long_plate_with_wide_layers_falls_quiet():
    """Its evanescent modes need the frequency shift, and its backward waves the friction."""
    tables = layered_model(7) | {"space": {"degree": 4, "mass": "lumped"}}
    tables["boundary"]["default"]["width"] = 4
    time = {"scheme": "leapfrog", "end": 40}
    *_, last = run(build(**tables, time=time))
    measured = last.state.series["energy"][:, 2]
    assert measured[-1] < measured[0] / 2
