"""Our side of the shots: `wavegc run` on a case file, read back from its results folder."""

from __future__ import annotations

import json
import time
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from benchmarks.harness.clock import Stopwatch
from benchmarks.harness.folders import ROOT, result_path
from benchmarks.harness.processes import launch
from benchmarks.harness.search import Result
from benchmarks.problems import half_space, marmousi, slope, square
from benchmarks.problems.wavelet import Array


def seismogram(**settings: Any) -> Result:
    """The settings are those of `square.case`."""
    result = run_here("seismogram", square.case(**settings))
    return result | {"misfit": square.misfit(traces("seismogram"))}


def elastic_shot(**settings: Any) -> Result:
    """The settings are those of `half_space.case`."""
    result = run_here("elastic", half_space.case(**settings))
    return result | {"misfit": half_space.misfit(traces("elastic"))}


def slope_shot(**settings: Any) -> Result:
    """The settings are those of `slope.case`."""
    result = run_here("slope", slope.case(**settings))
    return result | {"misfit": slope.misfit(traces("slope"))}


def save_slope_reference() -> None:
    """The same shot on flat ground, with 37 points a wavelength."""
    run_here("flat", slope.case(degree=6, cells=40, layer=6, angle=0))
    np.save(result_path(slope.REFERENCE), traces("flat"))


def marmousi_shot(**tables: Any) -> Result:
    """The whole command. The tables are those of `marmousi.case`."""
    result = run_command("marmousi", marmousi.case(**tables))
    return result | {"misfit": marmousi.misfit(traces("marmousi"))}


def run_here(name: str, case: dict[str, Any]) -> Result:
    """Run a case in this process, which spares the imports."""
    from wavegc.cli.main import main

    watch = Stopwatch()
    if status := main(_arguments(name, case)):
        raise RuntimeError(f"wavegc ended with status {status} on {_case_file(name)}")
    watch.lap("run")
    result = _figures(name)
    return result | {"stepping_cpu": result["stepping"] * watch.laps["run_cpu"] / watch.laps["run"]}


def run_command(name: str, case: dict[str, Any], ranks: int = 1, source: Path = ROOT) -> Result:
    """Run a case as a command, with the package in `source`. `command` is its wall time."""
    arguments, start = _arguments(name, case), time.perf_counter()
    launch(["-m", "wavegc", *arguments], ranks, folder=source)
    return {"command": time.perf_counter() - start} | _figures(name)


def traces(name: str) -> Array:
    """What the receivers of a run recorded."""
    with h5py.File(result_path(f"runs/{name}") / "traces.h5") as file:
        return file["u"][:]


def toml(value: Any) -> str:
    """A value in TOML, on one line."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False)


def _case_file(name: str) -> Path:
    return result_path(f"runs/{name}.toml")


def _arguments(name: str, case: dict[str, Any]) -> list[str]:
    lines = [f"{key} = {toml(value)}\n" for key, value in case.items()]
    _case_file(name).write_text("".join(lines), encoding="utf-8")
    return ["run", str(_case_file(name)), f"--output={result_path(f'runs/{name}')}", "--overwrite"]


def _figures(name: str) -> Result:
    summary = json.loads((result_path(f"runs/{name}") / "summary.json").read_text("utf-8"))
    keys = "unknowns", "steps", "iterations", "peak_memory_mb", "case"
    return summary["seconds"] | {key: summary[key] for key in keys}
