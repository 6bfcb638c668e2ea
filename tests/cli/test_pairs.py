"""Any two choices of a case go together in `check` and `run`, or are refused with a reason.

To sweep a new choice, add it to FACTORS, and what it cannot go with to REFUSED.
"""

import json
from itertools import combinations, product
from pathlib import Path

import numpy as np
import pytest

from wavegc.cli.main import main
from wavegc.output.traces import read_traces

BOUNDARIES = {
    "dirichlet": "'dirichlet'",
    "neumann": "'neumann'",
    "absorbing": "'absorbing'",
    "pml": "{ type = 'pml', width = 0.3 }",
    "outside": "{ type = 'pml', outside = true }",
    "moving": "{ type = 'dirichlet', value = VALUE }",
    "loaded": "{ type = 'neumann', value = VALUE }",
}
FACTORS = {
    "dim": (2, 3),
    "cell": ("tensor", "simplex"),
    "family": ("CG", "DG"),
    "degree": (1, 2, 3),
    "mass": ("consistent", "lumped"),
    "equation": ("scalar", "acoustic", "elastic"),
    "boundary": tuple(BOUNDARIES),
    "scheme": ("cGP(1)", "cGP(2)", "cGP-C1(3)", "cGP-C1(4)", "cGP-C2(5)", "leapfrog"),
    "method": ("auto", "direct", "fieldsplit", "matrix-free"),
}
# Pairs of values, and a word of the reason.
REFUSED = {
    ("simplex", "lumped"): "quadrilaterals or hexahedra",
    ("DG", "pml"): "absorbing",
    ("DG", "outside"): "absorbing",
    ("leapfrog", "simplex"): "quadrilaterals or hexahedra",
    ("leapfrog", "consistent"): "lumped",
}


def refusals(row):
    return [reason for (a, b), reason in REFUSED.items() if a in row and b in row]


def covering_array():
    """Rows that run and hold every pair that can, chosen greedily; then one for each refusal."""
    rows = list(product(*FACTORS.values()))
    levels = np.indices([len(values) for values in FACTORS.values()]).reshape(len(FACTORS), -1)
    base, columns = levels.max() + 1, combinations(levels, 2)
    pairs = np.array([(i * base + a) * base + b for i, (a, b) in enumerate(columns)]).T
    running = np.flatnonzero([not refusals(row) for row in rows])
    is_open, chosen = np.bincount(pairs[running].ravel()) > 0, []
    while is_open.any():
        best = running[is_open[pairs[running]].sum(axis=1).argmax()]
        is_open[pairs[best]] = False
        chosen.append(rows[best])
    for a, b in REFUSED:
        chosen.append(min((r for r in rows if a in r and b in r), key=lambda r: len(refusals(r))))
    return chosen


def case_text(dim, cell, family, degree, mass, equation, boundary, scheme, method):
    is_elastic = equation == "elastic"
    value = json.dumps(["t^4 * x"] * dim if is_elastic else "t^4 * x")
    direction = f", direction = {[1] * dim}" if is_elastic else ""
    return f"""
        equation = "{equation}"
        mesh = {{ box = {[[0] * dim, [1] * dim]}, cells = {[3] * dim} }}
        space = {{ family = "{family}", degree = {degree}, mass = "{mass}" }}
        time = {{ scheme = "{scheme}", end = 0.02, step = 0.01 }}
        material = {{ density = 2, {"vp = 1, vs = 0.5" if is_elastic else "speed = 1"} }}
        boundary.default = {BOUNDARIES[boundary].replace("VALUE", value)}
        source = [{{ position = {[0.45] * dim}, wavelet = "t^2"{direction} }}]
        receivers.positions = [{[0.46] * dim}]
        solver.method = "{method}"
    """.replace("cells =", f"simplex = {json.dumps(cell == 'simplex')}, cells =")


def is_quick(row):
    """Refusals cost nothing, and kernels of low degree in 2D compile in a moment."""
    is_small = row[:4] == (2, "tensor", "CG", 1)
    return refusals(row) or (is_small and row[7] in ("leapfrog", "cGP-C1(3)"))


@pytest.mark.parametrize(
    "row",
    [
        pytest.param(row, marks=[] if is_quick(row) else pytest.mark.slow)
        for row in covering_array()
    ],
    ids=lambda row: " ".join(map(str, row)),
)
def test_a_case_runs_or_is_refused_with_its_reason(tmp_path, monkeypatch, capsys, row):
    monkeypatch.chdir(tmp_path)
    Path("case.toml").write_text(case_text(*row))
    for command in ("check", "run"):
        status, message = main([command, "case.toml"]), capsys.readouterr().err
        assert status == (2 if refusals(row) else 0), message
        assert status == 0 or any(reason in message for reason in refusals(row))
    if status == 0:
        assert json.loads(Path("case-results/summary.json").read_text())["steps"] >= 2
        last = read_traces(Path("case-results")).u[-1]
        assert np.all((last > 0) & (last < 1e-3))  # A small force has pushed for a moment.
