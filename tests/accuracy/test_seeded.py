"""On random cases the accuracy is met, at a fair cost, and --verify tells the true misfit."""

from bisect import bisect
from functools import partial

import numpy as np
import pytest
from mpi4py import MPI

from tests.accuracy.seeded import Kind, completed, exact_traces, seeded_case, traces_and_work
from wavegc.accuracy.estimates import top_frequency
from wavegc.case.load import parse_case
from wavegc.mesh.faces import box_faces
from wavegc.verification.refined_run import finer_case, misfit

KINDS = [
    Kind(2, "uniform", "scalar", 3, 1e-5),
    Kind(2, "uniform", "scalar", 100, 1e-2),
    Kind(2, "uniform", "acoustic", 30, 1e-5, surface=True),
    Kind(2, "uniform", "acoustic", 8, 1e-3, surface=True, nearest=0.25),
    Kind(2, "uniform", "elastic", 20, 1e-2),
    Kind(2, "uniform", "elastic", 6, 1e-4, nearest=0.4),
    Kind(2, "uniform", "elastic", 30, 1e-3, surface=True),
    Kind(2, "layered", "acoustic", 20, 1e-2, surface=True),
    Kind(2, "layered", "scalar", 10, 1e-5),
    Kind(2, "layered", "elastic", 10, 1e-3, surface=True),
    Kind(2, "layered", "acoustic", 100, 1e-3, surface=True),
    Kind(2, "rough", "acoustic", 40, 1e-2, surface=True),
    Kind(2, "rough", "acoustic", 10, 1e-4),
    Kind(2, "rough", "scalar", 6, 1e-3),
    Kind(2, "rough", "elastic", 8, 1e-2, surface=True),
    Kind(3, "uniform", "scalar", 3, 1e-4),
    Kind(3, "uniform", "acoustic", 12, 1e-2, surface=True),
    Kind(3, "uniform", "elastic", 3, 1e-2),
    Kind(3, "layered", "acoustic", 4, 1e-3, surface=True),
    Kind(3, "rough", "acoustic", 4, 1e-2),
]


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "kind"), list(enumerate(KINDS, start=100)), ids=str)
def test_a_seeded_case(seed, kind):
    tables = seeded_case(kind, seed)
    case = completed(tables)
    traces, work = traces_and_work(case)
    truth = exact_traces(kind, tables, traces.time)
    if truth is None:
        fine = tables | {"accuracy": kind.accuracy / 30, "space": {"degree": 8}}
        truth = traces_and_work(completed(fine))[0].u
    true_misfit = misfit(traces.u, truth)
    measured = misfit(traces.u, traces_and_work(finer_case(case, MPI.COMM_WORLD))[0].u)
    rivals = [traces_and_work(rival) for rival in cheaper_cases(tables, case, 1 / 3)]
    best = min(misfit(found.u, truth) for found, _ in rivals)
    print(
        f"\n{kind}: misfit / accuracy {true_misfit / kind.accuracy:.2f}, and at a third of the "
        f"work {best / kind.accuracy:.2f}; verified / true {measured / true_misfit:.2f}"
    )
    assert true_misfit <= kind.accuracy
    assert 0.5 < measured / true_misfit < 2
    assert 0.25 < max(cost for _, cost in rivals) / work < 0.6
    for found, cost in rivals:
        assert 3 * cost >= work or misfit(found.u, truth) > kind.accuracy


@pytest.mark.slow
@pytest.mark.parametrize(
    "speed", ["2000", "where(y > -520, 2000, 2150)", "2600 - 600 * tanh((y + 460) / 6)"]
)
@pytest.mark.parametrize("accuracy", [1e-2, 1e-3])
def test_shallow_stations_whose_ghosts_leave_little_of_the_direct_wave(speed, accuracy):
    tables = {
        "equation": "acoustic",
        "mesh": {"box": [[0, -1000], [2000, 0]]},
        "time": {"end": 1.2},
        "material": {"speed": speed},
        "boundary": {"default": {"type": "pml", "outside": True}, "ymax": "dirichlet"},
        "source": [{"position": [600, -20], "frequency": 7}],
        "receivers": {"line": {"from": [900, -20], "to": [1400, -20], "count": 11}},
    }
    found, truth = (
        traces_and_work(completed(tables | {"accuracy": one}))[0].u for one in (accuracy, 1e-5)
    )
    print(f"\n{speed}: misfit / accuracy {misfit(found, truth) / accuracy:.2f}")
    assert misfit(found, truth) <= accuracy


@pytest.mark.slow
def test_the_strong_layers_of_a_high_accuracy_fall_quiet_in_a_solid():
    tables = {
        "equation": "elastic",
        "accuracy": 3e-5,
        "mesh": {"box": [[0, -1389], [1500, 0]], "cells": [20, 19]},
        "space": {"degree": 6},
        "time": {"end": 7},
        "material": {"vp": 3617, "vs": 2000},
        "boundary": {
            "default": {"type": "pml", "outside": True, "width": 438, "reflection": 3e-13},
            "ymax": "neumann",
        },
        "source": [{"position": [600, -30], "frequency": 10, "direction": [1, 2]}],
        "receivers": {"positions": [[0, -400]]},
    }
    traces, _ = traces_and_work(completed(tables))
    assert np.abs(traces.u[traces.time > 6]).max() < 1e-4 * np.abs(traces.u).max()


def cheaper_cases(tables, case, share):
    """At each of some degrees, the finest meshes that take under that share of the case's work.

    They have the case's grading or equal cells, and layers of as many nodes or of two cells.
    """
    faces = [
        one[(one >= a) & (one <= b)]
        for one, a, b in zip(box_faces(case), *case.mesh.box, strict=True)
    ]
    found = {}
    for degree, is_graded, is_thin in np.ndindex(3, 2, 2):
        build = partial(_rescaled, tables, case, faces, 4 + 2 * degree, is_graded, is_thin)
        scales = np.geomspace(0.1, 3, 128)
        over = bisect(
            scales, share * _work(case), key=lambda scale, build=build: _work(build(scale))
        )
        if over:
            rival = build(scales[over - 1])
            found[tuple(np.concatenate(box_faces(rival)).round(6)), degree] = rival
    return found.values()


def _rescaled(tables, case, faces, degree, is_graded, is_thin, scale):
    interfaces = _interfaces(tables)
    lists = []
    for axis, old in enumerate(faces):
        numbers = np.arange(len(old)) if is_graded else (old - old[0]) / np.diff(old).max()
        breaks = np.union1d(old[[0, -1]], interfaces if axis == len(faces) - 1 else [])
        at = np.interp(breaks, old, numbers)
        firsts = np.append(0, np.cumsum(np.ceil(scale * np.diff(at)))).astype(int)
        new = np.interp(np.interp(range(firsts[-1] + 1), firsts, at), numbers, old)
        new[firsts] = breaks
        lists.append(new)
    rival = case.resolved() | {"material": tables["material"]}
    rival["mesh"] = {"box": tables["mesh"]["box"], "faces": [one.tolist() for one in lists]}
    rival["space"]["degree"] = degree
    for number, name in enumerate(
        ("xmin", "xmax", "ymin", "ymax", "zmin", "zmax")[: 2 * len(faces)]
    ):
        if (side := rival["boundary"][name])["type"] == "pml":
            old, new = (np.diff(one[number // 2])[-(number % 2)] for one in (faces, lists))
            cells = (
                2 if is_thin else max(round(side["width"] / old * case.space.degree / degree), 2)
            )
            side["width"] = cells * new
            side["reflection"] = max(side["reflection"], np.exp(-1.3 * cells * degree))
    return parse_case(rival)


def _interfaces(tables):
    """The depths in a layered material's formula."""
    text = tables["material"]["density"]
    parts = text.split("> ")[1:] if isinstance(text, str) else []
    return np.array([float(part.split(",")[0]) for part in parts])


def _work(case):
    """In proportion to the nodes, over the step that the smallest cells allow."""
    sizes, degree = [np.diff(one) for one in box_faces(case)], case.space.degree
    rate = top_frequency(degree) * np.linalg.norm([1 / one.min() for one in sizes])
    return rate * np.prod([degree * len(one) + 1 for one in sizes])
