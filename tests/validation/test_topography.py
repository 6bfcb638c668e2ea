"""A slope is flat ground, turned. And a hill gives the same traces however the run is divided."""

import numpy as np
import pytest
from mpi4py import MPI
from scipy.spatial.transform import Rotation

from tests.validation import exact
from wavegc.accuracy.choose import complete
from wavegc.case.load import parse_case
from wavegc.check.advice import warnings
from wavegc.collective import on_root
from wavegc.kernels.explicit.coefficients import CellData
from wavegc.kernels.explicit.placement import Placement
from wavegc.model.discretise import discretise
from wavegc.output.results import Results
from wavegc.run.in_memory import record_traces
from wavegc.run.run import run_case
from wavegc.run.stopping import Limits

WORLD = MPI.COMM_WORLD
SLOPE = np.radians(20)
OFFSETS = np.array([-2.0, 1.5, 2.5])  # along the ground, in shear wavelengths
OPEN = {"default": {"type": "pml", "outside": True}, "ymax": "neumann"}
GALERKIN = {"time": {"scheme": "cGP-C1(4)", "end": 4.6, "step": 0.1}, "solver": {"rtol": 1e-6}}


def lamb(angle, box=((-5, -5), (5.5, 0)), cells=(28, 17), **changes):
    """A blow at right angles to the ground. As it stands, no echo is back before the end."""
    direction, places = [np.sin(angle), -np.cos(angle)], np.cos(angle) * OFFSETS[:, None]
    source = {"position": [0], "depth": 0, "direction": direction, "frequency": 1, "delay": 1.2}
    tables = {
        "equation": "elastic",
        "mesh": {"box": box, "cells": cells, "top": f"{np.tan(angle)} * x"},
        "space": {"degree": 6, "mass": "lumped"},
        "time": {"scheme": "leapfrog", "end": 4.6},
        "material": {"vp": 3**0.5, "vs": 1},
        "boundary": {"default": "neumann"},
        "source": source,
        "receivers": {"positions": places.tolist(), "depth": 0, "interval": 0.05},
    }
    return parse_case(tables | changes)


def turned_back(case, angle):
    """The displacement along the ground and across it, as [time and component, receiver]."""
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    traces = record_traces(discretise(complete(case, WORLD).case, WORLD))
    np.testing.assert_allclose(traces.position @ turn, np.outer(OFFSETS, [1, 0]), atol=1e-12)
    return np.moveaxis(traces.u @ turn, 1, 2).reshape(-1, len(OFFSETS))


@pytest.mark.parametrize("changes", [{}, pytest.param(GALERKIN, marks=pytest.mark.slow)])
def test_lambs_problem_on_a_slope_is_the_flat_one_turned(changes):
    flat, sloping = turned_back(lamb(0), 0), turned_back(lamb(SLOPE, **changes), SLOPE)
    assert exact.misfit(sloping, flat).max() < 5e-3


def test_the_accuracy_holds_where_a_slope_runs_into_matched_layers():
    """The echoes of the Rayleigh wave are back in time. A kink at the sides would return 3 %."""
    near = {"box": [[-3, -3], [3, 0]], "boundary": OPEN, "time": {"scheme": "leapfrog", "end": 10}}
    flat = turned_back(lamb(0, cells=None, accuracy=5e-4, **near), 0)
    sloping = turned_back(lamb(SLOPE, cells=None, accuracy=5e-3, **near), SLOPE)
    assert exact.misfit(sloping.ravel(), flat.ravel()) < 5e-3


@pytest.mark.slow
@pytest.mark.parametrize("outside", [True, False])
@pytest.mark.parametrize("degrees", [20, 50])
def test_matched_layers_beside_a_slope_stay_quiet(degrees, outside):
    sides = OPEN | {"default": {"type": "pml", "width": 1.2, "outside": outside}}
    time = {"scheme": "leapfrog", "end": 200}
    case = lamb(np.radians(degrees), [[-4, -7], [4, 0]], [16, 16], boundary=sides, time=time)
    u = abs(record_traces(discretise(case, WORLD)).u)
    assert u[-len(u) // 10 :].max() < 1e-4 * u.max()


def hill(**changes):
    layers = [{"name": "soil", "bottom": "-0.6 + 0.2*sin(2*x)"}, {"name": "rock"}]
    mesh = {"box": [[-3, -2.5], [3, 0]], "top": "0.5*exp(-x^2) + x/9", "layer": layers}
    material = {"vp": "3 - y/3", "vs": 1.7, "regions": {"soil": {"vp": 1.7, "vs": 0.9}}}
    return lamb(0, mesh=mesh, material=material, boundary=OPEN, accuracy=0.02, **changes)


@pytest.mark.parallel([1, 2])
def test_a_hill_resumes_on_other_ranks_and_is_stored_in_its_true_shape(shared_tmp):
    case, folder = hill(output={"snapshot_interval": 2}), shared_tmp / "run"
    whole = record_traces(discretise(complete(case, WORLD).case, WORLD))
    on_root(WORLD, lambda: run_case(case, folder, MPI.COMM_SELF, limits=Limits(max_steps=250)))
    run_case(case, folder, existing="resume")
    results = Results.open(folder)
    np.testing.assert_allclose(results.traces().u, whole.u, atol=1e-4 * abs(whole.u).max())
    np.testing.assert_allclose(results.sources, [[0, 0.5]])
    x, y = results.frames()[-1].grid().points.T
    assert (x.min(), x.max(), y.min()) == pytest.approx((-3, 3, -2.5))
    assert (y - 0.5 * np.exp(-(x**2)) - x / 9).max() == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("top", ["0.3*sin(x)", "2.5*sin(x)"])
def test_a_deformed_box_needs_no_index_arrays(top):
    model = discretise(
        lamb(0, mesh={"box": [[-4, -4], [4, 0]], "cells": [15, 4], "top": top}), WORLD
    )
    nodes, count = (
        CellData.of(model.space, model.equation.law, model.medium, None).nodes,
        model.space.node_set.size,
    )
    assert Placement.of(nodes, count, count, lanes=16, components=2).strides


def test_check_warns_of_a_surface_that_the_cells_miss_and_of_a_slopes_echo():
    mesh = {"box": [[-3, -3], [3, 0]], "cells": [16, 8], "top": "x/2 + 0.1*abs(sin(20*x))^9"}
    sides = OPEN | {"default": {"type": "pml", "width": 0.75}}
    text = " ".join(warnings(discretise(lamb(0, mesh=mesh, boundary=sides), WORLD)))
    assert "mesh.top: the cells' faces lie up to" in text
    assert "runs into the matched layer (pml) at xmax at 27°" in text


@pytest.mark.slow
@pytest.mark.parametrize("time", [{"scheme": "leapfrog"}, {"scheme": "cGP-C1(4)", "step": 0.15}])
def test_a_plane_that_dips_along_both_axes_is_the_flat_one_turned(time):
    def shot(turn, time):
        along_x, along_y, normal = turn
        top = f"{-normal[0] / normal[2]} * x + {-normal[1] / normal[2]} * y"
        mesh = {"box": [[-2.4, -2.4, -2.6], [3, 2.7, 0]], "cells": [10, 10, 5], "top": top}
        source = {"position": [0, 0], "depth": 0, "direction": -normal, "frequency": 0.7}
        receivers = {"positions": [(0.9 * along_x + 0.6 * along_y)[:2]], "depth": 0}
        case = lamb(
            0,
            mesh=mesh,
            space={"degree": 5, "mass": "lumped"},
            time=time | {"end": 3.3},
            source=source | {"delay": 1.4},
            receivers=receivers | {"interval": 0.05},
            solver={"rtol": 1e-5},
        )
        return record_traces(discretise(case, WORLD)).u[:, 0] @ turn.T

    turn = Rotation.from_rotvec(SLOPE * np.array([0.6, 0.8, 0])).as_matrix()
    flat = shot(np.eye(3), {"scheme": "leapfrog"})
    assert exact.misfit(shot(turn, time).ravel(), flat.ravel()) < 5e-3
