"""Run the studies, and write their table to benchmarks/results/."""

from __future__ import annotations

import argparse
import importlib
import json
import pkgutil
import sys
import time
import traceback
from typing import Any

from benchmarks.harness import pages, report
from benchmarks.harness.contenders import python_for
from benchmarks.harness.folders import ROOT
from benchmarks.harness.processes import call
from benchmarks.harness.rows import Unavailable
from wavegc.environment import prepare


def studies_in(package: str) -> dict[str, str]:
    """The name and the module of each study."""
    modules = pkgutil.iter_modules(importlib.import_module(package).__path__)
    names = [m.name for m in modules if not m.ispkg and not m.name.startswith("_")]
    return {name: f"{package}.{name}" for name in names}


def run_study(name: str, module_name: str) -> None:
    """Print a study's rows as they come, and keep them."""
    start = time.perf_counter()
    module = importlib.import_module(module_name)
    title = (module.__doc__ or name).splitlines()[0].rstrip(".")
    print(f"\n{name}: {title}", flush=True)
    rows = []
    for row in module.study():
        rows.append(row)
        print("  " + " | ".join(filter(None, report.cells(row))), flush=True)
    report.save(name, title, rows)
    print(f"  ({time.perf_counter() - start:.0f} s)", flush=True)


def run_studies(studies: dict[str, str]) -> list[str]:
    """Returns the names of those that broke."""
    broken = []
    for name, module in studies.items():
        try:
            run_study(name, module)
        except Unavailable as reason:
            print(f"  skipped: {reason}", flush=True)
        except Exception:
            traceback.print_exc()
            broken.append(name)
    return broken


def run_trial(function: str, *assignments: str) -> None:
    """Run one solver once, and print what it measured."""
    target = f"benchmarks.{function}"
    settings = {key: _value(text) for key, _, text in (a.partition("=") for a in assignments)}
    result = call(target, python=python_for(target), **settings)
    print(", ".join(f"{k} {v:.4g}" for k, v in result.items() if isinstance(v, int | float)))


def _value(text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError:
        return text


def _parser(main: dict[str, str], details: dict[str, str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    listed = f"default: {' '.join(main)}; also: {' '.join(details)}"
    parser.add_argument("names", nargs="*", metavar="NAME", help=listed)
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--all", action="store_true", help="run the studies with long tables too")
    mode.add_argument(
        "--publish",
        action="store_true",
        help="measure nothing, but fill the tables of README.md and docs/performance.md with the "
        "last figures of the studies",
    )
    mode.add_argument(
        "--trial",
        nargs="+",
        metavar=("FUNCTION", "KEY=VALUE"),
        help="run one solver once, as in: --trial problems.runs:seismogram degree=6 cells=23",
    )
    return parser


def main() -> int:
    """Status 1 if a study broke. A missed target is a result, and is marked in the table."""
    usual, details = studies_in("benchmarks"), studies_in("benchmarks.details")
    parser, known = _parser(usual, details), usual | details
    arguments = parser.parse_args()
    names = arguments.names or list(known if arguments.all else usual)
    if unknown := sorted(set(names) - set(known)):
        parser.error(f"no study is called {unknown[0]}: choose from {', '.join(known)}")
    if arguments.publish:
        pages.publish(names, ROOT)
        return 0
    del sys.argv[1:]
    prepare()
    if arguments.trial:
        run_trial(*arguments.trial)
        return 0
    broken = run_studies({name: known[name] for name in names})
    print(f"\nThe table is in {report.write_page(known)}")
    if broken:
        print(f"These studies broke: {', '.join(broken)}", file=sys.stderr)
    return 1 if broken else 0


if __name__ == "__main__":
    sys.exit(main())
