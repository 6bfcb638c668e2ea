"""Signals become a request to stop, and harm neither the run nor the compilers that it starts."""

import signal
import subprocess
import sys

import pytest

from wavegc.run.stopping import Due, Limits


def script(body):
    """Run `body` with signals caught, in a process group of its own."""
    lines = [
        "import os, signal, subprocess, sys, time",
        "from wavegc.run import stopping",
        "with stopping.caught_signals() as received:",
        *(f"    {line}" for line in body),
    ]
    command = [sys.executable, "-c", "\n".join(lines)]
    return subprocess.run(command, start_new_session=True, timeout=60, check=False).returncode


@pytest.mark.parametrize("name", ["SIGTERM", "SIGUSR1", "SIGINT"])
def test_a_signal_to_the_whole_group_is_a_request_and_spares_a_child(name):
    body = [
        "child = subprocess.Popen(['cat'], stdin=subprocess.PIPE)",
        f"os.killpg(0, signal.{name})",
        "assert received.wait(30)",
        "child.communicate()",
        "sys.exit(75 + child.returncode)",
    ]
    assert script(body) == 75


def test_a_second_ctrl_c_ends_the_process_at_once():
    body = [
        "stopping.IMPATIENCE_SECONDS = 0.01",
        "for _ in range(300): os.kill(os.getpid(), signal.SIGINT); time.sleep(0.1)",
    ]
    assert script(body) == 128 + signal.SIGINT


def test_the_clock_allows_one_step():
    late = Limits(walltime=0)
    assert not late.reached(0)
    assert late.reached(1) == Due.WALLTIME
    assert not Limits(walltime=1e6, max_steps=2).reached(1)
