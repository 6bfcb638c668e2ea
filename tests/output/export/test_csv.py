"""A CSV export holds every digit, and nothing that a spreadsheet would run."""

import csv

import numpy as np
import pytest

from tests.output.runs import write_traces
from wavegc.cli.main import main


def export(folder, *options, delimiter=","):
    path = folder / "table.csv"
    assert main(["export", str(folder), "--format", "csv", "--output", str(path), *options]) == 0
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file, delimiter=delimiter))


def test_every_digit_and_plain_names_are_kept(tmp_path):
    names = ["Zürich", 'a, "b"', "N-1"]
    traces = write_traces(tmp_path, np.zeros((3, 2)), names)
    header, *rows = export(tmp_path)
    assert header == ["time", *names]
    np.testing.assert_allclose(np.array(rows, float)[:, 0], traces["time"], rtol=1e-14)
    np.testing.assert_array_equal(np.array(rows, float)[:, 1:], traces["u"])


def test_each_component_has_a_column(tmp_path):
    traces = write_traces(tmp_path, np.zeros((2, 3)), ["A", "B"], elastic=True)
    header, *rows = export(tmp_path, "--quantity", "v")
    assert header == ["time", "A.x", "A.y", "A.z", "B.x", "B.y", "B.z"]
    np.testing.assert_array_equal(np.array(rows, float)[:, 5], traces["v"][:, 1, 1])


@pytest.mark.parametrize("delimiter", ",;\t")
def test_no_name_becomes_a_formula_whichever_separator_is_assumed(tmp_path, delimiter):
    names = ["=1+1", "+1", "-A1", "@SUM(1)", " =1", "\t=1", "\r=1", "a;=1", "a\t=1", "a\n=1", "＝1"]
    write_traces(tmp_path, np.zeros((len(names), 2)), names)
    rows = export(tmp_path, delimiter=delimiter)[:-50]
    assert not [cell for row in rows for cell in row if cell.lstrip().startswith(tuple("=+-@＝"))]
    assert [cell.replace("'", "") for cell in export(tmp_path)[0][1:]] == names
