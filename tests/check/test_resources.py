"""Sizes are counted right without a mesh, and a run that cannot fit is refused."""

import numpy as np
import pytest
from mpi4py import MPI

from tests.space.solving import CELLS, MESHES, box
from wavegc.case.load import parse_case
from wavegc.check import indices, resources
from wavegc.check.resources import disk_needed, in_units, require_memory, size_of
from wavegc.errors import InputError
from wavegc.mesh.domain import build_domain
from wavegc.run.run import run_case
from wavegc.space.elements import solution_space

COMM = MPI.COMM_WORLD


def case_of(**tables):
    return parse_case({"time": {"end": 0.1, "step": 0.01}} | tables, MESHES)


@pytest.mark.parametrize("family", ["CG", "DG"])
@pytest.mark.parametrize("cell", CELLS)
def test_the_unknowns_of_a_box_are_counted_exactly(cell, family):
    case = case_of(mesh=box(cell, 1) | {"refine": 1}, space={"family": family, "degree": 2})
    mesh = build_domain(case, COMM).mesh
    size = size_of(case, COMM)
    assert size.cells == mesh.num_cells()
    assert size.unknowns == solution_space(mesh, family, 2, False).dim()


@pytest.mark.parametrize(
    "mesh",
    [box("hexahedron", 10**9) | {"refine": 20}, {"file": "plate-41.msh", "refine": 20}],
)
def test_a_case_beyond_any_machine_is_refused_before_its_mesh_is_built(mesh):
    with pytest.raises(InputError, match=r"mesh: .* of memory .*mesh\.refine"):
        require_memory(case_of(mesh=mesh), COMM)


@pytest.fixture
def _large_machine(monkeypatch):
    monkeypatch.setattr(resources, "available_memory", lambda comm: 10**18)
    monkeypatch.setattr(indices, "LARGEST_INDEX", 2**31 - 1)


@pytest.mark.usefixtures("_large_machine")
@pytest.mark.parametrize(
    ("cell", "count", "degree", "method", "overflow"),
    [
        ("quadrilateral", 4633, 10, "auto", None),
        ("quadrilateral", 4634, 10, "auto", "unknowns"),  # 46341² is the first square over 2³¹
        ("hexahedron", 700, 1, "auto", "mesh points"),
        ("hexahedron", 500, 1, "auto", "links"),
        ("hexahedron", 60, 4, "auto", None),
        ("hexahedron", 60, 4, "fieldsplit", "matrix entries"),
        ("hexahedron", 50, 4, "fieldsplit", None),
        ("hexahedron", 50, 4, "direct", "matrix entries"),
        ("tetrahedron", 130, 3, "auto", "matrix entries"),
        ("tetrahedron", 130, 3, "matrix-free", None),
    ],
)
def test_what_overflows_32_bit_indices_is_refused(
    monkeypatch, cell, count, degree, method, overflow
):
    case = case_of(mesh=box(cell, count), space={"degree": degree}, solver={"method": method})
    if overflow:
        with pytest.raises(InputError, match=rf"\d {overflow}.* 32-bit .*64-bit"):
            require_memory(case, COMM)
        monkeypatch.setattr(indices, "LARGEST_INDEX", 2**63 - 1)
    assert require_memory(case, COMM) > 10**9


@pytest.mark.parametrize("family", ["CG", "DG"])
@pytest.mark.parametrize("cell", CELLS)
def test_matrix_entries_are_counted_as_a_large_mesh_has_them(cell, family):
    """The true count is a polynomial in the cells a side, and ours is its leading term."""
    dim, counts = len(box(cell, 1)["cells"]), []
    for n in range(1, dim + 2):
        case = case_of(mesh=box(cell, n), space={"family": family, "degree": 2})
        V = solution_space(build_domain(case, COMM).mesh, family, 2)
        groups = [*V.cell_node_map().values]
        groups += [*V.interior_facet_node_map().values] if family == "DG" else []
        counts.append(len({(i, j) for nodes in groups for i in nodes for j in nodes}))
    leading = np.polyfit(range(1, dim + 2), counts, dim)[0] * n**dim
    assert indices.matrix_entries(case, size_of(case, COMM)) == pytest.approx(leading)


def test_the_limit_of_a_job_counts(tmp_path, monkeypatch):
    (tmp_path / "job").write_text("300000000\n")
    (tmp_path / "parent").write_text("max\n")
    files = [tmp_path / name for name in ("job", "parent", "absent")]
    monkeypatch.setattr(resources, "_limit_files", lambda: files)
    case = case_of(mesh=box("quadrilateral", 10))
    assert require_memory(case, COMM) < resources.INTERPRETER_BYTES + 1e6
    with pytest.raises(InputError, match=r"there is 300 MB.*matrix-free"):
        require_memory(case, COMM, solver_bytes=10**9)


def test_the_disk_estimate_bounds_a_run_within_a_factor_of_two(tmp_path):
    case = case_of(
        mesh=box("quadrilateral", 30),
        space={"degree": 4, "mass": "lumped"},
        receivers={"line": {"from": [0, 0], "to": [1, 1], "count": 200}, "interval": 0.0005},
        output={"snapshot_interval": 0.02, "checkpoint_steps": 5},
    )
    run_case(case, tmp_path, COMM)
    used = sum(path.stat().st_size for path in tmp_path.rglob("*"))
    assert used < sum(disk_needed(case, size_of(case, COMM), 200).values()) < 2 * used


def test_sizes_are_worded_in_three_digits():
    assert [in_units(x) for x in (1500, 999_600, 2.5e12)] == ["1.5 kB", "1 MB", "2.5 TB"]
