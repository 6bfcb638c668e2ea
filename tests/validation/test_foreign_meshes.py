"""Meshes that other people made give the right answer."""

import pytest

from wavegc.case.load import parse_case
from wavegc.errors import InputError
from wavegc.run.run import run_case

FLAT = """annulus broken_rogue_point circle_in_square quadratic_quad quadratic_tri square_binary
square_with_embedded_line t11_quad tagged_gmsh4 unitsquare_unstructured_quadrilaterals"""
SOLID = "beams cube_hex quadratic_sphere_tet"


@pytest.mark.parametrize("name", f"{FLAT} {SOLID}".split())
def test_a_solution_within_the_space_is_reproduced(tmp_path, data_file, name):
    """Quadratic elements hold every linear function, on curved cells too."""
    tables = {
        "mesh": {"file": str(data_file(f"meshes/{name}.msh"))},
        "space": {"degree": 2},
        "time": {"end": 0.1, "step": 0.1},
        "exact": {"u": f"(1 + t^2) * (1 + x - 2*y {'+ z' * (name in SOLID)})"},
    }
    assert run_case(parse_case(tables), tmp_path)["errors"]["energy_max"] < 1e-7


def test_mixed_cells_get_a_cure(record, data_file):
    mesh = {"file": str(data_file("meshes/mixed_cell_unit_square.msh"))}
    with pytest.raises(InputError, match=r"quadrilaterals and triangles.*Recombine"):
        record(mesh=mesh, time={"end": 1, "step": 1})
