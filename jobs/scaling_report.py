"""Turn the runs of a scaling study into a table, scaling.csv and scaling.png in their folder."""

import argparse
import csv
import sys
from dataclasses import astuple, dataclass, fields
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator
from rich.console import Console
from rich.table import Table

from wavegc.errors import InputError
from wavegc.output.summary import read_summary


@dataclass(frozen=True)
class Point:
    """One run. Efficiency is unknowns a second and a rank, relative to the run on fewest ranks.

    That one definition serves both studies: it is speed-up over ranks in a strong one, and the
    ratio of the times in a weak one.
    """

    ranks: int
    unknowns: int
    iterations: float
    setup_seconds: float
    step_seconds: float
    memory_mb: float
    efficiency: float


def read_study(folder: Path) -> list[Point]:
    """The finished runs under `folder`, by rank count."""
    runs = []
    for path in sorted(folder.glob("*/summary.json")):
        run = read_summary(path.parent)
        if run["status"] == "finished":
            runs.append(run)
        else:
            print(f"{path.parent} is left out: its status is {run['status']}.", file=sys.stderr)
    if not runs:
        raise InputError(f"{folder} holds no finished run. Give the folder of scaling.sbatch.")
    runs.sort(key=lambda run: run["ranks"])
    step = [run["seconds"]["stepping"] / run["steps"] for run in runs]
    rate = [run["unknowns"] / run["ranks"] / time for run, time in zip(runs, step, strict=True)]
    return [
        Point(
            run["ranks"],
            run["unknowns"],
            run["iterations"],
            run["seconds"]["setup"],
            step[i],
            run["peak_memory_mb"],
            rate[i] / rate[0],
        )
        for i, run in enumerate(runs)
    ]


def show(points: list[Point]) -> None:
    table = Table(box=None)
    for title in ("ranks", "unknowns", "iterations", "set-up, s", "step, s", "MB", "efficiency"):
        table.add_column(title, justify="right")
    formats = (",", ",", ".1f", ".1f", ".3g", ",.0f", ".0%")
    for point in points:
        table.add_row(*map(format, astuple(point), formats))
    Console().print(table)


def write_csv(points: list[Point], path: Path) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([[field.name for field in fields(Point)], *map(astuple, points)])


def draw(points: list[Point]) -> Figure:
    ranks = [point.ranks for point in points]
    strong = len({point.unknowns for point in points}) == 1
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    figure.suptitle(f"{'Strong' if strong else 'Weak'} scaling")
    times, efficiency = figure.subplots(1, 2)
    times.plot(ranks, [point.step_seconds for point in points], "o-", label="measured")
    times.plot(ranks, [p.step_seconds * p.efficiency for p in points], "k--", label="ideal")
    times.set(ylabel="seconds a step", yscale="log")
    times.legend()
    efficiency.plot(ranks, [100 * point.efficiency for point in points], "o-")
    efficiency.axhline(100, color="k", linestyle="--")
    best = max(point.efficiency for point in points)
    efficiency.set(ylabel="parallel efficiency, %", ylim=(0, 110 * best))
    for axes in (times, efficiency):
        axes.set(xlabel="ranks", xscale="log")
        axes.set_xticks(ranks, map(str, ranks))
        axes.xaxis.set_minor_locator(NullLocator())
    return figure


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the folder given to scaling.sbatch")
    folder = parser.parse_args().folder
    try:
        points = read_study(folder)
    except InputError as error:
        print(f"wavegc: {error}", file=sys.stderr)
        return 2
    show(points)
    write_csv(points, folder / "scaling.csv")
    draw(points).savefig(folder / "scaling.png", dpi=130)
    return 0


if __name__ == "__main__":
    sys.exit(main())
