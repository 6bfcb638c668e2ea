"""The transform on single frequencies, whose true counterparts are known."""

import numpy as np
import pytest

from wavegc.solvers.explicit.transform import TimeTransform

STEP = 0.3
TRANSFORMS = [
    TimeTransform(STEP, steps * STEP, passband, level)
    for steps in (5, 400, 20_000)
    for passband in (0.02, 0.3, 1.4)
    for level in (1e-4, 1e-9)
]


def modes(transform):
    """Frequencies θ up to the passband's edge, their true Ω, and some phases."""
    theta = transform.passband * np.array([0, 0.1, 0.5, 0.9, 1])
    return theta, 2 / STEP * np.sin(theta), np.arange(5.0)


@pytest.mark.parametrize("transform", TRANSFORMS, ids=str)
def test_each_frequency_of_the_steps_is_played_back_at_its_true_one(transform):
    theta, omega, phase = modes(transform)
    window = transform.window(0, transform.end)
    samples = np.cos(2 * np.outer(window, theta) * transform.stride + phase)
    times = np.arange(41) * transform.end / 40
    exact = np.exp(1j * (np.outer(times, omega) + phase))
    traces = transform.traces(samples, window.start, range(41), transform.end / 40)
    scale = 2 / STEP * np.sin(transform.stopband)
    for order in range(3):
        error = traces[:, order] - ((1j * omega) ** order * exact).real
        assert abs(error).max() < 2 * transform.level * scale**order

    last = transform.window(transform.end, transform.end)
    u, v = transform.weights(transform.end) @ samples[last.start - window.start :]
    assert abs(u - exact[-1].real).max() < 2 * transform.level
    assert abs(v + omega * exact[-1].imag).max() < 2 * transform.level * scale


def test_the_transform_of_a_source_is_undone_by_that_of_the_traces():
    transform = TimeTransform(STEP, 300.0, 0.9, 1e-9)

    def pulse(t):
        return np.exp(-(((t - 200) / 4) ** 2)) * np.cos(2.5 * t)

    steps = range(-200, 1400)
    source = transform.source(pulse(150 + 0.1 * np.arange(1000)), 150, 0.1, steps)
    assert steps[np.argmax(abs(source))] * STEP < 190  # Leapfrog must be given it early.
    traces = transform.traces(source[:, None], steps.start, range(600), 0.5)
    assert abs(traces[:, 0, 0] - pulse(0.5 * np.arange(600))).max() < 1e-8
