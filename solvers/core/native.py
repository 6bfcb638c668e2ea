"""Compile C++ for this CPU, once, into a cache that many jobs and kinds of node may share."""

from __future__ import annotations

import ctypes
import fcntl
import hashlib
import os
import platform
import shlex
import subprocess
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

from wavegc.environment import cpu_name
from wavegc.errors import InputError, InstallationError

_FLAGS = ("-std=c++17", "-O3", "-ffp-contract=fast", "-fno-math-errno", "-fopenmp-simd")
# By the value of WAVEGC_SIMD: the vector instructions to use, if not all that this CPU has.
_INSTRUCTIONS = {
    "native": ("-march=native" if platform.machine() == "x86_64" else "-mcpu=native",),
    "avx2": ("-mavx2", "-mfma"),
    "baseline": (),  # 16 bytes: SSE2 or NEON
    "none": ("-DWAVEGC_NO_SIMD", "-fno-tree-vectorize"),
}
_CURE = "wavegc compiles its kernels as C++17: install g++, or name a compiler in CXX."
_MESSAGE_LENGTH = 4000


def compile_library(source: str, name: str) -> ctypes.CDLL:
    """Load the library of a source text that follows native.hpp. Compile it if no process has.

    Not collective: one rank may find in its cache what another must compile, or fail to. So call
    it inside `together`.
    """
    simd = os.environ.get("WAVEGC_SIMD", "").lower() or "native"
    if simd not in _INSTRUCTIONS:
        raise InputError(f"WAVEGC_SIMD is {simd!r}. Use one of {', '.join(_INSTRUCTIONS)}.")
    compiler = shlex.split(os.environ.get("CXX", "").strip() or "c++")
    return _library(source, name, *compiler, *_FLAGS, *_INSTRUCTIONS[simd], "-shared", "-fPIC")


@cache
def _library(source: str, name: str, *command: str) -> ctypes.CDLL:
    source = Path(__file__).with_suffix(".hpp").read_text(encoding="utf-8") + source
    key = hashlib.sha256("\n".join([source, *command, cpu_name()]).encode()).hexdigest()
    if not (folder := os.environ.get("WAVEGC_KERNEL_CACHE_DIR")):
        raise InstallationError(
            "no folder can hold compiled code. Set WAVEGC_CACHE to one that can be written and "
            "is not mounted noexec."
        )
    library = Path(folder) / f"{name}-{key[:20]}.so"
    if not library.exists():
        library.parent.mkdir(parents=True, exist_ok=True)
        with library.with_suffix(".lock").open("w") as lock:
            # The lock only saves work, so a file system without locks is as safe.
            with suppress(OSError):
                fcntl.flock(lock, fcntl.LOCK_EX)
            if not library.exists():
                _compile(command, source, library)
    return ctypes.CDLL(str(library))


def _compile(command: tuple[str, ...], source: str, library: Path) -> None:
    with tempfile.TemporaryDirectory(dir=library.parent) as scratch:
        built = Path(scratch, library.name)
        try:
            subprocess.run(
                [*command, "-x", "c++", "-", "-o", str(built)],
                input=source,
                capture_output=True,
                encoding="utf-8",
                env=os.environ | {"TMPDIR": scratch},
                check=True,
            )
        except OSError as error:
            raise InstallationError(
                f"the C++ compiler {command[0]!r} cannot be started: {error.strerror}. {_CURE}"
            ) from None
        except subprocess.CalledProcessError as error:
            raise InstallationError(
                f"the C++ compiler {command[0]!r} failed on {library.name}. {_CURE} It said:\n"
                f"{error.stderr.strip()[:_MESSAGE_LENGTH]}"
            ) from None
        built.replace(library)
