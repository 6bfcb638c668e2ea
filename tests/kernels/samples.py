"""Small meshes and media that between them reach every kernel."""

from dataclasses import dataclass
from itertools import product

import firedrake as fd
import numpy as np
import pytest
from mpi4py import MPI
from numpy._core._multiarray_umath import __cpu_features__

from wavegc.kernels.operators import tuned_operators
from wavegc.physics.catalogue import EQUATIONS
from wavegc.physics.medium import Medium
from wavegc.space.assembly import assemble_matrices
from wavegc.space.elements import coefficient_space, solution_space
from wavegc.space.forms import wave_forms

SIDE = 7  # the id of the boundary's part with x + y < 1
MIXING = np.array([[0.9, 0.4, -0.2], [-0.3, 1.1, 0.5], [0.2, -0.4, 0.7]])
SHAPES = {
    "box": lambda x: x**1.3 * [1, 2, 0.5][: x.shape[1]],
    "rotated": lambda x: x @ np.linalg.qr(MIXING[: x.shape[1], : x.shape[1]])[0],
    "sheared": lambda x: x @ MIXING[: x.shape[1], : x.shape[1]],
    "distorted": lambda x: x + 0.04 * np.sin(7 * x @ MIXING[: x.shape[1], : x.shape[1]]),
    "dented": lambda x: x + 0.02 * (np.abs(x - 0.3).max(axis=1, keepdims=True) < 0.06),
}


@dataclass(frozen=True)
class Sample:
    """`shape` is a key of SHAPES, or "curved" for distorted cells of second order."""

    cells: tuple[int, ...]
    degree: int
    equation: str
    family: str
    mass: str
    shape: str
    material: str  # "smooth" or "piecewise" constant
    damped: bool = True
    reacts: bool = False

    def __str__(self):
        words = self.equation, self.family, self.mass, self.shape, self.material
        return f"{len(self.cells)}d-q{self.degree}-" + "-".join(words)

    def arguments(self, comm=MPI.COMM_WORLD):
        """Those of `tuned_operators`."""
        mesh, elastic = shaped(self.cells, self.shape, comm), self.equation == "elastic"
        V = solution_space(mesh, self.family, self.degree, elastic)
        W = coefficient_space(mesh, self.degree if self.material == "smooth" else 0)
        inertia, friction, modulus, shear, penalty, reaction = (varying(W, k) for k in range(1, 7))
        stiffness = {"bulk": modulus, "shear": shear} if elastic else {"modulus": modulus}
        medium = Medium(
            inertia, stiffness, friction if self.damped else None, reaction if self.reacts else None
        )
        sides = (SIDE,) if self.damped else ()
        penalty = penalty if self.family == "DG" else None
        return V, EQUATIONS[self.equation], medium, self.mass == "lumped", sides, penalty

    def both(self):
        """The kernels, and Firedrake's matrices."""
        arguments = self.arguments()
        return tuned_operators(*arguments), assemble_matrices(wave_forms(*arguments))


def varying(W, wavenumber):
    nodes = fd.Function(fd.VectorFunctionSpace(W.mesh(), W.ufl_element()))
    x = nodes.interpolate(fd.SpatialCoordinate(W.mesh())).dat.data_ro
    function = fd.Function(W)
    function.dat.data_wo[:] = 2 + np.sin(wavenumber * x @ MIXING[0, : x.shape[1]])
    return function


def shaped(cells, shape, comm):
    mesh = scrambled(cells, comm)
    if shape == "curved":
        nodes = fd.Function(fd.VectorFunctionSpace(mesh, "CG", 2))
        mesh, shape = fd.Mesh(nodes.interpolate(fd.SpatialCoordinate(mesh))), "distorted"
    x = mesh.coordinates.dat.data
    x[:] = SHAPES[shape](x)
    return mesh


def scrambled(cells, comm):
    """A unit box whose cells list their corners in many orders, as a mesher's may."""
    dim, shape = len(cells), np.add(cells, 1)
    square = [(0, 0), (1, 0), (1, 1), (0, 1)]
    cube = [(y, x, 0) for x, y in square] + [(x, y, 1) for x, y in square]
    corners, cones = np.array(square if dim == 2 else cube), []
    random = np.random.default_rng(3)
    for origin in product(*map(range, cells)):
        for a, b in (random.permutation(dim)[:2] for _ in range(random.integers(1, 4))):
            corners[:, a], corners[:, b] = corners[:, b].copy(), 1 - corners[:, a]
        cones.append(np.ravel_multi_index((origin + corners).T, shape))
    vertices = np.indices(shape).reshape(dim, -1).T / cells
    plex = fd.mesh.plex_from_cell_list(dim, np.array(cones), vertices, comm)
    for facet in range(*plex.getHeightStratum(1)):
        if plex.getSupportSize(facet) == 1 and plex.computeCellGeometryFVM(facet)[1][:2].sum() < 1:
            plex.setLabelValue("Face Sets", facet, SIDE)
    return fd.Mesh(plex, comm=comm)


def build_for(simd, monkeypatch):
    """Kernels that are made from now on use these vector instructions."""
    if simd == "avx2" and not __cpu_features__.get("AVX2"):
        pytest.skip("this processor has no AVX2")
    monkeypatch.setenv("WAVEGC_SIMD", simd)


def random_vector(operators, seed=0):
    return np.random.default_rng([seed, operators.comm.rank]).normal(size=operators.rows)


def applied(product, x):
    """A shifted product of a vector of owned rows. What y held before must not matter."""
    used = product.rows >= 0
    product.x[used], product.y[:] = x[product.rows[used]], np.nan
    product()
    assert np.array_equal(product.x[used], x[product.rows[used]].astype(product.x.dtype))
    assert not product.y[~used].any()
    y = np.full(len(x), np.nan, product.y.dtype)
    y[product.rows[used]] = product.y[used]
    return y


def distance(comm, ours, expected):
    """The largest difference on any rank, over the largest expected entry (if that is not 0)."""
    assert np.all(comm.allgather(np.isfinite(ours).all()))
    sizes = np.abs([ours - expected, expected]).max(axis=1, initial=0)
    difference, size = np.max(comm.allgather(sizes), axis=0)
    return difference / (size or 1)
