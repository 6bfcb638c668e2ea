"""What a gradient must not depend on: the ranks, the memory, and how shots are grouped."""

import numpy as np
import pytest
from mpi4py import MPI

from tests.survey.gradients.shots import (
    GALERKIN,
    LEAPFROG,
    observed_for,
    sea_shot,
    shot,
    simulation_of,
)
from wavegc.case.load import parse_case
from wavegc.model.discretise import discretise
from wavegc.solvers.shifted.methods import SolverOptions
from wavegc.survey.gradients.misfits import least_squares
from wavegc.survey.gradients.total import GradientSum
from wavegc.survey.propagator import Propagator

SCHEMES = pytest.mark.parametrize("time", [LEAPFROG, GALERKIN], ids=["leapfrog", "galerkin"])


def gradient_of(case, comm=MPI.COMM_WORLD, **options):
    simulation = simulation_of(case, comm)
    names = [name for name in ("speed", "vp", "vs", "density") if name in case["material"]]
    return simulation.gradient(observed_for(simulation), parameters=names, **options)


def assert_same(found, expected, tolerance=1e-9):
    assert found[0] == pytest.approx(expected[0], rel=tolerance, abs=0)
    for name, values in expected[1].items():
        assert np.linalg.norm(found[1][name] - values) < tolerance * np.linalg.norm(values), name


def assert_same_on_one_rank(case):
    assert_same(gradient_of(case, memory_mb=0.1), gradient_of(case, MPI.COMM_SELF))


@pytest.mark.parallel(3)
def test_ranks_and_a_small_budget_change_nothing():
    for time in LEAPFROG, GALERKIN:
        assert_same_on_one_rank(shot("elastic", time, jump=3, boundary={"xmin": "absorbing"}))


@pytest.mark.slow
@pytest.mark.parallel([2, 3])
def test_nor_do_they_in_3d_at_sea_with_q_or_on_a_hill():
    for time in LEAPFROG, GALERKIN:
        assert_same_on_one_rank(shot("scalar", time, dim=3))
        assert_same_on_one_rank(sea_shot(time))
        assert_same_on_one_rank(shot("acoustic", time, material={"q": 20}))
        hill = {"top": "500 + 40 * sin(x / 90)"}
        assert_same_on_one_rank(shot("elastic", time, mesh=hill, material={"qp": 40, "qs": 25}))


@pytest.mark.slow
def test_single_precision_is_near_to_double():
    single = gradient_of(shot("acoustic", LEAPFROG, solver={"precision": "single"}))
    assert_same(single, gradient_of(shot("acoustic", LEAPFROG)), 1e-4)


@pytest.mark.slow
def test_adaptive_steps_come_near_to_leapfrog():
    adaptive = {"scheme": "cGP-C1(6)", "step": 0.05, "tolerance": 1e-4}
    assert_same(*(gradient_of(shot("acoustic", time)) for time in (adaptive, LEAPFROG)), 3e-3)


@SCHEMES
def test_shots_add_up(time):
    propagator = Propagator.of(discretise(parse_case(shot("acoustic", time)), MPI.COMM_WORLD))
    (first,) = propagator.model.case.sources
    second = first.model_copy(update={"position": (400.0, 100.0), "amplitude": 3.0})
    misfit, found = least_squares(0, 0.008), []
    for sources in [first], [second], [first, second]:
        total = GradientSum(propagator, memory=1e5, illumination=True)
        value = sum(total.add(propagator.with_shot([source]), misfit) for source in sources)
        found.append((value, {"a": total.gradient()["speed"], "b": total.illumination()["speed"]}))
    summed = {name: found[0][1][name] + found[1][1][name] for name in "ab"}
    assert_same(found[2], (found[0][0] + found[1][0], summed), 1e-3)
    assert_same((1, {"a": found[2][1]["a"]}), (1, {"a": summed["a"]}))


@pytest.mark.slow
@SCHEMES
def test_the_illumination_is_the_integral_of_the_squared_field(time):
    case = shot("acoustic", time | {"step": 0.004}, mesh={"cells": [8, 8]})
    case["material"] = {"speed": {"values": np.full((51, 51), 2000), "spacing": [10, 10]}}
    case["receivers"] = {"positions": [[400, 150]], "interval": 0.004}
    propagator = Propagator.of(discretise(parse_case(case), MPI.COMM_WORLD))
    total = GradientSum(propagator, illumination=True)
    squares = 2 * total.add(propagator, least_squares(0, 0.004))
    assert total.illumination()["speed"][40, 15] == pytest.approx(squares, rel=0.01)


def test_shots_and_adjoint_runs_share_the_factors(monkeypatch):
    made, make = [], SolverOptions.for_shift
    monkeypatch.setattr(SolverOptions, "for_shift", lambda *args: made.append(1) or make(*args))
    time = GALERKIN | {"end": 0.6}
    simulation = simulation_of(shot("acoustic", time, solver={"method": "direct"}))
    observed = observed_for(simulation)
    assert len(made) == 1
    simulation.gradient(observed, memory_mb=0.1)
    assert len(made) == 1
