"""The coarse levels of the paper's tables. `make bench` runs all levels."""

import pytest

from benchmarks.details.paper_tables import compare, last_digits, percent


@pytest.mark.parametrize(("experiment", "levels"), [(0, 3), (1, 2), (2, 2)])
def test_accurate_errors_match_an_independent_program(experiment, levels):
    pairs = compare(experiment, levels, as_printed=False)
    assert len(pairs) == 6 * levels
    assert max(percent(*pair) for pair in pairs) < 1


@pytest.mark.parametrize(("experiment", "levels"), [(0, 3), (1, 2), (2, 2)])
def test_four_conventions_give_the_printed_digits(experiment, levels):
    pairs = compare(experiment, levels, as_printed=True)
    assert len(pairs) == 6 * levels
    assert max(last_digits(*pair) for pair in pairs) <= 0.51
