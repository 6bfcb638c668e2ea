"""Seeded elastic models of flat layers, which guide the waves that a matched layer amplifies.

The slowest shear wave has speed 1 and the source has frequency 1, so a period lasts 1.
"""

import numpy as np

KINDS = ("soft surface", "plate", "channel")
SEEDS = range(30)
CELL = 0.5


def layered_model(seed):
    """A case's tables, without [time]. Each kind comes in turn, and seeds 27 to 29 are in 3D."""
    random, kind, dim = np.random.default_rng(seed), KINDS[seed % 3], 3 if seed % 30 > 26 else 2
    # In cells. Long meshes, wide layers and high degrees are the hard ones.
    width, inner = (
        (int(random.choice([3, 4, 8])), (8, 24, 48)[seed // 3 % 3]) if dim == 2 else (2, 2)
    )
    degree = 6 if dim == 2 and seed % 7 == 3 else 4
    count = int(random.integers(1, 4)) if kind == "plate" else int(random.integers(2, 5))
    count = max(count, 3) if kind == "channel" else count
    rows = random.integers(1, 4, count) if dim == 2 else np.ones(count, int)
    rows[-1] += width * (kind != "plate")
    rows[0] += width * (kind == "channel")

    contrast = 8 if seed % 5 == 0 else random.uniform(1.5, 8)
    vs = contrast ** np.sort([0, 1, *random.uniform(size=2)][:count])
    slowest = {"soft surface": 0, "plate": random.integers(count), "channel": 1}[kind]
    vs[[0, slowest]] = vs[[slowest, 0]]
    ratios = random.uniform(1.5, 1.5 + 3.5 / np.sqrt(vs))  # Soft ground has the high ones.
    ratios[slowest] = 5 if seed % 4 == 0 else ratios[slowest]
    density = vs**0.25 * random.uniform(0.8, 1.2, count)

    up, bottoms = "xyz"[dim - 1], -CELL * np.cumsum(rows)

    def by_layer(values):
        formula = f"{values[-1]:.4f}"
        for bottom, value in zip(bottoms[-2::-1], values[-2::-1], strict=True):
            formula = f"where({up} > {bottom}, {value:.4f}, {formula})"
        return formula

    free = {"soft surface": ["max"], "plate": ["min", "max"], "channel": []}[kind]
    half, across = CELL * (width + inner / 2), dim - 1
    height = bottoms[slowest] + CELL * random.uniform(0.2, 0.8)
    source = {"direction": random.normal(size=dim).tolist(), "frequency": 1}
    return {
        "equation": "elastic",
        "mesh": {
            "box": [[-half] * across + [bottoms[-1]], [half] * across + [0]],
            "cells": [2 * width + inner] * across + [int(rows.sum())],
        },
        "space": {"degree": degree, "mass": "lumped"},
        "material": {"vs": by_layer(vs), "vp": by_layer(vs * ratios), "density": by_layer(density)},
        "boundary": {"default": {"type": "pml", "width": CELL * width}}
        | {up + side: "neumann" for side in free},
        "source": [source | {"position": [CELL * inner / 2 - 0.7] * across + [height]}],
    }
