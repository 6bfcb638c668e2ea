"""A sound case gets no warning, each doubtful one gets its own, and the advice is good."""

import re

import firedrake as fd
import numpy as np
import pytest
import scipy.linalg
from mpi4py import MPI

from tests.space.solving import box, build, dense, nodal, run
from wavegc.case.document import override
from wavegc.case.load import parse_case
from wavegc.check.advice import warnings
from wavegc.check.resolution import Resolution
from wavegc.model.discretise import discretise
from wavegc.space.points import Probe

PML = "boundary.default={type='pml', width=150}"
RICKER = "(1 - 2*(pi*10*(t - 0.15))^2) * exp(-(pi*10*(t - 0.15))^2)"


def model(*settings):
    tables = {
        "mesh": {"box": [[0, 0], [1000, 500]], "cells": [20, 10]},
        "space": {"degree": 4, "mass": "lumped"},
        "time": {"end": 0.5, "step": 0.004},
        "material": {"speed": 2000},
        "source": [{"position": [300, 250], "frequency": 10}],
        "receivers": {"positions": [[700, 250]]},
    }
    for setting in settings:
        override(tables, setting)
    return discretise(parse_case(tables), MPI.COMM_WORLD)


@pytest.mark.parametrize(
    "settings",
    [
        [],
        [PML],
        ["time.step=0.1", "time.tolerance=1e-4", "receivers.interval=0.004"],
        [f"source.0={{position=[300, 250], wavelet='{RICKER}'}}"],
        ["source=[]"],
        ["boundary.ymax=neumann", "source.0.position=[300, 500]", "receivers.positions.1=[9, 500]"],
        ["source.0.position=[300, 499]", "receivers.positions.1=[1, 1]"],
        ["material.speed=2", "time.end=500", "time.step=4", "source.0.frequency=0.01"],
    ],
)
def test_a_sound_case_gets_no_warning(settings):
    assert warnings(model(*settings)) == []


@pytest.mark.parametrize(
    ("settings", "doubt"),
    [
        (["mesh.cells=[20, 5]"], "mesh: too few points a wavelength: 3.2"),
        (["material.speed=where(x > 900, 500, 2000)"], "mesh: too few points a wavelength: 1.6"),
        (["time.scheme=cGP(1)"], "time.step: too few steps a period: 10"),
        (["receivers.interval=0.05"], "receivers.interval: .*alias"),
        (["source.0.delay=0"], r"source.0: .*cut off at t = 0.*100 %.*delay = 0.15"),
        (["source.0.delay=0.0225"], "source.0: .*cut off"),  # where it happens to pass zero
        (["source.0={position=[300, 250], wavelet='cos(60*t)'}"], "source.0: .*cut off"),
        (
            ["source.0={position=[300, 250], wavelet='t*sqrt(0.2 - t)'}"],
            "no finite value at t = 0.2,",
        ),
        (["source.0.delay=2"], "source.0: .*silent"),
        (["material.speed=2"], "material: .*km/s"),
        (["material.speed=2e6"], "material: .*kilometres"),
        ([PML, "boundary.xmax={type='pml', width=50}"], "at xmax is thin, 1 cells.*width = 150"),
        ([PML, "source.0.position=[300, 400]"], "source.0.position: .*inside a matched layer"),
        ([PML, "receivers.positions.1=[900, 250]"], "receivers: .*1 of them, first 'R2'"),
        (["source.0.position=[310, 500]"], "source.0.position: .*fixed .*'ymax'.*neumann"),
        (["receivers.line={from=[0, 7], to=[0, 99], count=5}"], "receivers: .*'xmin'.*4 more"),
    ],
)
def test_a_doubtful_case_gets_its_warning_first(settings, doubt):
    assert re.search(doubt, warnings(model(*settings))[0])


def test_a_trace_that_begins_before_zero_needs_a_delay(tmp_path):
    times = np.linspace(-0.15, 0.15, 301)
    np.savetxt(tmp_path / "w.dat", np.c_[times, np.exp(-((25 * times) ** 2))])
    source = f"source.0={{position=[300, 250], wavelet={{file='{tmp_path}/w.dat'}}}}"
    assert "Set delay = 0.15." in warnings(model(source))[0]
    assert warnings(model(source, "source.0.delay=0.15")) == []


@pytest.mark.parametrize(
    ("first", "last", "expected"),
    [
        (0, 0.3, []),
        (0, 0.25, ["ends far from zero, at 100 % .*t = 0.25 "]),
        (0.05, 0.3, ["begins far from zero, at 100 % .*t = 0.05 "]),
        (0, 0.55, []),  # The run is over before the jump.
    ],
)
def test_a_wavelet_that_jumps_gets_that_warning_and_no_other(tmp_path, first, last, expected):
    times = np.linspace(first, last, 201)
    np.savetxt(tmp_path / "w.dat", np.c_[times, np.sin(np.pi * times / 0.1) ** 4])
    found = warnings(
        model(f"source.0={{position=[300, 250], wavelet={{file='{tmp_path}/w.dat'}}}}")
    )
    assert len(found) == len(expected)
    assert all(map(re.search, expected, found))


@pytest.mark.parallel([1, 3])
def test_points_on_a_fixed_side_are_found_in_any_mesh():
    for cell, family in [("triangle", "DG"), ("hexahedron", "CG"), ("tetrahedron", "CG")]:
        z = [] if cell == "triangle" else [0.5]
        places = [[x, y, *z] for x, y in [(0.5, 1), (0.3, 1), (1, 0), (0.5, 0), (0.5, 0.999)]]
        built = build(
            mesh=box(cell, 2),
            space={"family": family, "degree": 1},
            boundary={"ymin": "neumann"},
            receivers={"positions": places},
        )
        (found,) = warnings(built)
        assert re.search("'R1' lies on .*'ymax'.* 2 more", found)


@pytest.mark.parametrize(
    ("setting", "dominant", "highest"),
    [
        (f"source={{position=[300, 250], wavelet='{RICKER}'}}", 10, 25),
        (f"source={{expression='exp(-((x - 300)/50)^2) * {RICKER}'}}", 10, 25),
        (f"boundary.xmin={{type='neumann', value='{RICKER}'}}", 10, 25),
        ("initial.u=sin(2*pi*x/200)", 10, 10),
        ("exact.u=x*sin(2*pi*7*t)", 7, 7),
    ],
)
def test_the_frequencies_are_found_whatever_excites_them(setting, dominant, highest):
    band = Resolution.of(model("source=[]", setting)).band
    assert (band.dominant, band.highest) == pytest.approx((dominant, highest), rel=0.03)


@pytest.mark.parametrize("mass", ["lumped", "consistent"])
def test_the_points_needed_give_the_phase_error_that_they_promise(mass):
    cells, waves = 20, 4
    built = model(f"space.mass={mass}", "boundary.default=neumann", "source=[]", "space.degree=2")
    M, K = dense(built, m=1), dense(built, k=1)
    exact = 2000 * 2 * np.pi * waves / 1000
    mode = nodal(built, lambda x, y: fd.cos(2 * np.pi * waves * x / 1000))
    squares, vectors = scipy.linalg.eigh(
        K, M, subset_by_value=((0.98 * exact) ** 2, (1.02 * exact) ** 2)
    )
    found = np.sqrt(squares[np.abs(vectors.T @ M @ mode).argmax()])
    needed = Resolution.of(built).points_needed(abs(found / exact - 1))
    assert needed == pytest.approx(2 * cells / waves, rel=0.05)


def test_the_suggested_mesh_and_step_give_a_trace_within_a_percent():
    def trace(built):
        probe = Probe(built.space, np.array([[700.0, 250]]), ["receiver"])
        return np.array([probe.sample(slab.u(slab.end)[None])[0, 0] for slab in run(built)])

    resolution = Resolution.of(model())
    size, step = resolution.good_cell_size(25), resolution.good_step(25)
    cells = f"mesh.cells={[int(np.ceil(length / size)) for length in (1000, 500)]}"
    common = [cells, f"time.step={step}", "time.end=0.45"]
    finer = model(*common, "mesh.refine=1", "time.scheme=cGP-C1(4)")
    ours, reference = trace(model(*common)), trace(finer)
    assert np.linalg.norm(ours - reference) < 0.01 * np.linalg.norm(reference)


@pytest.mark.parallel(3)
def test_all_ranks_give_the_same_warnings_even_without_a_cell():
    found = warnings(model("mesh.cells=[2, 1]", PML, "material.speed=2000 + x"))
    assert [text.partition(":")[0] for text in found] == ["mesh", "boundary"]
    assert MPI.COMM_WORLD.allgather(found) == [found] * 3
