"""Run the studies, and write their table to benchmarks/results/."""

from __future__ import annotations

import argparse
import importlib
import pkgutil
import sys
import time
import traceback

import benchmarks
from benchmarks.harness import pages, report
from benchmarks.harness.folders import ROOT
from benchmarks.harness.rows import Unavailable
from wavegc.environment import prepare

# The studies whose figures stand in the docs.
PUBLISHED = ("marmousi", "seismogram", "elastic", "graded", "step", "ranks")


def study_names() -> list[str]:
    """Every module beside this one is a study."""
    modules = pkgutil.iter_modules(benchmarks.__path__)
    return [m.name for m in modules if not m.ispkg and not m.name.startswith("_")]


def run_study(name: str) -> None:
    """Print a study's rows as they come, and keep them."""
    start = time.perf_counter()
    module = importlib.import_module(f"benchmarks.{name}")
    title = (module.__doc__ or name).splitlines()[0].rstrip(".")
    print(f"\n{name}: {title}", flush=True)
    rows = []
    for row in module.study():
        rows.append(row)
        print("  " + " | ".join(filter(None, report.cells(row))), flush=True)
    report.save(name, title, rows)
    print(f"  ({time.perf_counter() - start:.0f} s)", flush=True)


def main() -> int:
    """Status 1 if a study broke. A missed target is a result, and is marked in the table."""
    known = study_names()
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of: {', '.join(known)}")
    parser.add_argument(
        "--publish",
        action="store_true",
        help="measure nothing, but fill the tables of README.md and docs/performance.md with the "
        f"last figures of these studies (default: {' '.join(PUBLISHED)})",
    )
    arguments = parser.parse_args()
    names = arguments.names or (PUBLISHED if arguments.publish else known)
    if unknown := sorted(set(names) - set(known)):
        parser.error(f"no study is called {unknown[0]}: choose from {', '.join(known)}")
    if arguments.publish:
        pages.publish(names, ROOT)
        return 0
    del sys.argv[1:]
    prepare()

    broken = []
    for name in names:
        try:
            run_study(name)
        except Unavailable as reason:
            print(f"  skipped: {reason}", flush=True)
        except Exception:
            traceback.print_exc()
            broken.append(name)
    print(f"\nThe table is in {report.write_page(known)}")
    if broken:
        print(f"These studies broke: {', '.join(broken)}", file=sys.stderr)
    return 1 if broken else 0


if __name__ == "__main__":
    sys.exit(main())
