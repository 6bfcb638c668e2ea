"""A small shot, and the ways in which the tests run, harm and compare it."""

import numpy as np
from mpi4py import MPI

from wavegc.case.load import load_case
from wavegc.output.traces import read_history, read_traces
from wavegc.run.observer import Observer
from wavegc.run.stopping import Limits

SHOT = """
[mesh]
box = [[0, 0], [1, 1]]
cells = [4, 3]

[space]
degree = 2

[time]
end = 1.0
step = 0.05

[material]
speed = "1 + x / 2"

[initial]
u = "sin(pi*x) * sin(pi*y) / 20"
projection = "interpolate"

[[source]]
position = [0.4, 0.55]
wavelet = "ricker"
frequency = 3

[receivers]
positions = [[0.7, 0.3], [0.25, 0.5]]
interval = 0.02

[solver]
method = "direct"
rtol = 1e-12

[output]
checkpoint_steps = 4
"""


class Warnings(Observer):
    def __init__(self):
        self.text = ""

    def warn(self, text):
        self.text += text


def case_file(folder, text=SHOT):
    path = folder / "shot.toml"
    path.write_text(text)
    return path


def run(case, folder, *settings, steps=None, comm=MPI.COMM_SELF, **options):
    """Run a case file in this process, resuming unless told otherwise."""
    from wavegc.run.run import run_case

    options = {"existing": "resume", "limits": Limits(max_steps=steps), **options}
    return run_case(load_case(case, settings), folder, comm, **options)


def contents(folder):
    """Every file's bytes, to show that nothing has changed."""
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def cut_in_half(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])


def assert_same_results(folder, reference):
    """Traces equal to 1e-8 of their peak, from the same steps."""
    ours, theirs = read_traces(folder), read_traces(reference)
    np.testing.assert_array_equal(ours.time, theirs.time)
    for name in "uva":
        expected = getattr(theirs, name)
        peak = abs(expected).max()
        assert peak > 0
        np.testing.assert_allclose(getattr(ours, name), expected, rtol=0, atol=1e-8 * peak)
    np.testing.assert_allclose(read_history(folder).time, read_history(reference).time, rtol=1e-12)
