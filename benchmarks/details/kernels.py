"""The product `K u`, beside Firedrake's matrix-free action and the core's roofline."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product
from typing import Any

from benchmarks.harness.clock import seconds
from benchmarks.harness.processes import call_each
from benchmarks.harness.rows import Row

SIDE = {2: 384, 3: 32}  # nodes along a side, less one: about 150,000 and 36,000 nodes in all
ROUNDS = 10


def study() -> Iterator[Row]:
    keys = "equation", "dim", "degree", "mass", "general"
    equations = "scalar", "elastic"
    settings = [
        *product(equations, SIDE, range(4, 9), ["lumped"], [False]),
        *product(equations, SIDE, [4], ["consistent"], [False, True]),
    ]
    cases = [dict(zip(keys, setting, strict=True)) for setting in settings]
    for case, run in zip(cases, call_each(f"{__name__}:measure", cases), strict=True):
        work = "`K u`, {equation}, {dim}D, {mass} Q{degree}".format(**case)
        ours, peer = (run["unknowns"] / run[who] / 1e6 for who in ("ours", "firedrake"))
        limit = max("arithmetic", "memory", key=run.get)
        note = (
            f"{run['unknowns']:,} unknowns; {run[limit] / run['ours']:.0%} of the roofline "
            f"({limit}); {run['flops'] / run['ours'] / 1e9:.0f} of {run['peak'] / 1e9:.0f} "
            f"GFlop/s; {run['unknowns'] / run['reordered'] / 1e6:.0f} M/s in Firedrake's order"
        )
        work += ", distorted, varying" if case["general"] else ""
        yield Row(work, ours, "M unknowns/s", peer, "Firedrake", ours / peer, at_least=4, note=note)


def measure(equation: str, dim: int, degree: int, mass: str, general: bool) -> dict[str, float]:
    """Seconds for a product: ours, Firedrake's, and the least that either ceiling allows."""
    import numpy as np

    from benchmarks.harness.roofline import peak_flops, stream_seconds

    model = _model(equation, dim, degree, mass, general)
    operators = model.system.operators
    x = np.random.default_rng(0).normal(size=operators.rows)
    # Each side keeps the vectors in its own order, as it does inside a solve.
    ours = operators.kernels.bound((0, 0, 1), *(operators.kernels.vector(float) for _ in "xy"))
    ours.x[:] = operators.kernels.order.arranged(x)
    actions = {
        "ours": ours,
        "reordered": lambda: operators.product(0, 0, 1, x),
        "firedrake": _firedrake_action(model, model.function(x), general),
    }
    expected = model.vector(actions["firedrake"]())
    if np.abs(actions["reordered"]() - expected).max() > 1e-12 * np.abs(expected).max():
        raise RuntimeError("The two products differ.")
    # They take turns, and each runs a few times in a row, so that it finds its data in the cache.
    turns = [(who, seconds(actions[who])) for _ in range(ROUNDS) for who in sorted(3 * [*actions])]
    (program,) = operators.kernels.programs
    flops = model.mesh.cell_set.size * cell_flops(program.constants)
    size = 2 * x.nbytes + sum(array.nbytes for array in program.arrays.values())
    return {who: min(time for name, time in turns if name == who) for who in actions} | {
        "unknowns": model.unknowns,
        "flops": flops,
        "peak": peak_flops(),
        "arithmetic": flops / peak_flops(),
        "memory": stream_seconds(size),
    }


def cell_flops(kernel: dict[str, Any]) -> float:
    """The additions and multiplications that cell.hpp does for one cell."""
    n, dim, components = kernel["n"], kernel["dim"], kernel["components"]
    contraction = n + 1 - n % 2 / n  # a value, split even-odd
    rectangular, lumped = kernel["rectangular"], kernel["lumped"]
    if components == 1 and rectangular and kernel["moduli_points"] == 1:
        contractions, law = (dim if lumped else 3 * dim - 2), 2 * dim
    else:
        contractions = (2 if lumped else 4) * dim
        transform = components * dim * (1 if rectangular else 2 * dim - 1)
        law = transform + dim if components == 1 else 2 * transform + dim * (dim + 3)
    return n**dim * (components * contractions * contraction + law)


def _model(equation: str, dim: int, degree: int, mass: str, general: bool) -> Any:
    """On a box; `general` moves its vertices, and makes the density vary."""
    from pathlib import Path

    import numpy as np
    from mpi4py import MPI

    from wavegc.case.load import parse_case
    from wavegc.mesh.domain import build_domain
    from wavegc.model.discretise import discretise

    cells = round(SIDE[dim] / degree)
    speeds = {"speed": 1} if equation == "scalar" else {"vp": 2, "vs": 1}
    tables = {
        "equation": equation,
        "mesh": {"box": [[0] * dim, [1] * dim], "cells": [cells] * dim},
        "space": {"degree": degree, "mass": mass},
        "time": {"end": 1, "step": 1},
        "material": speeds | {"density": "1 + x" if general else 1},
    }
    case = parse_case(tables, Path())
    mesh = build_domain(case, MPI.COMM_WORLD).mesh
    if general:
        vertices = mesh.coordinates.dat.data
        vertices += np.random.default_rng(0).uniform(-0.1, 0.1, vertices.shape) / cells
    return discretise(case, MPI.COMM_WORLD, mesh)


def _firedrake_action(model: Any, u: Any, general: bool) -> Any:
    """As fast as Firedrake gets: literal coefficients, and one assembler for all calls."""
    import firedrake as fd
    from firedrake.assemble import get_assembler

    V, degree = model.space, model.case.space.degree
    lumped = model.case.space.mass == "lumped"
    dx = fd.dx(scheme="KMV", degree=degree) if lumped else fd.dx(degree=2 * degree + 1)
    flux = fd.grad(u)
    if u.ufl_shape:
        flux = 2 * fd.div(u) * fd.Identity(len(u)) + flux + flux.T
    density = model.medium.inertia if general else 1
    assembler = get_assembler(density * fd.inner(flux, fd.grad(fd.TestFunction(V))) * dx)
    image = fd.Cofunction(V.dual())
    return lambda: assembler.assemble(tensor=image)
