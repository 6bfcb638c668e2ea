"""The paper's tables: the worst deviation from the printed digits, and from accurate norms."""

from __future__ import annotations

import math
from collections.abc import Iterator

from benchmarks.harness.processes import call
from benchmarks.harness.rows import Row

# The experiments as the paper's text describes them, from an independent NumPy program that
# solves each scheme's defining conditions literally. Laid out like `Experiment.published`.
ACCURATE = (
    (
        (2.9621e-02, 3.5524e-01, 5.7926e-01, 2.0688e-02, 2.4913e-01, 4.7548e-01),
        (1.6848e-03, 2.1085e-02, 5.4441e-02, 1.1481e-03, 1.4060e-02, 4.0719e-02),
        (1.0940e-04, 1.2772e-03, 6.7697e-03, 7.1405e-05, 8.5579e-04, 4.8607e-03),
        (6.9836e-06, 8.1040e-05, 8.4717e-04, 4.4830e-06, 5.3425e-05, 6.0133e-04),
    ),
    (
        (8.5591e-06, 9.9071e-05, 9.9081e-05, 4.3890e-06, 4.8388e-05, 5.2273e-05),
        (2.5461e-07, 3.0706e-06, 3.0769e-06, 1.2173e-07, 1.4681e-06, 1.5663e-06),
        (7.7449e-09, 9.5448e-08, 9.5480e-08, 3.6606e-09, 4.5498e-08, 4.8358e-08),
        (2.3948e-10, 2.9882e-09, 2.9885e-09, 1.1322e-10, 1.4188e-09, 1.5064e-09),
    ),
    (
        (4.2343e-06, 3.7739e-05, 3.7809e-05, 1.9635e-06, 1.5767e-05, 1.8195e-05),
        (7.2861e-08, 5.7962e-07, 5.8841e-07, 3.1941e-08, 2.5090e-07, 2.9117e-07),
        (1.1412e-09, 9.4238e-09, 9.4790e-09, 5.0410e-10, 3.9389e-09, 4.5773e-09),
        (1.8032e-11, 1.4864e-10, 1.4921e-10, 7.8961e-12, 6.1617e-11, 7.1629e-11),
    ),
)
ROUNDING_BOUND = 1e-11  # smaller errors feel the rounding of the solution
# v_max on the last level of Table 1. A separate program, which steps each eigenmode of the
# tensor-product matrices, does not find its last printed digit either.
DISPUTED, RECOMPUTED = 2.616e-07, 2.61721e-07


def last_digits(ours: float, printed: float) -> float:
    """The difference, in units of the last of four printed digits."""
    return abs(ours - printed) / 10 ** (math.floor(math.log10(printed)) - 3)


def percent(ours: float, reference: float) -> float:
    return 100 * abs(ours / reference - 1)


def compare(number: int, levels: int, as_printed: bool) -> list[tuple[float, float]]:
    """Each error of one experiment, paired with the published or the accurate one."""
    from wavegc.verification.convergence import NORMS
    from wavegc.verification.paper import EXPERIMENTS

    experiment = EXPERIMENTS[number]
    table = (experiment.published if as_printed else ACCURATE[number])[:levels]
    series = experiment.run(len(table), experiment.conventions() if as_printed else ())
    return [
        (level.errors[norm], reference)
        for level, row in zip(series, table, strict=True)
        for norm, reference in zip(NORMS, row, strict=True)
    ]


def compare_all(as_printed: bool) -> list[tuple[float, float]]:
    return [pair for number in range(len(ACCURATE)) for pair in compare(number, 6, as_printed)]


def study() -> Iterator[Row]:
    for name, as_printed in (("accurate", False), ("published", True)):
        pairs = call(f"{__name__}:compare_all", as_printed=as_printed)
        large = [pair for pair in pairs if pair[1] >= ROUNDING_BOUND and pair[1] != DISPUTED]
        small = [pair for pair in pairs if pair[1] < ROUNDING_BOUND]
        measure, unit = (last_digits, "last digits") if as_printed else (percent, "%")
        worst = max(measure(*pair) for pair in large)
        yield Row(f"{len(large)} {name} errors, worst deviation", worst, unit, at_most=1)
        worst = max(percent(*pair) for pair in small)
        yield Row(
            f"{len(small)} {name} errors under 1e-11, worst deviation", worst, "%", at_most=10
        )
        for ours in (ours for ours, printed in pairs if printed == DISPUTED):
            note = f"ours {ours:.5e}, printed {DISPUTED:.3e}, recomputed {RECOMPUTED:.5e}"
            deviation = last_digits(ours, RECOMPUTED)
            yield Row(
                "the last v_max of Table 1, recomputed", deviation, unit, at_most=1, note=note
            )
