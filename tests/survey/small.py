"""A survey of three shots that takes a moment, and the command line in this process."""

from pathlib import Path

import numpy as np

from wavegc.cli.main import main

PLACES = [[100, 470], [250, 450], [412.25, 470]]
CASE = f"""
equation = "acoustic"
mesh = {{ box = [[0, 0], [500, 500]], cells = [10, 10] }}
time = {{ scheme = "leapfrog", end = 0.6 }}
material.speed = {{ file = "true.npy", origin = [0, 500], spacing = [50, -50] }}
boundary = {{ default = "absorbing", ymax = "dirichlet" }}
source = {{ position = [200, 470], frequency = 6 }}
receivers = {{ line = {{ from = [140, 420], to = [280, 420], count = 5 }}, interval = 0.008 }}
solver.precision = "double"
survey.positions = {PLACES}
"""


def write_case(folder):
    """With the models true.npy and start.npy."""
    true = 2000 + 200 * np.random.default_rng(0).uniform(-1, 1, (11, 11))
    np.save(folder / "true.npy", true)
    np.save(folder / "start.npy", np.full_like(true, 2000))
    Path(folder, "case.toml").write_text(CASE)
    return folder / "case.toml"


def command(*words):
    return main([str(word) for word in words])


def assert_close(found, expected, share=1e-10):
    assert np.abs(expected).max() > 0
    np.testing.assert_allclose(found, expected, rtol=0, atol=share * np.abs(expected).max())
