"""Time to an accurate seismogram, on a mesh with a few cells 100 times smaller than the rest."""

from __future__ import annotations

from collections.abc import Iterator

from benchmarks import seismogram
from benchmarks.harness.race import Contender, comparison, race
from benchmarks.harness.rows import Row

SCHEMES = ("cGP-C1(9)", "cGP-C1(13)", "cGP-C1(7)")
OURS = Contender(
    "wavegc",
    "graded-wavegc",
    seismogram.OURS.function,
    [{"degree": r, "scheme": s, "rtol": 1e-6, "graded": True} for s in SCHEMES for r in (6, 4)],
    {1e-3: (126, 13)},
    [{"rtol": rtol} for rtol in (1e-5, 1e-4)],
)
LEAPFROG = Contender(
    seismogram.LEAPFROG.name,
    "graded-leapfrog",
    seismogram.LEAPFROG.function,
    [{"degree": r, "product": "matrix", "graded": True} for r in (4, 6, 3)],
    {1e-3: (136, 1000)},
    seismogram.LEAPFROG.variants,
)
TARGETS = {1e-3: 10}


def study() -> Iterator[Row]:
    ours, peer = race(OURS), race(LEAPFROG)
    for misfit, finish in peer.items():
        work = f"graded mesh, stepping to a misfit of {misfit:.0e}"
        yield comparison(work, ours[misfit], finish, LEAPFROG.name, TARGETS.get(misfit))
