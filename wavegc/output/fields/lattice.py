"""VTK's Lagrange cells: evenly spaced nodes on the unit simplex or cube, in VTK's order."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations, product

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

_VTK_TYPES = {(2, True): 69, (2, False): 70, (3, True): 71, (3, False): 72}

# A cube's vertices, edges, faces and interior in VTK's order; "-" is an axis that runs.
_CUBE_PARTS = {
    2: "00 10 11 01  -0 1- -1 0-  --",
    3: "000 100 110 010 001 101 111 011  -00 1-0 -10 0-0 -01 1-1 -11 0-1 00- 10- 11- 01-  "
    "0-- 1-- -0- -1- --0 --1  ---",
}
_SIMPLEX_EDGES = {
    3: ((0, 1), (1, 2), (2, 0)),
    4: ((0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3)),
}
_TETRAHEDRON_FACES = ((0, 1, 3), (2, 3, 1), (0, 3, 2), (0, 2, 1))


@dataclass(frozen=True)
class Lattice:
    """The nodes of one Lagrange cell."""

    dim: int
    simplex: bool
    degree: int

    @property
    def vtk_type(self) -> int:
        """VTK's number for this kind of cell."""
        return _VTK_TYPES[self.dim, self.simplex]

    @cached_property
    def nodes(self) -> Integers:
        """Each node's reference coordinates times the degree, [nodes, dim]."""
        if self.simplex:
            return np.array(_simplex_nodes(self.dim + 1, self.degree))[:, 1:]
        return np.array(_cube_nodes(self.dim, self.degree))

    @property
    def points(self) -> Floats:
        """Each node's reference coordinates, [nodes, dim]."""
        return self.nodes / self.degree

    def number(self, nodes: Integers) -> Integers:
        """The places in VTK's order of `nodes` [..., dim]; -1 for those outside a simplex."""
        table = np.full((self.degree + 1,) * self.dim, -1)
        table[tuple(self.nodes.T)] = np.arange(len(self.nodes))
        return np.asarray(table[tuple(np.moveaxis(nodes, -1, 0))])

    def basis(self, points: Floats) -> Floats:
        """The Lagrange polynomials at reference points, [points, nodes], by Silvester's formula."""
        s = self._barycentric(points * self.degree)[..., None]
        j = np.arange(self.degree)
        factors = np.concatenate([np.ones_like(s), (s - j) / (j + 1)], axis=-1)
        return self._product(np.cumprod(factors, axis=-1))

    def hats(self, points: Floats) -> Floats:
        """Like `basis`, but positive and piecewise linear, so that a jump does not ring."""
        s = self._barycentric(points * self.degree)[..., None]
        weights = self._product(np.maximum(1 - abs(s - np.arange(self.degree + 1)), 0))
        if not self.simplex:
            weights = np.sqrt(weights)  # Opposite sides give the same factor.
        return np.asarray(weights / weights.sum(axis=1, keepdims=True))

    def simplices(self) -> Integers:
        """The cell cut into straight triangles or tetrahedra between its nodes, [n, dim + 1]."""
        steps = np.eye(self.dim, dtype=np.int64)
        paths = np.array([np.cumsum([0 * steps[0], *p], axis=0) for p in permutations(steps)])
        origins = np.array(list(product(range(self.degree), repeat=self.dim)))
        corners = (origins[:, None, None] + paths).reshape(-1, self.dim + 1, self.dim)
        if self.simplex:
            # Kuhn's simplices tile the wedge x <= y <= z, which differences map to our simplex.
            corners = np.diff(corners, axis=-1, prepend=0)
            corners = corners[(corners >= 0).all(axis=(1, 2))]
        return self.number(corners)

    def _barycentric(self, nodes: Floats | Integers) -> Floats:
        """Distances from each of the cell's sides, in node spacings."""
        far = nodes.sum(axis=1, keepdims=True) if self.simplex else nodes
        return np.hstack([nodes, self.degree - far], dtype=float)

    def _product(self, factors: Floats) -> Floats:
        """Multiply factors [points, sides, distance] over the sides, at each node's distances."""
        rows = np.ascontiguousarray(factors.transpose(1, 2, 0))
        result = np.ones((len(self.nodes), len(factors)))
        for side, distances in enumerate(self._barycentric(self.nodes).astype(int).T):
            result *= rows[side, distances]
        return result.T


def _cube_nodes(dim: int, degree: int) -> list[Sequence[int]]:
    ranges: dict[str, Sequence[int]] = {"0": [0], "1": [degree], "-": range(1, degree)}
    return [
        node[::-1]
        for part in _CUBE_PARTS[dim].split()
        for node in product(*(ranges[axis] for axis in reversed(part)))
    ]


def _simplex_nodes(corners: int, degree: int) -> list[Integers]:
    """Barycentric nodes: the outer shell, then those of a smaller simplex inside it."""
    unit = np.eye(corners, dtype=np.int64)
    if degree <= 0:
        return [0 * unit[0]] if degree == 0 else []
    nodes = list(degree * unit)
    for a, b in _SIMPLEX_EDGES[corners]:
        nodes += [(degree - i) * unit[a] + i * unit[b] for i in range(1, degree)]
    if corners == 4:
        for face in _TETRAHEDRON_FACES:
            nodes += [(node + 1) @ unit[list(face)] for node in _simplex_nodes(3, degree - 3)]
    return nodes + [node + 1 for node in _simplex_nodes(corners, degree - corners)]
