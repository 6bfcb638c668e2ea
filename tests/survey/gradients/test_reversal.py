"""The order and the cost in which checkpoints bring the forward field back."""

from math import comb

import pytest
from hypothesis import given
from hypothesis import strategies as st

from wavegc.survey.gradients.reversal import Reversal


class Counter:
    """A run whose state is the number of the next snapshot."""

    def __init__(self):
        self.at, self.held, self.steps = 0, range(0), 0

    def save(self):
        return self.at

    def restore(self, saved):
        self.at = saved

    def go(self, start, stop, held):
        assert start == self.at
        assert not held or start <= held.start < held.stop <= stop
        self.at, self.held, self.steps = stop, held, self.steps + stop - start


def reverse(plan, is_held=True):
    """The snapshots in the order of their use, the most checkpoints, and the steps repeated."""
    run, order, most = Counter(), [], 0
    run.held = plan.last if is_held else range(0)
    saved = {at: at for at in (plan.first_checkpoints() if is_held else [0])}
    for held in plan.backward(run, saved, is_held):
        assert held == run.held
        order, most = [*order, *reversed(held)], max(most, len(saved))
    return order, most, run.steps


@given(st.integers(1, 300), st.integers(9, 400), st.booleans())
def test_every_snapshot_comes_once_from_the_last_to_the_first_within_the_budget(
    count, budget, is_held
):
    plan = Reversal.within(budget, count, snapshot=1, checkpoint=2)
    order, checkpoints, _ = reverse(plan, is_held)
    assert order == [*reversed(range(count))]
    assert plan.length + 2 * (checkpoints - (not is_held)) <= budget


def test_nothing_is_repeated_if_all_fits():
    assert reverse(Reversal.within(100, 100, 1, 3))[1:] == (0, 0)


def test_no_step_is_repeated_twice_while_a_square_root_fits():
    assert reverse(Reversal.within(110, 1000, 1, 3))[2] < 1000


@pytest.mark.parametrize(("checkpoints", "repeats"), [(2, 9), (4, 4), (6, 3)])
def test_few_checkpoints_repeat_a_step_as_often_as_the_binomial_rule_says(checkpoints, repeats):
    count = comb(checkpoints + repeats, repeats)
    assert reverse(Reversal(count, 1, checkpoints))[2] <= repeats * count
