"""The pixels of a plane through a grid, and the grid's polynomials evaluated at them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from wavegc.output.fields.frame import VtkMesh
from wavegc.output.fields.lattice import Floats, Integers

_BATCH = 1 << 19  # numbers that are worked on at once
_MOST_WEIGHTS = 3e8  # cells of a very high degree get fewer pixels
_PIXELS_A_PIECE = 8  # along the side of a straight piece of a cell
_SLACK = 1e-2  # closes the cracks between straight pieces of curved faces


@dataclass(frozen=True)
class Canvas:
    """Pixels over a rectangle along two `axes`; in 3D, on the `plane` (axis, coordinate)."""

    axes: tuple[int, ...]
    plane: tuple[int, float] | None
    lower: Floats
    upper: Floats
    counts: Integers

    @classmethod
    def over(cls, grid: VtkMesh, plane: tuple[int, float] | None, pixels: float) -> Canvas:
        """About as many `pixels` over the whole grid; a thin strip gets enough rows to be seen."""
        axes = tuple(a for a in range(grid.lattice.dim) if plane is None or a != plane[0])
        lower, upper = grid.points.min(axis=0)[[*axes]], grid.points.max(axis=0)[[*axes]]
        sides = np.maximum(upper - lower, (upper - lower).max() / 6)
        pixels = min(pixels, _MOST_WEIGHTS / len(grid.lattice.nodes))
        counts = np.ceil(sides * np.sqrt(pixels / sides.prod())).astype(np.int64)
        return cls(axes, plane, lower, upper, counts)

    def coordinates(self, points: Floats) -> Floats:
        """Column and row, whole at a pixel's centre, and in 3D the height above the plane."""
        places = (points[..., self.axes] - self.lower) / (self.upper - self.lower) * self.counts
        if self.plane is None:
            return places - 0.5
        heights = points[..., self.plane[0], None] - self.plane[1]
        return np.concatenate([places - 0.5, heights], axis=-1)


class Raster:
    """For each pixel of a canvas that the grid covers: its cell, and its place in that cell."""

    def __init__(self, grid: VtkMesh, canvas: Canvas) -> None:
        self._lattice, self._shape = grid.lattice, tuple(canvas.counts[::-1])
        self._pixels, self._cells, self._places = _locate(grid, canvas)
        seen, self._seen_cells = np.unique(self._cells, return_inverse=True)
        self._points, columns = np.unique(grid.cells[seen], return_inverse=True)
        self._columns = columns.reshape(len(seen), len(grid.lattice.nodes))

    def smooth(self, fields: Iterable[Floats]) -> Floats:
        """Scalar fields, given by point, as images [fields, rows, columns]; NaN off the grid."""
        return self._images(fields, self._lattice.basis)

    def blended(self, values: Floats) -> Floats:
        """An image of values by point that may jump, with no overshoot."""
        return self._images([values], self._lattice.hats)[0]

    def flat(self, values: Floats) -> Floats:
        """An image of values by cell."""
        image = np.full(self._shape, np.nan)
        image.flat[self._pixels] = values[self._cells]
        return image

    def _images(self, fields: Iterable[Floats], basis: Callable[[Floats], Floats]) -> Floats:
        values = np.stack([field[self._points] for field in fields], axis=1)
        images = np.full((values.shape[1], np.prod(self._shape)), np.nan, np.float32)
        width = len(self._lattice.nodes)
        for part in _batches(len(self._pixels), width):
            weights = basis(self._places[part])
            columns = self._columns[self._seen_cells[part]].ravel()
            starts = width * np.arange(len(weights) + 1)
            matrix = csr_array((weights.ravel(), columns, starts), (len(weights), len(values)))
            images[:, self._pixels[part]] = (matrix @ values).T
        return images.reshape(-1, *self._shape)


def _batches(count: int, width: int) -> Iterator[slice]:
    size = max(_BATCH // width, 1)
    return (slice(start, start + size) for start in range(0, count, size))


def _locate(grid: VtkMesh, canvas: Canvas) -> tuple[Integers, Integers, Floats]:
    """Cut the cells into straight pieces, and give each pixel to the one it lies deepest in."""
    dim, points = grid.lattice.dim, canvas.coordinates(grid.points)
    cells = np.arange(len(grid.cells))
    if dim == 3:
        cells = cells[_meets_plane(points[:, 2][grid.cells])]
    side = np.sqrt(canvas.counts.prod() / max(len(cells), 1))
    fine = replace(grid.lattice, degree=int(np.clip(side / _PIXELS_A_PIECE, 1, 12)))
    table, pieces = grid.lattice.basis(fine.points), fine.simplices()
    depth = np.full(canvas.counts.prod(), -_SLACK)
    owner, place = np.full(len(depth), -1), np.zeros((len(depth), dim))
    for part in _batches(len(cells), 4 * (pieces.size + table.shape[1])):
        corners = (table @ points[grid.cells[cells[part]]])[:, pieces].reshape(-1, dim + 1, dim)
        for hit, pixels, weights in _candidates(corners, canvas.counts):
            depths = weights.min(axis=1)
            np.fmax.at(depth, pixels, depths)
            best = depths == depth[pixels]
            cell, piece = np.divmod(hit[best], len(pieces))
            owner[pixels[best]] = cells[part][cell]
            place[pixels[best]] = np.einsum("pc,pcx->px", weights[best], fine.points[pieces[piece]])
    covered = np.flatnonzero(owner >= 0)
    return covered, owner[covered], place[covered]


def _meets_plane(heights: Floats) -> np.ndarray:
    low, high = heights.min(axis=1), heights.max(axis=1)
    return (low <= _SLACK * (high - low)) & (high >= -_SLACK * (high - low))


def _candidates(corners: Floats, counts: Integers) -> Iterator[tuple[Integers, Integers, Floats]]:
    """Pairs of a simplex and a pixel in its bounding box, with the barycentric coordinates."""
    dim = corners.shape[2]
    first = np.ceil(corners[..., :2].min(axis=1) - _SLACK).clip(0, None).astype(np.int64)
    last = np.floor(corners[..., :2].max(axis=1) + _SLACK).clip(None, counts - 1).astype(np.int64)
    sizes = (last - first + 1).clip(0, None)
    kept = np.flatnonzero(sizes.all(axis=1) & (dim == 2 or _meets_plane(corners[..., 2])))
    edges = corners[kept, 1:] - corners[kept, :1]
    sound = np.linalg.det(edges) != 0
    kept, inverses = kept[sound], np.linalg.inv(edges[sound])
    starts = np.append(0, sizes[kept].prod(axis=1).cumsum())
    for part in _batches(starts[-1], dim * dim):
        pairs = np.arange(part.start, min(part.stop, starts[-1]))
        which = np.searchsorted(starts, pairs, "right") - 1
        hit = kept[which]
        row, column = np.divmod(pairs - starts[which], sizes[hit, 0])
        centres = np.zeros((len(pairs), dim))
        centres[:, :2] = first[hit] + np.column_stack([column, row])
        weights = np.einsum("px,pxc->pc", centres - corners[hit, 0], inverses[which])
        pixels = (centres[:, 1] * counts[0] + centres[:, 0]).astype(np.int64)
        yield hit, pixels, np.column_stack([1 - weights.sum(axis=1), weights])
