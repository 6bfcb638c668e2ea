"""Meshes have the right shape, walls and groups on any number of ranks."""

from pathlib import Path

import firedrake as fd
import numpy as np
import pytest
from mpi4py import MPI

from wavegc.case.load import parse_case
from wavegc.errors import InputError
from wavegc.mesh.box import bisect
from wavegc.mesh.domain import build_domain, distribution
from wavegc.mesh.faces import SIDES
from wavegc.mesh.geometry import CellMaps, reference_nodes

MESHES = Path(__file__).parents[1] / "meshes"
ROUND = [
    "triangle6",
    "quadrilateral8",
    "quadrilateral9",
    "tetrahedron10",
    "hexahedron20",
    "hexahedron27",
]
WORLD = MPI.COMM_WORLD


def case_of(family="CG", **mesh):
    return parse_case(
        {"mesh": mesh, "space": {"family": family}, "time": {"end": 1, "step": 1}}, MESHES
    )


def domain_of(family="CG", **mesh):
    return build_domain(case_of(family, **mesh), WORLD)


def volume(mesh, ids=None):
    """By Gauss quadrature in NumPy, which spares the suite a form for each kind of cell."""
    from FIAT import create_quadrature

    maps = CellMaps.of(mesh)
    cells = np.arange(len(maps.nodes))
    if ids is not None:
        cells = np.intersect1d(cells, np.concatenate([mesh.cell_subset(i).indices for i in ids]))
    rule = create_quadrature(mesh.coordinates.function_space().finat_element.cell, 6)
    total = sum(
        w * np.abs(np.linalg.det(maps.jacobians(cells, np.tile(xi, (len(cells), 1))))).sum()
        for xi, w in zip(rule.get_points(), rule.get_weights(), strict=True)
    )
    return WORLD.allreduce(total)


def nodes_on(mesh, ids):
    """The places of all ranks' quadratic nodes on these walls."""
    V, maps = fd.FunctionSpace(mesh, "CG", 2), CellMaps.of(mesh)
    nodes, first = np.unique(V.cell_node_map().values, return_index=True)
    cells, local = np.divmod(first, V.cell_node_map().arity)
    keep = np.isin(nodes, fd.DirichletBC(V, 0, ids).nodes) & (nodes < V.node_set.size)
    return np.vstack(WORLD.allgather(maps(cells[keep], reference_nodes(V)[local[keep]])))


@pytest.mark.parametrize("parts", [2, 7, 96, 1000])
def test_blocks_are_even_and_fill_the_box(parts):
    blocks = np.array(bisect(np.array([[0, 0, 0], [400, 300, 100]]), parts))
    extents = blocks[:, 1] - blocks[:, 0]
    assert extents.prod(axis=1).sum() == 400 * 300 * 100
    assert extents.prod(axis=1).max() < 1.15 * extents.prod(axis=1).mean()
    assert np.all(extents.max(axis=1) <= 3 * extents.min(axis=1))


def check_box(cells, simplex, refine, family):
    dim = len(cells)
    box = np.array([[-0.3, 0.1, 2], [0.7, 2.2, 5]])[:, :dim]
    domain = domain_of(family, box=box.tolist(), cells=cells, simplex=simplex, refine=refine)
    nodes = 2 * (np.array(cells) << refine) + 1
    assert fd.FunctionSpace(domain.mesh, "CG", 2).dim() == nodes.prod()
    assert volume(domain.mesh) == pytest.approx(np.prod(box[1] - box[0]))
    for side, name in enumerate(SIDES[: 2 * dim]):
        axis, end = divmod(side, 2)
        on_side = nodes_on(domain.mesh, domain.boundary_ids(name))
        assert on_side[:, axis] == pytest.approx([box[end, axis]] * (nodes.prod() // nodes[axis]))


def check_plate(family, refine):
    domain = domain_of(family, file="plate-41-binary.msh", refine=refine)
    assert domain.bounds.tolist() == [[0, 0], [2, 1]]
    for key, area in [("soft", 1), (2, 1), ("Whole Plate", 2)]:
        assert volume(domain.mesh, domain.region_ids(key)) == pytest.approx(area)
    for ids, length in [(domain.boundary_ids("west"), 1), (domain.exterior_ids, 6)]:
        assert fd.assemble(1 * fd.ds(ids, domain=domain.mesh)) == pytest.approx(length)
    x, y = nodes_on(domain.mesh, domain.boundary_ids(12)).T
    assert np.abs(x * y).max() < 1e-12


def check_round(name, folder):
    """Four parabolas miss a quarter circle's area by 5e-5; four chords would miss it by 3e-2."""
    coarse = domain_of(file=f"round-{name}.msh")
    assert volume(coarse.mesh) == pytest.approx(0.75 * np.pi, rel=2e-4)
    assert coarse.bounds[0].tolist() == [0] * coarse.mesh.geometric_dimension
    case = case_of(file=f"round-{name}.msh", refine=1)
    with fd.CheckpointFile(str(folder / f"{name}.h5"), "w") as file:
        file.save_mesh(build_domain(case, WORLD).mesh)
    with fd.CheckpointFile(str(folder / f"{name}.h5"), "r") as file:
        mesh = file.load_mesh("mesh", distribution_parameters=distribution(case))
    fine = build_domain(case, WORLD, mesh)
    assert volume(mesh, fine.region_ids("ring")) == pytest.approx(volume(coarse.mesh), rel=1e-12)
    outer = nodes_on(mesh, fine.boundary_ids("outer"))
    assert np.hypot(outer[:, 0], outer[:, 1]) == pytest.approx(2, rel=1e-4)


@pytest.mark.parallel([1, 3])
def test_boxes_and_gmsh_meshes(shared_tmp):
    for simplex in (False, True):
        check_box([4, 3], simplex, refine=1, family="CG")
        check_box([3, 3, 2], simplex, refine=0, family="CG")
        check_box([3, 3, 2], simplex, refine=0, family="DG")
        check_box([1, 1], simplex, refine=0, family="DG")  # ranks without a cell
        check_box([1, 2, 1], simplex, refine=0, family="CG")
    check_plate("CG", refine=0)
    check_plate("DG", refine=2)
    for name in ROUND:
        check_round(name, shared_tmp)
    overlapping = domain_of("DG", file="round-tetrahedron10.msh", refine=2).mesh
    assert volume(overlapping) == pytest.approx(0.75 * np.pi, rel=2e-4)
    with pytest.raises(InputError, match="not a Gmsh mesh"):
        domain_of(file="plate.geo")


def test_a_wrong_name_lists_the_right_ones():
    plate = domain_of(file="plate-22.msh")
    with pytest.raises(InputError, match=r"Did you mean 'west'.*west, Süd und West, 1, 12"):
        plate.boundary_ids("wast")
    with pytest.raises(InputError, match="soft, whole plate, 1, 2, 3"):
        plate.region_ids(4)
    with pytest.raises(InputError, match=r"boundary\.joint.*inside the mesh"):
        plate.boundary_ids("joint")
    with pytest.raises(InputError, match=r"xmin.*ymax"):
        domain_of(box=[[0, 0], [1, 1]], cells=[1, 1]).boundary_ids("zmin")


def test_a_folded_cell_is_refused(tmp_path):
    text = (MESHES / "round-quadrilateral9.msh").read_text()
    (tmp_path / "folded.msh").write_text(text.replace("\n2 2 0 0\n", "\n2 0.5 0 0\n"))
    with pytest.raises(InputError, match="flat or folded"):
        domain_of(file=str(tmp_path / "folded.msh"))
