"""Validation runs whole cases, as `wavegc run` does."""

from itertools import count
from pathlib import Path

import pytest

from wavegc.case.load import parse_case
from wavegc.output.traces import read_traces
from wavegc.run.run import run_case


@pytest.fixture
def record(shared_tmp):
    """Run a case that is given as its tables, and return the traces that it leaves."""
    folders = (shared_tmp / f"run-{number}" for number in count())

    def run(**tables):
        folder = next(folders)
        run_case(parse_case(tables, Path(__file__).parents[1] / "meshes"), folder)
        return read_traces(folder)

    return run
