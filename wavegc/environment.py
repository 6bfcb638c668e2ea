"""Settings that must be in place before NumPy, MPI and Firedrake load: threads and caches."""

import hashlib
import os
import platform
from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path

THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS")

# The variables by which mpiexec, srun and aprun tell a process its rank begin with these.
LAUNCHERS = ("OMPI_COMM_WORLD_", "PMI_", "PMIX_RANK", "SLURM_STEP_ID", "ALPS_", "FLUX_TASK_")

# Compiled code is tuned to the processor, so nodes that share a home folder must keep it apart.
CACHES = {
    "PYOP2_CACHE_DIR": "pyop2-{cpu}",
    "WAVEGC_KERNEL_CACHE_DIR": "kernels-{cpu}",
    "FIREDRAKE_TSFC_KERNEL_CACHE_DIR": "tsfc",
}


def prepare() -> None:
    """Ask for one BLAS thread a rank, and point every cache at a folder that works.

    A variable that the user has set is kept, unless it names a folder that cannot be used.
    """
    for name in THREAD_COUNTS:
        os.environ.setdefault(name, "1")
    # loopy's cache is SQLite, which is unsafe with many writers on a network file system.
    # PyOP2 keeps loopy's output anyway.
    os.environ.setdefault("LOOPY_NO_CACHE", "1")

    root = next((folder for folder in _cache_roots() if _holds_libraries(folder)), None)
    if root is None:
        return  # --help and check still work; the compiler names the folder that it lacks.
    cpu = cpu_name()
    for name, folder in CACHES.items():
        if not (os.environ.get(name) and _holds_libraries(Path(os.environ[name]))):
            os.environ[name] = str(root / "compiled" / folder.format(cpu=cpu))

    # PyOP2 compiles in the temporary folder, and loads from there the first time.
    if not _holds_libraries(Path(os.environ.get("TMPDIR") or "/tmp")) and _writable(root / "tmp"):
        os.environ["TMPDIR"] = str(root / "tmp")

    # Firedrake and Matplotlib write under the user's home, which a container may not have.
    if not _writable(_user_folder("XDG_CACHE_HOME", ".cache")):
        os.environ["XDG_CACHE_HOME"] = os.environ["FIREDRAKE_CACHE_DIR"] = str(root)
    if not _writable(_user_folder("XDG_CONFIG_HOME", ".config")):
        os.environ.setdefault("MPLCONFIGDIR", str(root / "matplotlib"))


def prepare_lone_process() -> None:
    """Without a launcher, spare Open MPI its daemon and its search for a network."""
    if not any(name.startswith(LAUNCHERS) for name in os.environ):
        os.environ.setdefault("OMPI_MCA_ess_singleton_isolated", "1")
        os.environ.setdefault("OMPI_MCA_pml", "ob1")


def cpu_name(cpuinfo: Path = Path("/proc/cpuinfo")) -> str:
    """A short name that differs between processors whose machine code may differ."""
    traits = ("vendor_id", "model", "flags", "Features", "CPU implementer", "CPU part", "cpu")
    try:
        with cpuinfo.open() as lines:
            first_core = takewhile(str.strip, lines)
            text = "".join(line for line in first_core if line.partition(":")[0].strip() in traits)
    except OSError:
        text = platform.node()  # As on macOS. Then each machine keeps code of its own.
    return f"{platform.machine()}-{hashlib.sha256(text.encode()).hexdigest()[:10]}"


def _cache_roots() -> Iterator[Path]:
    if chosen := os.environ.get("WAVEGC_CACHE"):
        yield Path(chosen).absolute()
    yield _user_folder("XDG_CACHE_HOME", ".cache") / "wavegc"
    for shared in (os.environ.get("TMPDIR"), "/tmp", "."):
        if shared and _private(folder := Path(shared) / f".wavegc-cache-{os.getuid()}"):
            yield folder.absolute()


def _user_folder(variable: str, default: str) -> Path:
    return Path(os.environ.get(variable) or os.path.expanduser(f"~/{default}"))  # noqa: PTH111


def _private(folder: Path) -> bool:
    """Make `folder` ours alone: whoever else could write there could plant code for us to load."""
    try:
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
    except OSError:
        return False
    return status.st_uid == os.getuid() and not status.st_mode & 0o022


def _writable(folder: Path) -> bool:
    if str(folder).startswith("~"):
        return False  # A user without a home folder.
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return False
    return os.access(folder, os.W_OK | os.X_OK)


def _holds_libraries(folder: Path) -> bool:
    """Whether compiled code can be written there and loaded: /tmp is often mounted noexec."""
    return _writable(folder) and not os.statvfs(folder).f_flag & getattr(os, "ST_NOEXEC", 0)
