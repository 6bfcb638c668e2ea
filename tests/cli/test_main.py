"""The frame of the command line: help, mistakes, and failures on some of the ranks."""

import subprocess
import sys

import pytest

from wavegc.cli.main import COMMANDS, main


def test_help_lists_the_commands_without_importing_anything_heavy(wavegc):
    done = wavegc("--help", env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert done.returncode == 0
    assert all(f"\n    {name}" in done.stdout for name in COMMANDS)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "argparse" in imported
    assert not imported & {"firedrake", "petsc4py", "mpi4py", "numpy", "sympy", "matplotlib"}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["walk"], "invalid choice"),
        (["run"], "CASE"),
        (["run", "absent.toml"], "absent.toml"),
        (["run", "a.toml", "--resume", "--overwrite"], "not allowed with"),
        (["run", "a.toml", "--max-steps", "-1"], "not a number of steps"),
        (["run", "a.toml", "--walltime", "nan"], "not a number of seconds"),
        (["run", "a.toml", "--walltime", "1:00:00"], "not a number of seconds"),
        (["run", "a.toml", "-ksp_view"], "go after `--`"),
    ],
)
def test_a_mistake_is_one_line_and_status_2(words, message, capsys):
    assert main(words) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


def test_a_mistake_is_printed_once_on_many_ranks(wavegc):
    done = wavegc("run", "absent.toml", ranks=3)
    assert done.returncode == 2
    assert done.stderr.count("absent.toml") == 1
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize("failing", [[0], [1, 2]])
def test_a_failure_on_some_ranks_ends_those_that_wait_for_them(failing):
    script = f"""
import sys
from mpi4py import MPI
from wavegc.cli.common import failure
from wavegc.cli import main
from wavegc.cli import run
failure.ROLL_CALL_SECONDS = 0.2
run.execute = lambda args: MPI.COMM_WORLD.allreduce(1 / (MPI.COMM_WORLD.rank not in {failing}))
sys.exit(main.main(["run", "any.toml"]))
"""
    command = ["mpiexec", "--timeout", "60", "-n", "3", sys.executable, "-c", script]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 1
    assert "ZeroDivisionError" in done.stderr
    assert f"on rank {failing[0]}" in done.stderr
