"""What `accuracy` and `scheme = "auto"` choose. Nothing here takes a step."""

import numpy as np
import pytest
from mpi4py import MPI

from wavegc.accuracy.choose import complete
from wavegc.case.load import load_case, parse_case
from wavegc.cli.init import EXAMPLES
from wavegc.errors import InputError
from wavegc.mesh.faces import box_faces

SHOT = """
accuracy = 0.01
mesh.box = [[0, -1000], [3000, 0]]
time.end = 1.2
material.speed = 2000
boundary = { default = { type = "pml", outside = true }, ymax = "neumann" }
source = [{ position = [700, -100], frequency = 10 }]
receivers.positions = [[1500, -50], [2600, -400]]
"""


@pytest.fixture
def chosen(tmp_path):
    def choose(*settings, text=SHOT):
        (tmp_path / "shot.toml").write_text(text)
        return complete(load_case(tmp_path / "shot.toml", settings), MPI.COMM_WORLD)

    return choose


def nodes(case):
    return np.prod([case.space.degree * (len(faces) - 1) for faces in box_faces(case)])


def test_a_completed_case_parses_back_and_leaves_nothing_open(chosen):
    case = chosen('material.speed="2000 - y"').case
    assert (case.time.scheme, case.space.mass, case.precision) == ("leapfrog", "lumped", "single")
    again = complete(parse_case(case.resolved()), MPI.COMM_WORLD)
    assert again.case.resolved() == case.resolved()


def test_a_higher_accuracy_takes_more_nodes_wider_layers_and_double_precision(chosen):
    coarse, fine = chosen().case, chosen("accuracy=1e-6").case
    assert 2 * nodes(coarse) < nodes(fine) < 30 * nodes(coarse)
    assert coarse.boundary["xmin"].reflection > 1e3 * fine.boundary["xmin"].reflection
    assert fine.precision == "double"


def test_the_choices_do_not_depend_on_the_units(chosen):
    other = chosen(
        "mesh.box=[[0, -1], [3, 0]]",
        "time.end=1200",
        "material.speed=0.002",
        "source=[{ position = [0.7, -0.1], frequency = 0.01, amplitude = 1e20 }]",
        "receivers.positions=[[1.5, -0.05], [2.6, -0.4]]",
    ).case
    case = chosen().case
    assert (other.space, other.mesh.cells) == (case.space, case.mesh.cells)
    assert other.boundary["ymin"].width == pytest.approx(case.boundary["ymin"].width / 1000)


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("mesh.cells", [41, 13]),
        ("space.degree", 2),
        ("space.mass", "consistent"),
        ("time.scheme", "cGP(2)"),
        ("time.step", 0.0004),
        ("solver.precision", "double"),
        ("solver.rtol", 1e-7),
        ("receivers.interval", 0.003),
        ("boundary.default.width", 777),
        ("boundary.default.reflection", 0.004),
    ],
)
def test_what_the_case_states_is_kept(chosen, key, value):
    found = chosen(f"{key}={value}").case.resolved()
    for name in key.replace("default", "xmax").split("."):
        found = found[name]
    assert found == value


def test_rows_follow_the_speed_and_a_flat_interface(chosen):
    case = chosen('material.speed="where(y > -333, 2000, 6000)"', "accuracy=1e-4").case
    faces = np.array(case.mesh.faces[1])
    assert -333 in faces
    assert np.diff(faces)[0] > 2 * np.diff(faces)[-1]


def test_cells_shrink_toward_a_source_with_a_receiver_beside_it(chosen):
    found = chosen("receivers.positions=[[720, -100], [2600, -400]]", "accuracy=1e-3")
    faces = np.array(found.case.mesh.faces[0])
    assert np.diff(faces)[np.searchsorted(faces, 700) - 1] < min(20, np.diff(faces)[-1] / 2)
    assert not found.remarks.warnings


def test_a_receiver_on_the_source_is_left_out_with_a_warning(chosen):
    found = chosen("receivers.positions=[[700, -100], [2600, -400]]")
    assert "leaves out the 1 of 2 receivers" in found.remarks.warnings[0]
    assert found.case.mesh.faces is None


@pytest.mark.parametrize(
    ("settings", "warning"),
    [
        (["mesh.cells=[9, 3]", "space.degree=3"], "Leave mesh.cells and space.degree out"),
        (["time.scheme=cGP(1)", "time.step=0.01"], "Leave the step out"),
        (["boundary.default.reflection=0.3"], "matched layer at xmin"),
        (["source.0.delay=0", "accuracy=1e-5"], "start, end and vary smoothly"),
    ],
)
def test_an_accuracy_out_of_reach_gets_a_warning(chosen, settings, warning):
    assert warning in " ".join(chosen(*settings).remarks.warnings)


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        (["space.mass=consistent"], "lumped mass"),
        (["space.family=DG", "boundary.default=neumann"], "continuous"),
        (["mesh.simplex=true"], "lumped mass"),
        (["time.tolerance=1e-4"], "time.tolerance"),
        (["time.step=0.05"], "needs steps under"),
        (["mesh.faces=[[0, 0.01, 1500, 3000], [-1000, 0]]"], "would need steps of"),
        (['source=[{ expression = "sin(30 * t * (1 + x / 9000))" }]'], "second order"),
    ],
)
def test_auto_takes_an_implicit_scheme_where_leapfrog_does_not_serve(chosen, settings, reason):
    found = chosen(*settings)
    assert found.case.time.is_galerkin
    assert found.case.time.step
    assert reason in next(one.reason for one in found.choices if one.key == "time.scheme")


def test_leapfrog_takes_shorter_steps_where_it_is_of_second_order(chosen):
    steps = [
        chosen("boundary.default=absorbing", f"accuracy={accuracy}").case.time.step
        for accuracy in (1e-3, 1e-5)
    ]
    assert steps[0] / steps[1] == pytest.approx(10, rel=0.1)


def test_auto_without_an_accuracy_chooses_the_scheme_alone(chosen):
    text = SHOT.replace("accuracy = 0.01", "")
    case = chosen("time.scheme=auto", "mesh.cells=[60, 20]", text=text).case
    assert (case.time.scheme, case.space.degree, case.solver.rtol) == ("leapfrog", 3, 1e-10)


def test_a_gmsh_mesh_gets_a_higher_degree_or_is_refined(chosen):
    text = f"""
    accuracy = 0.01
    mesh.file = "{EXAMPLES / "room.msh"}"
    time.end = 0.06
    material.speed = 343
    source = [{{ position = [7.5, 3.0] }}]
    """
    cases = (chosen(f"source.0.frequency={f}", text=text).case for f in (300, 1200))
    low, high = (case.space.degree << case.mesh.refine for case in cases)
    assert 2.5 * low < high < 8 * low


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["source=[]"], "nothing can be chosen"),
        (["material.speed=0.002"], "far too large.*units"),
        (['material.speed="x - 1"'], "material.speed: it is -"),
        (["mesh.box=[[0, 0, 0], [1, 1, 1]]"], "the mesh is 3D"),
    ],
)
def test_mistakes(chosen, settings, message):
    with pytest.raises(InputError, match=message):
        chosen(*settings)


def test_a_large_grid_is_read_in_pieces_with_the_same_choices(chosen, tmp_path, monkeypatch):
    x, y = np.meshgrid(np.linspace(0, 9, 1501), np.linspace(0, 7, 5001), indexing="ij")
    np.save(tmp_path / "vp.npy", (2000 + 300 * np.sin(x * y)).astype("f4"))
    grid = 'material.speed={ file = "vp.npy", spacing = [2, -0.2] }'
    whole = chosen(grid).case
    monkeypatch.setattr("wavegc.space.material.fields._LARGE_WINDOW", 0)
    assert chosen(grid).case.resolved() == whole.resolved()
