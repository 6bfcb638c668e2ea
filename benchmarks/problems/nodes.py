"""Nodal values in an order that does not depend on who numbered the mesh."""

from __future__ import annotations

import firedrake as fd
import numpy as np

from benchmarks.problems.wavelet import Array


def node_positions(V: fd.FunctionSpace) -> Array:
    """The coordinates of a scalar space's nodes."""
    W = fd.VectorFunctionSpace(V.mesh(), V.ufl_element())
    return fd.Function(W).interpolate(fd.SpatialCoordinate(V.mesh())).dat.data_ro


def in_place_order(u: fd.Function) -> Array:
    """The values, sorted by position."""
    return u.dat.data_ro[np.lexsort(node_positions(u.function_space()).round(7).T)]
