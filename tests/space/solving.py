"""Small cases, built and run in this process."""

from pathlib import Path

import firedrake as fd
import numpy as np
from mpi4py import MPI

from wavegc.case.load import parse_case
from wavegc.mesh.domain import build_domain
from wavegc.model.discretise import discretise
from wavegc.run.settings import choose_solver
from wavegc.run.stepping import slabs
from wavegc.solvers.core.slab import State

MESHES = Path(__file__).parents[1] / "meshes"
CELLS = ("quadrilateral", "triangle", "hexahedron", "tetrahedron")


def box(cell, count):
    """The table [mesh] of a unit square or cube."""
    dim = 2 if cell in CELLS[:2] else 3
    cells = [count] * dim if isinstance(count, int) else count
    return {"box": [[0] * dim, [1] * dim], "cells": cells, "simplex": cell in CELLS[1::2]}


def build(comm=MPI.COMM_WORLD, distortion=0.0, **tables):
    """A model. A distortion moves a box's inner vertices by up to that share of a cell."""
    case = parse_case({"time": {"end": 0.1, "step": 0.1}} | tables, MESHES)
    if not distortion:
        return discretise(case, comm)
    mesh = build_domain(case, comm).mesh
    x = mesh.coordinates.dat.data
    noise = np.sin(x @ np.array([[91, 57, 33], [47, 73, 119], [61, 29, 83]])[: x.shape[1]] + 1)
    x += distortion / np.array(case.mesh.cells) * noise[:, : x.shape[1]] * (x * (1 - x) > 1e-9)
    return discretise(case, comm, mesh)


def run(model):
    return slabs(model, choose_solver(model), State.initial(*model.initial()))


def errors(model):
    meter = model.error_meter()
    for slab in run(model):
        meter.add(slab)
    return meter.errors()


def order(coarse, fine, norm):
    return np.log2(coarse[norm] / fine[norm])


def nodal(model, formula):
    """The owned rows of a function of the coordinates, interpolated by Firedrake."""
    x = fd.SpatialCoordinate(model.mesh)
    return model.vector(fd.Function(model.space).interpolate(formula(*x)))


def dense(model, m=0, k=0):
    """m M + k K as a dense array. On one rank only."""
    operators = model.system.operators
    return np.array([operators.product(m, 0, k, unit) for unit in np.eye(operators.rows)])
