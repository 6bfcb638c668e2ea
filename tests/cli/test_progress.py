"""A log gets few plain lines with the time left; a terminal gets a bar."""

import os
import pty
import sys

import pytest

from wavegc.cli.common import progress
from wavegc.cli.common.progress import BarProgress, LogProgress, duration, on_terminal


@pytest.mark.parametrize(
    ("seconds", "text"),
    [(0.26, "0.3 s"), (9.99, "10 s"), (59.7, "1 min 00 s"), (7384, "2 h 03 min")],
)
def test_durations_read_well(seconds, text):
    assert duration(seconds) == text


def test_a_resumed_hour_gives_about_a_line_a_minute_and_the_right_time_left(monkeypatch, capsys):
    lines = LogProgress(end=2.0)
    for second in range(3601):
        monkeypatch.setattr(progress.time, "monotonic", lambda second=second: second)
        lines.advance(1 + second / 3600, 3600 + second)
    printed = capsys.readouterr().out.splitlines()
    assert 60 <= len(printed) <= 75
    assert printed[0] == " 50 %  t = 1 of 2, step 3600"
    assert printed[1].endswith("step 3602, 59 min 58 s left")
    assert printed[-1] == "100 %  t = 2 of 2, step 7200"


def test_a_terminal_gets_a_bar(monkeypatch):
    assert not on_terminal()
    screen, keyboard = pty.openpty()
    with os.fdopen(keyboard, "w", encoding="utf-8") as terminal, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", terminal)
        patch.setenv("TERM", "xterm")
        assert on_terminal()
        bar = BarProgress(end=1.0)
        bar.advance(0.5, 7)
        bar.close()
        shown = os.read(screen, 1 << 16).decode()
    os.close(screen)
    assert "━" in shown
    assert "step 7" in shown
