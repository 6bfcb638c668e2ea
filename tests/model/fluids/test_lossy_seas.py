"""Q on both sides of a curved sea floor, over a tilted shale."""

import numpy as np
import pytest

from tests.model.fluids.seas import LAYERS, ROCK, WATER, distance, model_of, sea, traces_of
from tests.run.test_lossy_runs import resume_on_these_ranks
from wavegc.run.in_memory import run_model
from wavegc.run.start import energy_of

pytestmark = pytest.mark.slow
SHALE = ROCK | {"epsilon": 0.2, "delta": 0.1, "tilt": 25, "qp": 25, "qs": 15}
MATERIAL = {"regions": {"water": WATER | {"qp": 30}, "rock": SHALE}}
FINE = {"scheme": "cGP-C1(7)", "end": 3, "step": 0.1}


def test_both_kinds_of_scheme_agree():
    case = sea(material=MATERIAL | {"q_tolerance": 1e-3}, boundary=LAYERS)
    ours, fine = traces_of(case).recorded, traces_of(case | {"time": FINE}).recorded
    assert max(distance(ours[name], fine[name]) for name in fine) < 1e-3


def test_the_energy_falls_at_every_step():
    model, energies = model_of(sea(material=MATERIAL, time=FINE | {"end": 5, "step": 0.05})), []

    class Observer:
        def add(self, slab):
            energies.append(energy_of(model, slab.state))

    run_model(model, Observer())
    assert np.all(np.diff(energies[60:]) < 0)


@pytest.mark.parallel(3)
def test_a_run_resumes_on_another_number_of_ranks(shared_tmp):
    resume_on_these_ranks(sea(material=MATERIAL, boundary=LAYERS), shared_tmp, 120)
