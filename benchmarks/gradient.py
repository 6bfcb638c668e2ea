"""The gradient of the Marmousi shot's misfit by the speed, with traces that are right to 1 %."""

from __future__ import annotations

from collections.abc import Iterator

from benchmarks.harness.processes import call
from benchmarks.harness.rows import Row
from benchmarks.marmousi import DEEPWAVE, MISFIT


def study() -> Iterator[Row]:
    ours = call("benchmarks.problems.gradient:marmousi_gradient", accuracy=MISFIT)
    (settings, *_) = DEEPWAVE.candidates(MISFIT)
    target = "benchmarks.peers.deepwave_marmousi:gradient"
    peer = call(target, python=DEEPWAVE.python, **settings)
    if max(ours["misfit"], peer["misfit"]) > MISFIT:
        raise RuntimeError(f"The misfits are {ours['misfit']:.1e} and {peer['misfit']:.1e}.")
    work = "Marmousi gradient"
    note = "It includes the way back to the model's samples, which many shots would share."
    yield Row.of_times(work, ours["gradient"], ours["forward"], "our forward run", 3, note)
    note = "Deepwave's is by its own grid, from every {sampling}th step.".format(**peer)
    yield Row.of_times(work, ours["gradient"], peer["gradient"], "Deepwave", 0.5, note)
    peaks = ours["peak_memory_mb"], peer["peak_memory_mb"]
    note = "The whole process. Each holds its forward field without checkpoints."
    yield Row(
        f"{work}, peak memory", peaks[0], "MB", peaks[1], "Deepwave", peaks[0] / peaks[1], note=note
    )
