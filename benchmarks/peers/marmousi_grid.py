"""The Marmousi model on a peer's regular grid, [depth, x], with a grid line through the source."""

from __future__ import annotations

from dataclasses import dataclass
from math import ceil

import numpy as np
from scipy import sparse

from benchmarks.peers import stencils
from benchmarks.problems import marmousi
from benchmarks.problems.wavelet import Array

LOBES = 3  # of the Lanczos filter that averages the model


@dataclass(frozen=True)
class RegularModel:
    """The spacings, and the cells by which the grid goes on beyond the sides and the bottom."""

    dx: float
    dz: float
    margin: int = 0

    @property
    def source_column(self) -> int:
        return ceil(marmousi.SOURCE_X / self.dx) + self.margin

    @property
    def x(self) -> Array:
        return marmousi.SOURCE_X + self.dx * np.arange(-self.source_column, self.source_column + 1)

    @property
    def z(self) -> Array:
        return self.dz * np.arange(ceil(marmousi.DEPTH / self.dz) + self.margin + 1)

    def speeds(self) -> Array:
        """The equation's coefficient, 1 / speed², is what is averaged."""
        fine = _halved(_halved(marmousi.speeds()).T).T
        along_x, along_z = map(_averaging, (self.x, self.z), fine.shape)
        return (along_z @ (along_x @ fine**-2).T) ** -0.5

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
            sparse.diags_array(list(-weights / h**2), offsets=offsets, shape=(len(axis),) * 2)
            for h, axis in ((self.dx, self.x), (self.dz, self.z))
        )
        c = sparse.diags_array(self.speeds().ravel())
        matrix = (c @ sparse.kronsum(along_x, along_z) @ c).astype(np.float32)
        checkerboard = (-1.0) ** np.add.outer(range(len(self.z)), range(len(self.x))).ravel()
        (largest,) = eigsh(matrix, 1, v0=checkerboard, tol=3e-3, return_eigenvectors=False)
        return 0.995 * 2 / float(largest) ** 0.5


def _halved(samples: Array) -> Array:
    """At half the spacing along the first axis: the speed is linear between the model's samples."""
    twice = np.repeat(samples, 2, axis=0)
    return (twice[:-1] + twice[1:]) / 2


def _averaging(points: Array, samples: int) -> sparse.csr_array:
    """A low-pass filter from the halved samples to these points. Beyond their ends, they repeat."""
    at = points[:, None] / (marmousi.SPACING / 2)
    h = float(at[1, 0] - at[0, 0])
    columns = np.rint(at).astype(int) + np.arange(-ceil(LOBES * h), ceil(LOBES * h) + 1)
    x = (columns - at) / h
    simpson = 1 + columns % 2
    weights = simpson * np.sinc(x) * np.sinc(x / LOBES) * (abs(x) < LOBES)
    weights /= weights.sum(axis=1, keepdims=True)
    rows = np.indices(columns.shape)[0]
    entries = weights.ravel(), (rows.ravel(), columns.clip(0, samples - 1).ravel())
    return sparse.csr_array(entries, shape=(len(points), samples))
