"""The installer and the command say what is wrong with a Firedrake that wavegc cannot use."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.run.runs import case_file

CHECKOUT = Path(__file__).parents[1]


def fake_firedrake(folder, version="2026.10.0", scalar="float64", mumps=True, body=""):
    """Just enough of an installation to be judged. Returns the environment that finds it first."""
    files = {
        "firedrake.py": body,
        "firedrake-0.dist-info/METADATA": f"Name: firedrake\nVersion: {version}\n",
        "petsc4py/__init__.py": "",
        "petsc4py/PETSc.py": f"from numpy import {scalar} as ScalarType\n"
        f"class Sys: hasExternalPackage = lambda name: name == 'mumps' and {mumps}",
    }
    for name, text in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)
    return os.environ | {"PYTHONPATH": str(folder), "PYTHON": sys.executable}


def outcome(env, *command):
    return subprocess.run(command, env=env, capture_output=True, text=True, check=False)


@pytest.mark.parametrize(
    ("unlike", "faults"),
    [
        ({"version": "2027.4.0.dev0"}, []),
        ({"version": "2026.4.2"}, ["version is 2026.4.2, and wavegc needs 2026.10"]),
        ({"scalar": "complex128", "mumps": False}, ["complex128 scalars", "lacks MUMPS"]),
        ({"scalar": "float32"}, ["float32 scalars"]),
        ({"body": "raise OSError('libmpi.so is gone')"}, ["cannot be imported", "libmpi.so"]),
    ],
)
def test_the_installer_says_what_is_wrong_and_takes_its_own_stack(tmp_path, unlike, faults):
    """The copy of the installer stops at its choice: it can neither build nor make the folder."""
    for name in "scripts/install.sh", "wavegc/requirements.py":
        (tmp_path / name).parent.mkdir()
        shutil.copy(CHECKOUT / name, tmp_path / name)
    env = fake_firedrake(tmp_path, **unlike)
    done = outcome(env, tmp_path / "scripts/install.sh", tmp_path / "firedrake.py/venv")
    assert ("Using the Firedrake of" in done.stdout) == (not faults)
    assert ("build-stack.sh" in done.stderr) == bool(faults)
    assert all(fault in done.stderr for fault in faults)


def test_the_command_refuses_it_in_one_line(tmp_path, wavegc):
    (tmp_path / "firedrake-0.dist-info").mkdir()
    (tmp_path / "firedrake-0.dist-info/METADATA").write_text("Name: firedrake\nVersion: 2025.4\n")
    words = "run", case_file(tmp_path), "--output", tmp_path / "out"
    done = wavegc(*words, env={"PYTHONPATH": str(tmp_path)})
    assert done.returncode == 1
    (line,) = done.stderr.splitlines()
    assert "its version is 2025.4" in line
