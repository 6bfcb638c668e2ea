"""The linear solids hold Q as they promise, and a case with Q is checked."""

import re

import numpy as np
import pytest

from tests.space.solving import box, build
from wavegc.cli.main import main
from wavegc.errors import InputError
from wavegc.model.trace_filter import TraceFilter
from wavegc.physics.relaxation import ConstantQ, FitTolerance, fit_solids

ROCK = {"vp": 2, "vs": 1}
SOURCE = {"position": [0.5, 0.5], "frequency": 3}


def modulus(fit, q, frequencies):
    """Summed here from the fit's numbers."""
    unrelaxed, *strengths = fit.coefficients(1 / q)
    weights = fit.weights @ strengths
    assert weights.min() > 0, "each solid must lose energy"
    filters = 1 / (1 + 2j * np.pi * frequencies[:, None] * fit.times)
    factor = 1 + unrelaxed + fit.target.sign * filters @ weights
    return 1 / factor if fit.target.is_compliance else factor


@pytest.mark.parametrize("is_compliance", [False, True])
@pytest.mark.parametrize(("qs", "tolerance"), [([10], 1e-2), ([10, 30, 200], 1e-4), ([3, 8], 1e-3)])
def test_q_and_the_phase_speed_are_held_over_the_band(qs, tolerance, is_compliance):
    target = ConstantQ((2, 50), (1 / qs[-1], 1 / qs[0]), is_compliance)
    fit = fit_solids(target, FitTolerance.of(tolerance))
    for q in qs:
        m = modulus(fit, q, np.geomspace(2, 50, 101))
        error = np.abs(m.real / m.imag / q - 1).max()
        assert error < min(2 * tolerance * np.sqrt(q / qs[0]), 1.2 * fit.q_error())
        assert 1 / (m[50] ** -0.5).real == pytest.approx(1, abs=tolerance / q)


def test_the_fit_for_leapfrog_takes_most_of_its_warping_away():
    fit = fit_solids(ConstantQ((3, 20), (0.05, 0.05), False), FitTolerance.of(1e-4))
    warped = fit.for_leapfrog(0.002)
    unfitted = type(fit)(fit.target, fit.times, fit.weights, fit.series, 0.002)
    assert warped.error < unfitted.error / 8
    assert warped.weights.min() >= 0


def test_a_trace_filter_is_exact_for_a_polynomial_in_any_pieces():
    t, g = np.arange(12) * 0.3, np.polynomial.Polynomial([1, -2, 0.5, 0.3, -0.1, 0.02])
    samples = np.stack([g.deriv(order)(t) for order in range(3)], axis=1)[..., None]
    times, weights = np.array([0.02, 3.0]), np.array([2.0, 0.5])
    steady = [sum((-time) ** k * g.deriv(k) for k in range(6)) for time in times]
    z = [one(t) - one(0) * np.exp(-t / time) for one, time in zip(steady, times, strict=True)]
    first, state = TraceFilter(times, weights)(t[:5], samples[:5], None)
    second, _ = TraceFilter(times, weights)(t[5:], samples[5:], state)
    np.testing.assert_allclose(np.vstack([first, second])[:, 0], weights @ z, atol=1e-9)


def test_the_band_and_the_reference_frequency_are_those_of_the_sources():
    sources = [SOURCE, SOURCE | {"frequency": 9}]
    material = build(mesh=box("quadrilateral", 2), material={"q": 30}, source=sources).case.material
    assert (material.q_band, material.q_frequency.constant) == ((1, 18), 9)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"material": {"q": 0}}, "material.q: it must be positive"),
        ({"material": {"q": 0.02}}, "material.q: it must be 2 or more"),
        ({"material": {"q": "1 + 40 * x"}}, r"material.q: it is 1 near \(0.25, "),
        ({"material": {"qp": 30}}, "not a part of the scalar equation; give q,"),
        ({"material": ROCK | {"q": 30}}, "not a part of the elastic equation; give qp and qs"),
        ({"material": ROCK | {"qs": 30}}, "material.qp: it is missing or too high"),
        ({"material": ROCK | {"qs": 10, "qp": "30 + 20 * y"}}, r"qp: near \(.*, 0.75\) it is"),
        ({"material": {"vp": 1.1, "vs": 1, "qp": 5}}, "would take all of the bulk stiffness"),
        ({"material": {"q_frequency": 3}}, "there is no Q"),
        ({"material": {"q": 30, "q_band": [5, 2]}}, "material.q_band: the second"),
        ({"material": {"q": 30}, "source": []}, "material.q_band: missing"),
        ({"material": {"q": 30}, "space": {"family": "DG"}}, 'use "CG"'),
        ({"material": {"q": 30}, "source": [], "exact": {"u": "t"}}, "use damping"),
    ],
)
def test_what_cannot_work_is_refused(tables, message):
    case = {"mesh": box("quadrilateral", 2), "source": SOURCE}
    if "vp" in tables["material"]:
        case |= {"equation": "elastic", "source": SOURCE | {"direction": [0, 1]}}
    with pytest.raises(InputError, match=message):
        build(**case | tables)


def test_check_says_how_well_q_is_held(tmp_path, capsys):
    case = tmp_path / "lossy.toml"
    case.write_text(
        "mesh = { box = [[0, 0], [1, 1]], cells = [6, 6] }\n"
        "time = { end = 1, step = 0.02 }\n"
        'material.q = "20 + 30 * y"\n'
        "source = { position = [0.5, 0.5], frequency = 3 }\n"
    )
    assert main(["check", str(case)]) == 0
    (line,) = (line for line in capsys.readouterr().out.splitlines() if line.startswith("Q "))
    held = re.search(r"20 to 50, held within ([\d.]+) % at frequencies from 1 to 6, by \d ", line)
    assert 0.1 < float(held[1]) < 3
