"""Time to an accurate seismogram, on a regular mesh."""

from __future__ import annotations

from collections.abc import Iterator

from benchmarks.harness.race import Contender, comparison, plot, race
from benchmarks.harness.rows import Row

SCHEMES = ("cGP-C1(9)", "cGP-C1(7)", "cGP-C1(13)")
OURS = Contender(
    "wavegc",
    "seismogram-wavegc",
    "benchmarks.problems.ours:record",
    [{"degree": r, "scheme": name, "rtol": 1e-7} for name in SCHEMES for r in (8, 12, 6)],
    {1e-3: (120, 12), 1e-4: (144, 15), 1e-5: (176, 18)},
    [{"rtol": rtol} for rtol in (1e-6, 1e-5, 1e-4)],
)
LEAPFROG = Contender(
    "leapfrog in Firedrake",
    "seismogram-leapfrog",
    "benchmarks.peers.leapfrog:record",
    [{"degree": r, "product": "matrix"} for r in (8, 12, 6, 4)],
    {1e-3: (136, 2300), 1e-4: (160, 7000), 1e-5: (190, 23000)},
    [{"product": "action"}],
    predictor="benchmarks.peers.leapfrog:predict",
)
DEVITO = Contender(
    "Devito, order 2 in time",
    "seismogram-devito",
    "benchmarks.peers.differences:record",
    [{"order": n, "precision": p} for p in ("float64", "float32") for n in (16, 24, 12, 32)],
    {1e-3: (112, 2000), 1e-4: (128, 6500), 1e-5: (160, 21000)},
    multiple=4,
)
DEVITO_4 = Contender(
    "Devito, order 4 in time",
    "seismogram-devito-4",
    DEVITO.function,
    [{**family, "time_order": 4} for family in DEVITO.families],
    {1e-3: (112, 200), 1e-4: (128, 320), 1e-5: (160, 560)},
    multiple=4,
)
TARGETS = {
    LEAPFROG.name: {1e-4: 2, 1e-5: 5},
    DEVITO.name: {1e-4: 1, 1e-5: 1},
    DEVITO_4.name: {1e-4: 1, 1e-5: 1},
}


def study() -> Iterator[Row]:
    ours = race(OURS)
    finishes = {OURS.name: ours}
    for peer in (LEAPFROG, DEVITO, DEVITO_4):
        finishes[peer.name] = race(peer)
        for misfit, finish in finishes[peer.name].items():
            work, target = f"stepping to a misfit of {misfit:.0e}", TARGETS[peer.name].get(misfit)
            yield comparison(work, ours[misfit], finish, peer.name, target)
    plot("seismogram", "The seismogram on a regular mesh", finishes)
