"""The Marmousi model on a peer's grid, [depth, x], with a grid line through the source."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property
from math import ceil

import numpy as np
from scipy import sparse

from benchmarks.peers import stencils
from benchmarks.peers.growing_box import GrowingBox
from benchmarks.problems import marmousi
from benchmarks.problems.wavelet import Array

LOBES = 3  # of the Lanczos filter that averages the model


@dataclass(frozen=True)
class GriddedModel:
    """The spacings, and the cells by which the grid goes on beyond the sides and the bottom.

    At the bottom, where the waves are longer, the rows lie `stretch` times as far apart as `dz`.
    """

    dx: float
    dz: float
    margin: int = 0
    stretch: float = 1

    @property
    def source_column(self) -> int:
        return ceil(marmousi.SOURCE_X / self.dx) + self.margin

    @property
    def x(self) -> Array:
        return marmousi.SOURCE_X + self.dx * np.arange(-self.source_column, self.source_column + 1)

    @property
    def z(self) -> Array:
        """A hyperbolic sine of the row's number."""
        rate = max(self.dz * (self.stretch**2 - 1) ** 0.5 / marmousi.DEPTH, 1e-9)
        rows = ceil(np.arcsinh(rate * marmousi.DEPTH / self.dz) / rate) + self.margin + 1
        return self.dz / rate * np.sinh(rate * np.arange(rows))

    @property
    def heights(self) -> Array:
        """The spacing at each row.

        It changes so slowly that u / √height obeys the equation of a regular grid, with each row's
        own spacing (Liouville's transformation). So a stretched grid costs no arithmetic.
        """
        return np.gradient(self.z, edge_order=2)

    @cached_property
    def speeds(self) -> Array:
        """The equation's coefficient, 1 / speed², is what is averaged."""
        fine = _fine_coefficient()
        along_x, along_z = map(_averaging, (self.x, self.z), fine.shape)
        return (along_z @ (along_x @ fine).T) ** -0.5

    def burial_weights(self) -> Array:
        """The rows' weights at the depth of source and receivers. The field is odd in depth."""
        first, weights = stencils.interpolation(marmousi.BURIAL / self.dz)
        rows = first + np.arange(len(weights))
        return np.bincount(abs(rows), np.sign(rows) * weights)

    def receiver_weights(self) -> sparse.csr_array:
        """From the grid's columns to the receivers."""
        matrix = np.zeros((len(marmousi.RECEIVER_X), len(self.x)), np.float32)
        for row, x in zip(matrix, (marmousi.RECEIVER_X - self.x[0]) / self.dx, strict=True):
            first, weights = stencils.interpolation(x)
            row[first : first + len(weights)] = weights.round(9)
        return sparse.csr_array(matrix)

    def stable_step(self, order: int) -> float:
        """Just under 2 / ω, for the highest frequency ω of this model and stencil."""
        from scipy.sparse.linalg import eigsh

        weights, offsets = stencils.second_derivative(order), range(-order // 2, order // 2 + 1)
        along_x, along_z = (
            sparse.diags_array(list(-weights), offsets=offsets, shape=(len(axis),) * 2)
            for axis in (self.x, self.z)
        )
        c, per_height = map(sparse.diags_array, (self.speeds.ravel(), 1 / self.heights))
        laplacian = sparse.kronsum(along_x / self.dx**2, per_height @ along_z @ per_height)
        matrix = (c @ laplacian @ c).astype(np.float32)
        checkerboard = (-1.0) ** np.add.outer(range(len(self.z)), range(len(self.x))).ravel()
        (largest,) = eigsh(matrix, 1, v0=checkerboard, tol=3e-3, return_eigenvectors=False)
        return 0.995 * 2 / float(largest) ** 0.5

    def growing_box(self, tau: float, parts: int) -> GrowingBox:
        crossed = self.speeds * tau
        speeds = (crossed / self.heights[:, None]).max(), crossed.max() / self.dx
        return GrowingBox(self.speeds.shape, (4, self.source_column), speeds, parts, 1e-4)


@cache
def _fine_coefficient() -> Array:
    return _halved(_halved(marmousi.speeds()).T).T ** -2


def _halved(samples: Array) -> Array:
    """At half the spacing along the first axis: the speed is linear between the model's samples."""
    twice = np.repeat(samples, 2, axis=0)
    return (twice[:-1] + twice[1:]) / 2


def _averaging(points: Array, samples: int) -> sparse.csr_array:
    """A low-pass filter from the halved samples to these points. Beyond their ends, they repeat."""
    at = points[:, None] / (marmousi.SPACING / 2)
    h = np.gradient(at, axis=0)
    reach = ceil(LOBES * h.max())
    columns = np.rint(at).astype(int) + np.arange(-reach, reach + 1)
    x = (columns - at) / h
    simpson = 1 + columns % 2
    weights = simpson * np.sinc(x) * np.sinc(x / LOBES) * (abs(x) < LOBES)
    weights /= weights.sum(axis=1, keepdims=True)
    rows = np.indices(columns.shape)[0]
    entries = weights.ravel(), (rows.ravel(), columns.clip(0, samples - 1).ravel())
    return sparse.csr_array(entries, shape=(len(points), samples))
