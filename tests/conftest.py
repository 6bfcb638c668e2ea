"""What every test may use: reference data, the real command, and a folder that ranks share."""

import ctypes
import gc
import os
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

from wavegc.cli.common.imports import quick_imports
from wavegc.environment import prepare

CHECKOUT = Path(__file__).resolve().parents[1]

# Tests start more ranks than there are cores, several at once, and in containers as root.
OPEN_MPI = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_pml": "ob1",  # One machine: looking for a network only takes time.
}


def pytest_configure():
    prepare()
    os.environ.setdefault("PYOP2_CFLAGS", "-O1")  # On small meshes, compiling takes the time.
    for name, value in OPEN_MPI.items():
        os.environ.setdefault(name, value)
    from mpi4py import MPI

    if MPI.COMM_WORLD.size == 1:
        forget_launcher_variables()
    else:
        with quick_imports():
            import_module("firedrake")
    gc.set_threshold(100_000)  # Compiling a form makes millions of small objects.


def forget_launcher_variables():
    """Open MPI marks the environment behind Python's back, and mpiexec will not start in it."""
    for entry in subprocess.check_output(["env", "-0"]).split(b"\0"):
        name = entry.partition(b"=")[0]
        if name and name not in os.environb:
            os.unsetenv(name)


@pytest.fixture(autouse=True)
def _end_hung_ranks(request, monkeypatch):
    """An assertion that fails on one rank alone leaves the others waiting."""
    if request.node.get_closest_marker("parallel") and not request.node.get_closest_marker("slow"):
        monkeypatch.setenv("MPIEXEC_TIMEOUT", "600")


@pytest.fixture(autouse=True)
def _default_floating_point_mode():
    """Loading one of Firedrake's kernels turns denormals off for good, which hypothesis refuses."""
    ctypes.CDLL("libm.so.6").fesetenv(ctypes.c_void_p(-1))  # glibc's FE_DFL_ENV


@pytest.fixture(scope="session")
def data_file():
    """`data_file("meshes/annulus.msh")` is that reference file; without it, the test is skipped."""
    folder = Path(os.environ.get("WAVEGC_DATA", CHECKOUT.parent / "shared" / "data")).absolute()

    def find(name):
        if not (folder / name).exists():
            pytest.skip(f"{name} is not in {folder}: set WAVEGC_DATA")
        return folder / name

    return find


@pytest.fixture
def shared_tmp(tmp_path):
    """Like `tmp_path`, but the same folder on every rank."""
    from mpi4py import MPI

    return MPI.COMM_WORLD.bcast(tmp_path)


class Command:
    """The installed `wavegc`, in processes of its own."""

    def line(self, *args, ranks=1):
        """The command line, for a test that starts and signals the process itself."""
        launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
        return [*launcher, str(Path(sys.executable).with_name("wavegc")), *map(str, args)]

    def __call__(self, *args, ranks=1, timeout=300, cwd=None, env=None):
        """Run it to its end, with `env` added to the environment. Returns a CompletedProcess."""
        line = self.line(*args, ranks=ranks)
        with subprocess.Popen(
            line,
            cwd=cwd,
            env=os.environ | (env or {}),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        ) as process:
            try:
                stdout, stderr = process.communicate(timeout=timeout)
            except subprocess.TimeoutExpired:
                end(process)
                pytest.fail(f"{' '.join(line)} did not end in {timeout} s")
        return subprocess.CompletedProcess(line, process.returncode, stdout, stderr)


def end(process):
    """Ask first: an mpiexec that is killed outright leaves its ranks behind."""
    process.terminate()
    try:
        process.wait(10)
    except subprocess.TimeoutExpired:
        process.kill()


@pytest.fixture(scope="session")
def wavegc():
    """`wavegc("run", case, ranks=2)` runs the real command."""
    return Command()
