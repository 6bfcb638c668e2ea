"""A case in memory: its runs, its updates, its misfits and its mistakes."""

import numpy as np
import pytest

from tests.survey.gradients.shots import LEAPFROG, grid, observed_for, shot, simulation_of
from wavegc import InputError, Simulation

CASE = shot("acoustic", LEAPFROG)


@pytest.fixture(scope="module")
def simulation():
    return simulation_of(CASE)


def test_a_case_file_runs_as_its_dict_does_and_writes_nothing(tmp_path, monkeypatch):
    values = CASE["material"]["speed"]["values"]
    np.save(tmp_path / "speed.npy", values / 1000)
    (tmp_path / "case.toml").write_text("""
        equation = "acoustic"
        mesh = { box = [[0, 0], [500, 500]], cells = [6, 5] }
        space = { degree = 3, mass = "lumped" }
        time = { scheme = "leapfrog", end = 0.7 }
        material.speed = { file = "speed.npy", origin = [-100, -100], spacing = [80,80], scale=1e3 }
        boundary = { default = { type = "pml", outside = true, width = 200 }, ymax = "dirichlet" }
        source = [{ position = [210, 330], frequency = 7 }]
        receivers = { line = { from = [40, 420], to = [460, 380], count = 4 }, interval = 0.008 }
        solver.precision = "double"
        output.snapshot_interval = 0.1
    """)
    monkeypatch.chdir(tmp_path)
    from_file = simulation_of("case.toml")
    from_dict = simulation_of(CASE | {"material": {"speed": CASE["material"]["speed"]}})
    traces, observed = from_file.run(), observed_for(from_dict)
    assert (traces.u.shape, traces.position.shape, len(traces.name)) == ((88, 4), (4, 2), 4)
    assert from_file.values("speed") == pytest.approx(values)
    found, expected = (one.gradient(observed)[1]["speed"] for one in (from_file, from_dict))
    assert np.abs(found - expected).max() < 1e-8 * np.abs(expected).max()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["case.toml", "speed.npy"]


def test_an_update_gives_the_traces_of_a_new_simulation_and_shortens_the_step():
    faster = grid(3000, seed=1)
    walls = CASE | {"boundary": {"default": "dirichlet"}}
    updated = simulation_of(walls)
    updated.update(speed=faster["values"])
    new = simulation_of(walls | {"material": walls["material"] | {"speed": faster}}).run().u
    assert np.abs(updated.run().u - new).max() < 1e-8 * np.abs(new).max()


def test_an_update_that_makes_a_stated_step_unstable_is_refused_and_changes_nothing():
    simulation = simulation_of(shot("acoustic", LEAPFROG | {"step": 0.004}))
    before = simulation.values("speed")
    with pytest.raises(InputError, match="unstable"):
        simulation.update(speed=5 * before)
    assert np.array_equal(simulation.values("speed"), before)


def test_the_true_model_has_no_misfit_and_no_gradient(simulation):
    misfit, gradient = simulation.gradient(simulation.run().u)
    assert misfit < 1e-25 * (simulation.run().u ** 2).sum()
    assert list(gradient) == ["speed"]
    assert (
        np.abs(gradient["speed"]).max()
        < 1e-10 * abs(simulation.gradient(0 * simulation.run().u)[1]["speed"]).max()
    )


def test_a_misfit_of_ones_own_takes_the_traces_as_an_array_or_by_name(simulation):
    observed = observed_for(simulation)

    def as_array(traces, observed):
        return 0.004 * ((traces - observed) ** 2).sum(), 0.008 * (traces - observed)

    def by_name(traces, observed):
        interval = traces.time[1]
        return interval / 2 * np.sum((traces.u - observed) ** 2), interval * (traces.u - observed)

    value, gradient = simulation.gradient(observed)
    for misfit in as_array, by_name:
        found = simulation.gradient(observed, misfit=misfit)
        assert found[0] == pytest.approx(value, rel=1e-12)
        assert found[1]["speed"] == pytest.approx(gradient["speed"], rel=1e-9, abs=0)


def test_samples_under_the_floor_have_no_gradient():
    speed = CASE["material"]["speed"] | {"floor": 1900}
    simulation = simulation_of(CASE | {"material": {"speed": speed}})
    gradient = simulation.gradient(observed_for(simulation))[1]["speed"][2:8, 2:8]
    assert np.array_equal(gradient == 0, speed["values"][2:8, 2:8] < 1900)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s, d: s.run(shot=1), "no shot 1"),
        (lambda s, d: s.gradient(d[:, 1:]), r"\[1, 87, 4\], but the case records \[1, 88, 4\]"),
        (lambda s, d: s.gradient(d * np.nan), r"entry \[0, 0, 0\] is not finite"),
        (lambda s, d: s.gradient("data.sgy"), "expected an array"),
        (lambda s, d: s.gradient(d, parameters=["vp"]), "no gradient by 'vp'"),
        (lambda s, d: s.gradient(d, memory_mb=-1), "memory_mb"),
        (lambda s, d: s.gradient(d, misfit=lambda u, d: 1.0), "must return a number, and"),
        (lambda s, d: s.gradient(d, misfit=lambda u, d: (1.0, u.T)), r"shape \[4, 88\]"),
        (lambda s, d: s.gradient(d, misfit=lambda u, d: (np.nan, u)), "not finite"),
        (lambda s, d: s.update(vp=np.ones((10, 10))), "Its grids are speed, density"),
        (lambda s, d: s.update(speed=np.ones((10, 9))), r"material.speed: .* shape \[10, 10\]"),
        (lambda s, d: s.update(speed=-np.ones((10, 10))), "must be finite and positive"),
        (lambda s, d: Simulation(CASE | {"time": {"ned": 1}}), "did you mean 'end'"),
        (lambda s, d: Simulation("no-such-case.toml"), "no-such-case.toml"),
        (lambda s, d: Simulation(3), "a case file's path, or a dict"),
        (lambda s, d: simulation_of(CASE | {"receivers": {}}), "receivers: the case has none"),
    ],
)
def test_a_mistake_is_named(simulation, call, message):
    with pytest.raises(InputError, match=message):
        call(simulation, np.ones((1, 88, 4)))


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"material": {"speed": 2000}}, "no speed is one"),
        ({"initial": {"u": "x * y"}}, "starts at rest"),
    ],
)
def test_a_gradient_that_cannot_be_taken_is_refused(tables, message):
    with pytest.raises(InputError, match=message):
        simulation_of(CASE | tables).gradient(np.ones((1, 88, 4)))
