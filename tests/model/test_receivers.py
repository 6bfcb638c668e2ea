"""Hydrophones and fibres: the pressure and the strain are those of the field, in every output."""

import numpy as np
import obspy
import pytest
from mpi4py import MPI

from tests.validation import exact
from wavegc.case.load import parse_case
from wavegc.case.stations import Stations
from wavegc.cli.main import main
from wavegc.errors import InputError
from wavegc.mesh.domain import build_domain
from wavegc.model.discretise import discretise
from wavegc.model.receivers import ReceiverArray, field_terms
from wavegc.output.traces import read_traces
from wavegc.physics.catalogue import EQUATIONS
from wavegc.run.in_memory import record_traces
from wavegc.run.run import run_case
from wavegc.run.stopping import Limits
from wavegc.space.elements import solution_space
from wavegc.space.material.coefficients import build_material
from wavegc.space.points import Probe
from wavegc.space.quadrature.sampler import Sampler

WORLD = MPI.COMM_WORLD
RECEIVER = np.array([0.9, -0.55])


@pytest.mark.parallel([1, 2])
def test_a_linear_field_has_its_strain_and_each_layers_pressure():
    for dim in 2, 3:
        layers = [{"name": "soft", "bottom": "0.5 + x^2 / 9"}, {"name": "hard"}]
        mesh = {"box": [[0] * dim, [1] * dim], "cells": [2] * dim, "layer": layers}
        material = {"vp": 3, "vs": 1, "regions": {"hard": {"density": "2 + x"}}}
        tables = {"mesh": mesh, "material": material, "time": {"end": 1, "step": 1}}
        case = parse_case(tables | {"equation": "elastic", "space": {"degree": 2}})
        domain, equation = build_domain(case, WORLD), EQUATIONS["elastic"]
        V = solution_space(domain.mesh, "CG", 2, is_vector=True)
        medium = build_material(case, domain, equation, Sampler(V))[1]
        points = np.array([[0.3, 0.5, 0.9], [0.5, 0.2, 0.1]])[:, [0, 1, 2] if dim == 3 else [0, 2]]
        terms = field_terms(Probe(V, points, "ab"), equation, medium, ["p", "strain"])
        array = ReceiverArray(Stations(("a", "b"), points), (dim,), terms, WORLD)

        gradient = np.arange(dim * dim).reshape(dim, dim) ** 2.0
        u = domain.mesh.coordinates.dat.data_ro @ gradient.T
        p, strain = np.split(array.sample(u.reshape(1, -1))[0], [2])
        bulk = np.array([1, 2.5]) * (9 - 2 * (dim - 1) / dim)
        np.testing.assert_allclose(p, -bulk * np.trace(gradient), rtol=1e-11)
        symmetric = np.tile((gradient + gradient.T).ravel() / 2, 2)
        np.testing.assert_allclose(strain, symmetric, atol=1e-11)


def shot(scheme="leapfrog", **changes):
    """No echo reaches the receiver."""
    tables = {
        "equation": "elastic",
        "mesh": {"box": [[-2.4, -2.7], [3, 2.4]], "cells": [16, 15]},
        "space": {"degree": 6, "mass": "lumped"},
        "time": {"scheme": scheme, "end": 2.8} | ({} if scheme == "leapfrog" else {"step": 0.1}),
        "material": {"vp": 1.7, "vs": 1, "density": 2},
        "source": {
            "position": [0],
            "depth": 2.4,
            "direction": [0, 1],
            "frequency": 1,
            "delay": 1.1,
        },
        "receivers": {"positions": [RECEIVER], "record": ["Strain", "v", "p"], "interval": 0.02},
        "solver": {"rtol": 1e-6},
    }
    return parse_case(tables | changes)


@pytest.mark.parametrize("scheme", ["leapfrog", pytest.param("cGP-C1(5)", marks=pytest.mark.slow)])
def test_pressure_and_strain_are_those_of_the_exact_wave(scheme):
    traces, step = record_traces(discretise(shot(scheme), WORLD)), 1e-4

    def u(place):
        return exact.elastic_2d(exact.ricker(1, 1.1), traces.time, place, [0, 1], 1.7, 1, 2)

    gradient = (
        np.stack([u(RECEIVER + e) - u(RECEIVER - e) for e in step * np.eye(2)], -1) / 2 / step
    )
    strain = (gradient + gradient.swapaxes(1, 2)) / 2
    assert list(traces.recorded) == ["v", "p", "strain"]
    assert exact.misfit(traces.strain.ravel(), strain.ravel()) < 2e-3
    assert exact.misfit(traces.p[:, 0], -2 * (1.7**2 - 1) * np.trace(strain, 0, 1, 2)) < 2e-3


def test_they_are_stored_resumed_exported_and_drawn(tmp_path, capsys):
    whole = record_traces(discretise(shot(), WORLD))
    for limits in Limits(max_steps=150), Limits():
        run_case(shot(), tmp_path, existing="resume", limits=limits)
    stored = read_traces(tmp_path).recorded
    assert list(stored) == ["v", "p", "strain"]
    for name, values in whole.recorded.items():
        np.testing.assert_allclose(stored[name], values, atol=1e-4 * abs(values).max())

    def wavegc(command, output, *options):
        return main([command, str(tmp_path), "--output", str(tmp_path / output), *options])

    assert wavegc("export", "e.csv", "--format", "csv", "--quantity", "strain") == 0
    table = np.genfromtxt(tmp_path / "e.csv", delimiter=",", names=True)
    assert table.dtype.names == ("time", "R1xx", "R1xy", "R1yy")
    np.testing.assert_array_equal(table["R1xy"], stored["strain"][:, 0, 0, 1])
    assert wavegc("export", "p.sac", "--format", "sac", "--quantity", "p") == 0
    (trace,) = obspy.read(tmp_path / "p.sac")
    assert (trace.id, trace.stats.sac.user3, trace.stats.sac.user4) == ("SY.R1..BXP", 0, 0)
    np.testing.assert_allclose(trace.data, stored["p"][:, 0], atol=1e-7)
    assert wavegc("export", "v.sgy", "--format", "segy") == 0
    assert wavegc("plot", "e.png", "--quantity", "strain") == 0
    assert wavegc("export", "u.csv", "--format", "csv", "--quantity", "u") == 2
    assert "recorded v, p, strain, but not u" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("equation", "record", "message"),
    [
        ("scalar", "p", "no pressure"),
        ("acoustic", "strain", "only the elastic"),
        ("scalar", [], "1"),
    ],
)
def test_a_field_records_only_what_it_has(equation, record, message):
    with pytest.raises(InputError, match=f"receivers.record: .*{message}"):
        shot(equation=equation, material={}, source=[], receivers={"record": record})
