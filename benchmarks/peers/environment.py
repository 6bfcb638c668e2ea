"""The peers' virtual environment. It sees our Firedrake, and changes nothing of ours."""

from __future__ import annotations

import site
import subprocess
import sysconfig
import venv
from pathlib import Path

from benchmarks.harness.folders import ROOT
from benchmarks.harness.rows import Unavailable

FOLDER = ROOT / "build" / "peers"
DEVITO, IRKSOME, DEEPWAVE = "devito==4.8.23", "irksome==2026.0.0", "deepwave==0.1.1"
# Deepwave runs on PyTorch. To avoid its CUDA libraries, point pip at a CPU build, as by
# PIP_EXTRA_INDEX_URL: pip prefers that build of the same release.
TORCH = "torch==2.13.0"


def peers_python() -> str:
    """The interpreter that has the peers. The first call installs them."""
    python, stamp = FOLDER / "bin" / "python", FOLDER / "installed"
    wanted = f"{DEVITO} {IRKSOME} {DEEPWAVE} {TORCH}"
    if python.exists() and stamp.exists() and stamp.read_text() == wanted:
        return str(python)
    print(f"  installing {wanted} in {FOLDER}", flush=True)
    venv.create(FOLDER, clear=True, symlinks=True, with_pip=True)
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": str(FOLDER)}))
    ours = [*site.getsitepackages(), *([site.USER_SITE] if site.ENABLE_USER_SITE else [])]
    (packages / "ours.pth").write_text(
        "".join(f"import site; site.addsitedir({p!r})\n" for p in ours)
    )
    # Irksome's own requirements would have pip build a second Firedrake.
    for arguments in ([DEVITO], [TORCH, DEEPWAVE], ["--no-deps", IRKSOME]):
        pip = [str(python), "-m", "pip", "install", "--quiet", *arguments]
        done = subprocess.run(pip, capture_output=True, text=True, check=False)
        if done.returncode:
            raise Unavailable(f"pip could not install {arguments[-1]}:\n{done.stderr[-1000:]}")
    stamp.write_text(wanted)
    return str(python)
