"""The demos, against their exact solutions."""

import numpy as np

from demos.driven_by_a_wave import couple
from demos.maxwell_cavity import ring


def test_the_maxwell_cavity_converges_to_its_mode_and_keeps_its_energy():
    (coarse, _), (fine, drift) = ring(4, 8), ring(8, 16)
    assert np.log2(coarse / fine) > 2.8
    assert abs(drift) < 1e-10


def test_a_problem_driven_by_anothers_derivatives_keeps_its_order():
    assert np.log2(couple(10) / couple(20)) > 4.7
