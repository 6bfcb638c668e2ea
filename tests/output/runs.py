"""Small cases whose solutions are known exactly, and folders of results made to order."""

from itertools import pairwise

import h5py
import numpy as np
from mpi4py import MPI

from wavegc.case.load import parse_case
from wavegc.output.summary import write_summary
from wavegc.output.traces import trace_table
from wavegc.solvers.core.slab import PolynomialSlab, State


def cubic(points):
    """No symmetry of a cell leaves it unchanged, so nodes in a wrong order cannot give it."""
    x, y, z = np.pad(points, ((0, 0), (0, 3 - points.shape[1]))).T
    return 1 + x**3 + 2 * x * y**2 - y + 3 * x * y * z + z**2


def cubic_case(folder, dim=2, simplex=False, family="CG", degree=3, **tables):
    """A case that starts from `cubic`; if elastic, from `cubic` times 1, 2 and 3."""
    u = "1 + x^3 + 2*x*y^2 - y" + " + 3*x*y*z + z^2" * (dim == 3)
    if tables.get("equation") == "elastic":
        u = [f"{factor + 1} * ({u})" for factor in range(dim)]
    box = [[0] * dim, [2, 1, 1][:dim]]
    case = {
        "mesh": {"box": box, "cells": [2, 1, 1][:dim], "simplex": simplex},
        "space": {"family": family, "degree": degree},
        "time": {"end": 1, "step": 0.5},
        "boundary": {"default": "neumann"},
        "initial": {"u": u, "projection": "interpolate"},
        "output": {"snapshot_interval": 0.25},
    }
    return parse_case(case | tables, folder)


def growing_slab(u, start, end):
    """The slab of (1 + t) u."""
    table = np.array([[[1 + (start + end) / 2], [(end - start) / 2]], [[1], [0]]])
    return PolynomialSlab(start, end, u[None], table, 0, State.initial(u, u))


def write_snapshots(folder, case, nodes=(0, 0.5), written=0, comm=MPI.COMM_WORLD):
    """Snapshots of (1 + t) times the case's initial u, over slabs between the nodes."""
    from wavegc.model.discretise import discretise
    from wavegc.output.snapshots import Snapshots

    model = discretise(case, comm)
    u, _ = model.initial()
    snapshots = Snapshots(folder, model, written)
    for start, end in pairwise(nodes):
        snapshots.add(growing_slab(u, start, end))
    snapshots.close()
    return snapshots.written


def write_traces(folder, positions, names=None, interval=0.002, samples=50, **options):
    """A finished run's traces, each a sine of its own amplitude. Returns the datasets."""
    positions = np.array(positions, float)
    shape = positions.shape[1:] if options.get("elastic") else ()
    names = names or [f"R{number}" for number in range(len(positions))]
    phase = 0.1 * np.arange(samples)[:, None]
    sizes = np.arange(1, 1 + len(positions) * np.prod(shape, dtype=int))
    columns = [sizes * wave for wave in (np.sin(phase), np.cos(phase), -np.sin(phase))]
    folder.mkdir(exist_ok=True)
    table = trace_table(folder, names, positions, dict.fromkeys("uva", (len(names), *shape)), None)
    table.append(np.hstack([interval * np.arange(samples)[:, None], *columns]))
    table.publish()
    case = {"source": [{"position": position} for position in options.get("sources", ())]}
    write_summary(folder, {"status": "finished", "case": case | options.get("case", {})})
    with h5py.File(folder / "traces.h5") as file:
        return {name: dataset[:] for name, dataset in file.items()}


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
