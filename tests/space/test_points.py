"""Points count once and see the exact field, wherever they lie and on any number of ranks."""

from itertools import product
from pathlib import Path

import numpy as np
import pytest
from mpi4py import MPI

from wavegc.case.load import parse_case
from wavegc.errors import InputError
from wavegc.mesh.domain import build_domain
from wavegc.mesh.geometry import CellMaps, reference_nodes
from wavegc.space.elements import solution_space
from wavegc.space.points import Probe

MESHES = Path(__file__).parents[1] / "meshes"
WORLD = MPI.COMM_WORLD


def space_of(family="CG", vector=False, **mesh):
    case = {"mesh": mesh, "space": {"family": family}, "time": {"end": 1, "step": 1}}
    return solution_space(build_domain(parse_case(case, MESHES), WORLD).mesh, family, 3, vector)


def places(V):
    """Where the owned nodes lie, and the centre of a cell that each belongs to."""
    maps = CellMaps.of(V.mesh())
    nodes, first = np.unique(V.cell_node_map().values, return_index=True)
    cells, local = np.divmod(first[nodes < V.node_set.size], V.cell_node_map().arity)
    return maps(cells, reference_nodes(V)[local]), maps.nodes[cells].mean(axis=1)


def probe_of(V, points):
    return Probe(V, np.array(points), [f"receiver {i}" for i in range(len(points))])


def check_polynomial(V, points, degree):
    """Values, loads and loads on the gradient, for (a · x)^degree in each component."""
    dim, rng = points.shape[1], np.random.default_rng(0)
    a = rng.uniform(-1, 1, (dim, V.block_size))
    u, values = ((places(V)[0] @ a) ** degree).ravel(), (points @ a) ** degree
    gradients = degree * (points @ a)[..., None] ** (degree - 1) * a.T
    w, G = rng.normal(size=values.shape), rng.normal(size=gradients.shape)
    probe = probe_of(V, points)
    sampled = probe.sample(np.array([u, 2 * u]))
    assert sampled.shape == (2, len(points), *V.value_shape)
    assert sampled.ravel() == pytest.approx(np.ravel([values, 2 * values]), abs=1e-10)
    work = np.sum(w * values) + np.sum(G * gradients)
    assert WORLD.allreduce(probe.load(w, G) @ u) == pytest.approx(work, rel=1e-9)


def check_jumps():
    """On a jump, a point sees the mean of the cells around it."""
    mesh = {"box": [[0, 0], [2, 2]], "cells": [2, 2]}
    V = space_of("DG", **mesh)
    u = places(V)[1] @ [1, 10]
    seen = probe_of(V, [[1, 1], [1, 0.2], [0, 1], [1 + 1e-6, 0.2]]).sample(u[None])
    assert seen[0] == pytest.approx([11, 6, 10.5, 6.5])
    V = space_of("CG", **mesh)
    kink = np.maximum(places(V)[0][:, 0] - 1, 0)
    assert WORLD.allreduce(probe_of(V, [[1, 1]]).load(None, [[1, 0]]) @ kink) == pytest.approx(0.5)


@pytest.mark.parallel([1, 3])
def test_points_on_vertices_faces_walls_and_between_ranks():
    for dim, simplex, family in product((2, 3), (False, True), ("CG", "DG")):
        box = [[0] * dim, [1.5] * dim]
        V = space_of(family, vector=dim == 2, box=box, cells=[3] * dim, simplex=simplex)
        check_polynomial(V, np.array(list(product([0, 0.25, 0.5, 1, 1.3, 1.5], repeat=dim))), 3)
    check_polynomial(space_of(box=[[0, 0], [1, 1]], cells=[1, 1]), np.eye(2), 3)
    for name in ("triangle6", "quadrilateral9", "tetrahedron10", "hexahedron27"):
        V = space_of(file=f"round-{name}.msh")
        check_polynomial(V, np.vstack(WORLD.allgather(places(V)[0])), 1)
    check_jumps()
    with pytest.raises(InputError, match=r"receiver 1 at \(0.3, 0.3, 0.5\).*hole"):
        probe_of(V, [[1, 1, 0.5], [0.3, 0.3, 0.5]])


@pytest.mark.parametrize("simplex", [False, True])
def test_a_point_just_outside_is_named(simplex):
    V = space_of(box=[[0, 0], [1, 1]], cells=[2, 2], simplex=simplex)
    with pytest.raises(InputError, match=r"receiver 1 at \(1.000000001, 0.5\).*Also.*receiver 2"):
        probe_of(V, [[1, 0.5], [1 + 1e-9, 0.5], [1e300, 0]])


def test_walls_far_from_the_origin():
    corner = np.array([512345.1, 6123456.7])
    V = space_of(box=[corner.tolist(), (corner + 0.7).tolist()], cells=[7, 7])
    points = corner + np.array(list(product(np.linspace(0, 0.7, 15), repeat=2)))
    seen = probe_of(V, points).sample(places(V)[0].T)
    assert pytest.approx(points, abs=1e-7) == seen.T
    with pytest.raises(InputError):
        probe_of(V, [corner - 1e-6])


def test_no_points():
    V = space_of(box=[[0, 0], [1, 1]], cells=[1, 1])
    assert probe_of(V, []).sample(np.ones((3, V.dim()))).shape == (3, 0)


def test_a_curved_quadrilateral_with_a_straight_corner(tmp_path):
    """Recombination leaves such cells on walls. Their maps are singular at that corner."""
    nodes = [(0, 0), (1, 0), (2, 0), (1, 1), (0.5, 0), (1.5, 0), (1.6, 0.6), (0.5, 0.5)]
    rows = "".join(f"{i} {x} {y} 0\n" for i, (x, y) in enumerate(nodes, start=1))
    (tmp_path / "one.msh").write_text(
        f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n8\n{rows}$EndNodes\n"
        "$Elements\n1\n1 16 0 1 2 3 4 5 6 7 8\n$EndElements\n"
    )
    V = space_of(file=str(tmp_path / "one.msh"), refine=1)
    seen = probe_of(V, nodes).sample(places(V)[0].T).transpose()
    assert seen == pytest.approx(np.array(nodes), abs=1e-9)
