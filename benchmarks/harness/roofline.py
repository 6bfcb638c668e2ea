"""The two ceilings of one core: its rate of arithmetic, and of moving a given amount of data."""

from __future__ import annotations

import ctypes
from functools import cache

import numpy as np

from benchmarks.harness.clock import best_seconds
from wavegc.solvers.core.native import compile_library

CHAINS = 12  # independent multiply-adds, enough to keep every pipeline full
SOURCE = """
typedef double Vec __attribute__((vector_size(__BIGGEST_ALIGNMENT__), aligned(8)));
constexpr long lanes = sizeof(Vec) / sizeof(double);

extern "C" long multiply_add(double* data, long rounds) {
    Vec* v = (Vec*)data;
    Vec sums[CHAINS];
    const Vec a = v[0], b = v[1];
    for (int i = 0; i < CHAINS; ++i) sums[i] = v[i];
    for (long round = 0; round < rounds; ++round) {
        _Pragma("GCC unroll 32") for (int i = 0; i < CHAINS; ++i) sums[i] = sums[i] * a + b;
    }
    for (int i = 0; i < CHAINS; ++i) v[i + 2] = sums[i];
    return 2 * lanes * CHAINS * rounds;
}

extern "C" void triad(double* data, long third) {
    Vec *a = (Vec*)data, *b = a + third / lanes, *c = b + third / lanes;
    for (long i = 0; i < third / lanes; ++i) a[i] = b[i] + 0.5 * c[i];
}
"""


@cache
def peak_flops() -> float:
    """Operations a second in double precision, a multiply-add counting as two."""
    run, data = _library().multiply_add, np.full(1024, 0.5)
    arguments = ctypes.c_void_p(data.ctypes.data), ctypes.c_long(10**6)
    run.restype = ctypes.c_long
    return run(*arguments) / best_seconds(lambda: run(*arguments), 50)


def stream_seconds(size: int) -> float:
    """The time to read two thirds of `size` bytes and write the rest, from whichever cache fits."""
    data = np.ones(size // 8 + 8)
    start = data.ctypes.data + -data.ctypes.data % 64
    arguments = ctypes.c_void_p(start), ctypes.c_long(size // 24)
    return best_seconds(lambda: _library().triad(*arguments), 50)


def _library() -> ctypes.CDLL:
    return compile_library(f"constexpr int CHAINS = {CHAINS};{SOURCE}", "roofline")
