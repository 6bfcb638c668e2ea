"""Every sample time belongs to exactly one slab, and takes its value from that polynomial."""

import numpy as np
import pytest

from wavegc.errors import InputError
from wavegc.output import traces
from wavegc.output.traces import (
    SlabAtReceivers,
    read_history,
    read_traces,
    samples_due,
    trace_rows,
    trace_table,
)
from wavegc.solvers.core.slab import PolynomialSlab


def slab(start, end):
    """u = t² and v = 2t, times a single basis vector."""
    t = np.polynomial.Legendre([(start + end) / 2, (end - start) / 2])
    table = np.array([(t**2).coef, [*(2 * t).coef, 0]])[:, :, None]
    return PolynomialSlab(start, end, np.ones((1, 1)), table, 0, None)


@pytest.mark.parametrize(
    ("step", "steps", "interval", "last"),
    [(0.1, 3, 0.1, 3), (0.3, 1000, 0.1, 3000), (0.001, 700, 0.07, 10), (0.1, 10, 0.3, 3)],
)
def test_samples_are_due_once_each_up_to_the_end(step, steps, interval, last):
    due = [samples_due(slab(n * step, (n + 1) * step), interval) for n in range(steps)]
    assert [number for numbers in due for number in numbers] == list(range(last + 1))


def test_rows_come_back_as_named_vector_traces(tmp_path, monkeypatch):
    monkeypatch.setattr(traces, "BLOCK_NUMBERS", 80)
    names, positions = ["Zürich", "=A1"], np.array([[0.0, 1.0], [2.0, 3.0]])
    seen = np.array([[1.0, 2.0], [3.0, 4.0]])
    table = trace_table(tmp_path, names, positions, dict.fromkeys("uva", (2, 2)), None)
    passages = [
        SlabAtReceivers(one.start, one.end, samples_due(one, 0.1), one.table @ seen.reshape(1, -1))
        for one in (slab(0, 0.35), slab(0.35, 0.5), slab(0.5, 1))
    ]
    for some in passages[:2], passages[2:]:
        for rows in trace_rows(some, 0.1):
            table.append(rows)
    table.publish()

    read = read_traces(tmp_path)
    t = np.linspace(0, 1, 11)[:, None, None]
    assert read.name == tuple(names)
    np.testing.assert_array_equal(read.position, positions)
    np.testing.assert_allclose(read.time, t.ravel(), atol=1e-15)
    for values, exact in (read.u, t**2), (read.v, 2 * t), (read.a, 2 + 0 * t):
        np.testing.assert_allclose(values, exact * seen, atol=1e-13)


@pytest.mark.parametrize("read", [read_traces, read_history])
def test_a_folder_without_results_is_named(tmp_path, read):
    with pytest.raises(InputError, match="holds no"):
        read(tmp_path)
