"""Graded boxes, and matched layers that are added around a box."""

import numpy as np
import pytest
from mpi4py import MPI

from wavegc.case.load import parse_case
from wavegc.errors import InputError
from wavegc.mesh.faces import box_faces, cell_counts, inner_box
from wavegc.model.discretise import discretise
from wavegc.output.fields.resampler import Resampler
from wavegc.run.in_memory import record_traces

BOX = [[0, -2], [3, 0]]
OUTSIDE = {"default": {"type": "pml", "outside": True}, "YMAX": "neumann"}
TABLES = {"space": {"degree": 4, "mass": "lumped"}, "time": {"end": 2, "step": 0.1}}


def test_added_layers_continue_the_cells_beside_them():
    mesh = {"box": BOX, "cells": [3, 2], "faces": [[], [-2, -0.5, 0]], "refine": 1}
    case = parse_case(TABLES | {"mesh": mesh, "boundary": OUTSIDE})
    x, y = box_faces(case)
    assert x == pytest.approx(np.arange(-3, 6.1, 0.5))
    assert y == pytest.approx([-5, -4.25, -3.5, -2.75, -2, -1.25, -0.5, -0.25, 0])
    assert cell_counts(case) == [18, 8]


@pytest.mark.parametrize(
    ("mesh", "message"),
    [
        ({"faces": [[0, 2, 1, 3], [-2, 0]]}, "along x they must rise from 0.0 to 3.0"),
        ({"faces": [[0, 3], [-2, -1]]}, "along y they must rise"),
        ({"faces": [[0, 3], []]}, "mesh.cells: missing"),
        ({"faces": [[0, 3], []], "cells": [2, 2]}, "faces makes 1 along x"),
    ],
)
def test_faces_that_do_not_fit_are_refused(mesh, message):
    with pytest.raises(InputError, match=message):
        parse_case(TABLES | {"mesh": {"box": BOX} | mesh})


def test_an_added_layer_is_an_inner_one_in_a_material_that_goes_on_as_it_ends():
    shot = TABLES | {
        "equation": "acoustic",
        "source": {"position": [1, -1], "frequency": 1},
        "receivers": {"positions": [[3, -2], [0, 0]]},
    }
    density = np.array([[1, 2], [3, 5]])
    outside = {
        "mesh": {"box": BOX, "cells": [3, 2]},
        "boundary": OUTSIDE,
        "material": {
            "speed": "where(y > -2, 3 + x / 3 + y / 2, 9)",
            "density": {"values": density, "origin": BOX[0], "spacing": [3, 2]},
        },
    }
    padded = np.pad(density, ((1, 1), (2, 0)), mode="edge")
    inside = {
        "mesh": {"box": [[-3, -5], [6, 0]], "cells": [9, 5]},
        "boundary": {"default": {"type": "pml", "width": 3}, "ymax": "neumann"},
        "material": {
            "speed": "3 + min(max(x, 0), 3) / 3 + max(y, -2) / 2",
            "density": {"values": padded, "origin": [-3, -6], "spacing": [3, 2]},
        },
    }
    added, inner = (
        record_traces(discretise(parse_case(shot | tables), MPI.COMM_WORLD)).u
        for tables in (outside, inside)
    )
    assert np.abs(added - inner).max() < 1e-8 * np.abs(inner).max()


@pytest.mark.parallel([1, 3])
def test_snapshots_hold_the_box_alone():
    mesh, material = {"box": BOX, "cells": [3, 2]}, {"speed": "1 + x"}
    case = parse_case(TABLES | {"mesh": mesh, "boundary": OUTSIDE, "material": material})
    model, comm = discretise(case, MPI.COMM_WORLD), MPI.COMM_WORLD
    grid = Resampler(model.space, inner_box(case)).grid(model.material)
    points, cells, speed = (
        np.concatenate(comm.allgather(rows))
        for rows in (grid.points, grid.cells, grid.point_material["speed"])
    )
    assert len(points) == 13 * 9
    assert speed == pytest.approx(1 + points[:, 0])
    centres = sorted(points[cells].mean(axis=1).round(9).tolist())
    assert centres == [[x + 0.5, y - 1.5] for x in range(3) for y in range(2)]
