"""`wavegc converge` and `wavegc tables` show the orders of the theory."""

import csv
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

from wavegc.cli.main import main
from wavegc.verification.convergence import NORMS

CASE = """
mesh = { box = [[0, 0], [1, 1]], cells = [2, 2] }
time = { scheme = "cGP-C1(3)", end = 1, step = 0.1 }
exact.u = "sin(4*t) * x*(1 - x) * y*(1 - y)"
"""


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("case.toml").write_text(CASE)


def converge(refine, *settings, levels=3):
    overrides = [word for setting in settings for word in ("--set", setting)]
    return main(["converge", "case.toml", "--levels", str(levels), "--refine", refine, *overrides])


def table():
    with Path("case-convergence/convergence.csv").open() as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(
    ("settings", "first_step"), [([], 0.1), (["time={nodes=[0, 0.1, 0.25, 0.3, 0.5]}"], 0.2)]
)
def test_halving_the_steps_shows_order_four(capsys, monkeypatch, settings, first_step):
    drawn, save = [], Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda *a, **k: drawn.append(a[0]) or save(*a, **k))
    assert converge("time", *settings) == 0
    rows = table()
    assert list(rows[0])[:8] == ["level", "step", *NORMS]
    assert [float(row["step"]) for row in rows] == [first_step / 2**i for i in range(3)]
    assert rows[0]["u_max_order"] == ""
    assert float(rows[2]["u_l2_order"]) == pytest.approx(4, abs=0.15)
    assert f"{float(rows[2]['u_l2']):.3e}" in capsys.readouterr().out
    assert Image.open("case-convergence/convergence.png").format == "PNG"
    for norm, line in zip(NORMS, drawn[0].axes[0].lines, strict=True):
        assert line.get_label() == f"{norm}, order {float(rows[2][f'{norm}_order']):.2f}"
        points = [[float(row["step"]), float(row[norm])] for row in rows]
        np.testing.assert_allclose(line.get_xydata(), points)


def test_halving_the_cells_shows_orders_four_and_three():
    assert converge("space", "exact.u=t^2 * sin(pi*x) * sin(pi*y)", "time.step=0.5") == 0
    last = table()[-1]
    assert (last["step"], last["unknowns"]) == ("0.5", "625")
    assert float(last["u_max_order"]) == pytest.approx(4, abs=0.15)
    assert float(last["energy_max_order"]) == pytest.approx(3, abs=0.15)


def test_errors_of_zero_have_no_order():
    assert converge("time", "exact.u=0", levels=2) == 0
    assert [(row["u_max"], row["u_max_order"]) for row in table()] == [("0.0", "")] * 2


@pytest.mark.parametrize(
    ("settings", "levels", "message"),
    [(["time.tolerance=1e-4"], 2, "time.tolerance"), ([], 99, "too many"), ([], 0, "--levels")],
)
def test_a_series_that_cannot_be_run_is_refused_at_once(capsys, settings, levels, message):
    assert converge("both", *settings, levels=levels) == 2
    assert message in capsys.readouterr().err
    assert not Path("case-convergence").exists()


def test_it_needs_an_exact_solution(capsys):
    Path("case.toml").write_text(CASE.partition("exact")[0])
    assert converge("time") == 2
    assert "[exact]" in capsys.readouterr().err


def test_two_ranks_print_once_and_agree_with_one(wavegc):
    assert converge("both", levels=2) == 0
    serial = table()
    done = wavegc("converge", "case.toml", "--levels", 2, "--refine", "both", ranks=2)
    assert (done.returncode, done.stdout.count("unknowns")) == (0, 1)
    assert float(table()[1]["v_max"]) == pytest.approx(float(serial[1]["v_max"]), rel=1e-4)


def test_the_tables_put_equal_digits_side_by_side(capsys):
    assert main(["tables", "--levels", "1"]) == 0
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    computed = [row[2:] for row in rows if row[1:2] == ["computed"]]
    assert len(computed) == 3
    assert computed == [row[1:] for row in rows if row[:1] == ["published"]]
