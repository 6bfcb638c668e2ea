"""Reciprocity, reflection at a contrast, the Rayleigh wave and the tones of round drums."""

import numpy as np
import pytest
from scipy import special
from scipy.optimize import brentq, curve_fit

from tests.validation import exact


@pytest.mark.parametrize(
    ("equation", "family"), [("scalar", "CG"), ("acoustic", "DG"), ("elastic", "CG")]
)
def test_source_and_receiver_may_change_places(record, equation, family):
    elastic = equation == "elastic"
    speed = "1 + 0.5*x*y + where(x > 0.5, 0.7, 0)"
    material = {"vp": f"2*({speed})", "vs": speed} if elastic else {"speed": speed}

    def trace(source, force, receiver, sense):
        traces = record(
            equation=equation,
            mesh={"box": [[0, 0], [1, 1]], "cells": [4, 4]},
            space={"family": family, "degree": 4, "mass": "lumped"},
            time={"end": 1.5, "step": 0.05},
            material=material | {"density": "1 + 2*y", "damping": "x"},
            boundary={"default": "absorbing", "ymax": "neumann", "xmin": "dirichlet"},
            source={"position": source, "frequency": 3} | ({"direction": force} if elastic else {}),
            receivers={"positions": [receiver]},
            solver={"rtol": 1e-12},
        )
        return traces.u[:, 0] @ sense if elastic else traces.u[:, 0]

    on_a_vertex, in_a_cell = ([0.25, 0.75], [1, 0]), ([0.83, 0.31], [0.6, -0.8])
    assert exact.misfit(trace(*on_a_vertex, *in_a_cell), trace(*in_a_cell, *on_a_vertex)) < 1e-9


@pytest.mark.parametrize(
    ("equation", "family"),
    [("scalar", "CG"), ("acoustic", "CG"), ("scalar", "DG"), ("elastic", "CG")],
)
def test_reflection_and_transmission(record, equation, family):
    """A plane pulse meets six times the impedance at x = 0, at t = 1."""
    elastic = equation == "elastic"
    speed, pulse = "where(x < 0, 1, 2)", "exp(-((x + 1)/0.2)^2)"
    initial = {"u": pulse, "v": f"2*(x + 1)/0.2^2 * {pulse}"}
    # With Poisson's ratio 0, a plane P wave exerts no force on the strip's sides.
    material = {"vp": speed, "vs": f"{speed}/sqrt(2)"} if elastic else {"speed": speed}
    traces = record(
        equation=equation,
        mesh={"box": [[-2, 0], [3, 0.1]], "cells": [50, 1]},
        space={"family": family, "degree": 4, "mass": "lumped"},
        time={"scheme": "cGP-C1(4)", "end": 2, "step": 0.04},
        material=material | {"density": "where(x < 0, 1, 3)"},
        boundary={"default": "neumann"},
        initial={key: [value, 0] for key, value in initial.items()} if elastic else initial,
        receivers={"positions": [[-0.5, 0.03], [1, 0.03]], "interval": 0.01},
    )
    reflection = (6 - 1) / (6 + 1) if equation == "acoustic" else (1 - 6) / (1 + 6)
    incident, scattered = (np.exp(-(((traces.time - at) / 0.2) ** 2)) for at in (0.5, 1.5))
    expected = np.column_stack([incident + reflection * scattered, (1 + reflection) * scattered])
    assert np.abs((traces.u[..., 0] if elastic else traces.u) - expected).max() < 1e-4


def test_rayleigh_wave_travels_at_its_speed(record):
    """Lamb's problem: the lag between the largest pulses at two places on the surface."""
    near, far, interval = 6, 12, 0.01
    traces = record(
        equation="elastic",
        mesh={"box": [[-3, -7], [16, 0]], "cells": [27, 10]},
        space={"degree": 8, "mass": "lumped"},
        time={"scheme": "cGP-C1(5)", "end": 16, "step": 0.16},
        material={"vp": 3**0.5, "vs": 1},
        boundary={"default": "absorbing", "ymax": "neumann"},
        source={"position": [0, 0], "direction": [0, -1], "frequency": 1},
        receivers={"positions": [[near, 0], [far, 0]], "interval": interval},
        solver={"rtol": 1e-7},
    )
    correlation = np.correlate(traces.u[:, 1, 1], traces.u[:, 0, 1], "full")
    peak = correlation.argmax()
    a, b, _ = np.polyfit([-1, 0, 1], correlation[peak - 1 : peak + 2], 2)
    lag = (peak - b / (2 * a) - (len(traces.time) - 1)) * interval
    assert (far - near) / lag == pytest.approx(exact.rayleigh_speed(3**0.5, 1), rel=1e-3)


def lowest_tone(record, mesh, boundary, shape, receiver, guess):
    """Release a drum from roughly its first mode, and fit an angular frequency to 8 periods."""
    period = 2 * np.pi / guess
    traces = record(
        mesh=mesh,
        boundary=boundary,
        time={"scheme": "cGP-C1(4)", "end": 8 * period, "step": period / 8},
        initial={"u": shape},
        receivers={"positions": [receiver], "interval": period / 32},
    )
    t, u = traces.time, traces.u[:, 0]
    blur = 1 / (np.hanning(len(t)) + 1e-9)  # A window keeps the overtones out of the fit.
    (_, omega), _ = curve_fit(lambda t, a, omega: a * np.cos(omega * t), t, u, [u[0], guess], blur)
    return omega


def test_the_curved_disc_rings_at_its_bessel_frequency(record, data_file):
    """With straight sides, this mesh would be out of tune by 6e-3."""
    mesh = {"file": str(data_file("meshes/quadratic_tri.msh"))}
    omega = lowest_tone(record, mesh, {}, "cos(pi*sqrt(x^2 + y^2))", [0.1, 0.05], guess=4.8)
    assert omega == pytest.approx(special.jn_zeros(0, 1)[0] / 0.5, rel=1e-4)


@pytest.mark.parametrize("cell", ["triangle6", "quadrilateral9"])
def test_a_curved_ring_rings_at_its_bessel_frequency(record, cell):
    """It is free at r = 1 and held at r = 2. Straight sides would put it out of tune by 1e-2."""
    mesh = {"file": f"round-{cell}.msh", "refine": 1}
    boundary = {"default": "neumann", "outer": "dirichlet"}
    omega = lowest_tone(record, mesh, boundary, "cos(pi/2*(sqrt(x^2 + y^2) - 1))", [1, 0.5], 1.8)
    root = brentq(
        lambda k: special.j0(2 * k) * special.y1(k) - special.y0(2 * k) * special.j1(k), 1, 3
    )
    assert omega == pytest.approx(root, rel=2e-4)
