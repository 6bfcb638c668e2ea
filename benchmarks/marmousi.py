"""The Marmousi example on two ranks, and its change under refinement"""

from __future__ import annotations

import json
import time
from collections.abc import Iterator
from pathlib import Path

import h5py
import numpy as np
from numpy.typing import NDArray

from benchmarks.harness.folders import ROOT, data_file, result_path
from benchmarks.harness.processes import launch
from benchmarks.harness.rows import Row
from wavegc.case.load import load_case

EXAMPLE = ROOT / "wavegc" / "examples" / "marmousi.toml"


def study() -> Iterator[Row]:
    model = f"material.speed.file={json.dumps(str(data_file('velocity/marmousi-vp.bin')))}"
    step = load_case(EXAMPLE, [model]).time.step
    assert step is not None

    began = time.perf_counter()
    folder = _run("marmousi", [model])
    seconds = time.perf_counter() - began
    summary = json.loads((folder / "summary.json").read_text())
    note = f"{summary['unknowns']:,} unknowns, {summary['method']}"
    yield Row("the whole command", seconds, "s", at_most=120, note=note)
    launch(["-m", "wavegc", "plot", str(folder)])

    ours = _gather(folder)
    finer = _gather(_run("marmousi-refined", [model, "mesh.refine=1", f"time.step={step / 2}"]))
    change = np.linalg.norm(ours - finer, axis=0)
    size = np.linalg.norm(finer, axis=0)
    whole = 100 * float(np.linalg.norm(change) / np.linalg.norm(size))
    yield Row("change of the gather at half the cell size and step", whole, "%", at_most=2)
    # The traces beside the source outweigh the rest, so look at them one by one too.
    each = 100 * change / size
    note = f"the largest is {each.max():.2g} %"
    yield Row("the same, median of the single traces", float(np.median(each)), "%", note=note)


def _run(name: str, settings: list[str]) -> Path:
    folder = result_path(name)
    command = ["-m", "wavegc", "run", str(EXAMPLE), "--output", str(folder), "--overwrite"]
    launch([*command, *(f"--set={setting}" for setting in settings)], ranks=2)
    return folder


def _gather(folder: Path) -> NDArray[np.float64]:
    with h5py.File(folder / "traces.h5") as file:
        return np.asarray(file["u"])
