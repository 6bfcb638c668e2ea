"""The labels on a DMPlex that Firedrake reads as subdomain ids."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from petsc4py import PETSc

FACET_LABEL = "Face Sets"
CELL_LABEL = "Cell Sets"


def mark(
    plex: PETSc.DMPlex, name: str, points: NDArray[np.int64], values: NDArray[np.int64]
) -> None:
    """Create a label with one value for each of the points."""
    plex.createLabel(name)
    label = plex.getLabel(name)
    for value in np.unique(values):
        chosen = np.sort(points[values == value]).astype(PETSc.IntType)
        label.setStratumIS(int(value), PETSc.IS().createGeneral(chosen, comm=PETSc.COMM_SELF))


def boundary_facets(plex: PETSc.DMPlex) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """This rank's facets on the domain's boundary, and their vertices counted from 0."""
    label = plex.markBoundaryFaces("boundary", 1)
    facets = label.getStratumIS(1).indices if label.getStratumSize(1) else []
    facets = np.array(facets, np.int64)
    plex.removeLabel("boundary")
    if len(facets) == 0:
        return facets, np.empty((0, 1), np.int64)
    # A facet's closure ends with its vertices, and it has as many of them as sides.
    corners = plex.getConeSize(facets[0])
    vertices = [plex.getTransitiveClosure(facet)[0][-corners:] for facet in facets.tolist()]
    return facets, np.array(vertices, np.int64) - plex.getDepthStratum(0)[0]
