"""A case file becomes typed values, or one message with the place, the cause and the cure."""

import json
import re
import tomllib
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wavegc.case.checks import check_dimension, entries
from wavegc.case.document import override
from wavegc.case.load import MAX_CASE_BYTES, load_case, parse_case
from wavegc.case.values import CaseTable
from wavegc.errors import InputError
from wavegc.formulas.parser import FUNCTIONS

CASE = """\
# Zürich
[mesh]
box = [[0, 0], [2, 1]]
cells = [8, 4]

[time]
end = 1.0
step = 0.1

[boundary]
xmin = { type = "neumann", value = "sin(t)" }
ymin = "absorbing"

[[source]]
position = [0.5, 0.5]
frequency = 3

[[source]]
expression = "x*sin(t)"

[receivers]
positions = [[0.25, 0.5]]
line = { from = [0, 0], to = [1, 1], count = 3 }
"""
ELASTIC = ["equation=elastic", "material={vp=2, vs=1}", "boundary={}", "source=[]"]
EXACT = ["exact.u=x*t", "boundary={}", "source=[]"]
PML = "boundary.default={type='pml', width=0.2}"


@pytest.fixture
def path(tmp_path):
    (tmp_path / "case.toml").write_text(CASE, encoding="utf-8")
    (tmp_path / "vp.npy").touch()
    return tmp_path / "case.toml"


def test_defaults_are_filled_in(path):
    case = load_case(path)
    assert (case.equation, case.space.degree, case.time.scheme) == ("scalar", 3, "cGP-C1(3)")
    assert (case.material.speed.constant, case.material.damping.constant) == (1, 0)
    assert case.boundary["default"].type == "dirichlet"
    assert (case.sources[0].wavelet, case.sources[0].delay) == ("ricker", 0.5)
    assert case.receivers.interval == 0.1


@pytest.mark.parametrize(
    "overrides",
    [
        [],
        ["time.nodes=[0, 0.1, 0.5]", "source.0.wavelet=sin(t)", PML],
        [
            "material.regions.1.speed={file='vp.npy', spacing=[1, -1]}",
            "source.0.wavelet.file=vp.npy",
        ],
        [
            *ELASTIC,
            "initial={u=['x', 0], v=0}",
            "source={position=[1,1], moment=[[1,0],[0,1]], frequency=2}",
        ],
        [*EXACT, "exact.max_at=[0.75]", "time.scheme=cgp-c2(5)", "time.tolerance=1e-6"],
    ],
)
def test_the_resolved_case_parses_back_from_anywhere(path, overrides):
    case = load_case(path, overrides)
    assert parse_case(json.loads(json.dumps(case.resolved())), "/elsewhere") == case


def test_overrides_reach_into_tables_and_lists(path):
    case = load_case(
        path,
        [
            "time.step=.05",
            "time.end = 2*pi",
            "time.scheme=cGP(2)",
            "space.family=dg",
            "mesh.cells[1]=6",
            "source.0.frequency=6",
            "source.2.expression=t",
            "receivers.line.count=5",
            'material.regions."a.b".speed=4',
            "material.speed.file=vp.npy",
            "material.speed.spacing=[1, 1]",
        ],
    )
    assert (case.time.step, case.time.end) == (0.05, pytest.approx(6.283185307))
    assert (case.time.scheme, case.space.family, case.mesh.cells) == ("cGP(2)", "DG", (8, 6))
    assert (case.sources[0].delay, len(case.sources), case.receivers.lines[0].count) == (0.25, 3, 5)
    assert case.material.regions["a.b"].speed.constant == 4
    assert case.material.speed.file == path.parent / "vp.npy"


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["time.stpe=1"], "time.stpe: unknown key; did you mean 'step'"),
        (["sources=[]"], "did you mean 'source'"),
        (["time.degree=2"], r"belongs in \[space\]"),
        (["time"], "KEY=VALUE"),
        (["source.5.delay=1"], "a list of 2"),
        (["time.step=nan"], "time.step: expected a finite number"),
        (["time.step=true"], "time.step: expected a number"),
        (["time.step=0"], "time.step: it must be greater than 0"),
        (["time.step=1e-12"], "more than 1,000,000,000 steps"),
        (["time.scheme=cGP-C1(2)"], "time.scheme: .*too low"),
        (["time.scheme=cGP-C2(5)", "time.postprocess=true"], "no lifting"),
        (["time={nodes=[0, 1, 1]}"], "must increase"),
        (["time.nodes=[0, 1]", "time.step=1"], "time.step: nodes already"),
        (["space.degree=2.5"], "whole number"),
        (["space.mass=lumped", "mesh.simplex=true"], "space.mass: .*quadrilaterals"),
        (["mesh.cells=[1, 1, 1]"], "mesh.cells: the box is 2D"),
        (["mesh.box=[[1, 0], [0, 1]]"], "lower corner"),
        (["mesh.file=vp.npy", "mesh.cells=[1, 1]"], "takes the place of box"),
        (["mesh={file='vp.np'}"], "mesh.file: there is no file .*did you mean 'vp.npy'"),
        (["solver.rtol=1"], "solver.rtol: it must be less than 1"),
        (["solver.method=matrixfree"], "did you mean 'matrix-free'"),
        (["material.speed=0"], "material.speed: it must be positive"),
        (["material.density=1 + t"], "cannot depend on t"),
        (["material.vp=2"], 'set equation = "elastic"'),
        (["initial.u=z"], "initial.u: it uses z"),
        (["initial.u=['x', 'y']"], "one expression"),
        (["accuracy=1"], "accuracy: .*for 1 % write 0.01"),
        (["time.accuracy=0.01"], "belongs above the first table"),
        (["time.scheme=leapfrg"], "did you mean 'leapfrog'"),
        (["time.scheme=leapfrog", "space.mass=consistent"], "space.mass: leapfrog needs"),
        (["time.scheme=leapfrog", "mesh.simplex=true"], "mesh.simplex: leapfrog needs"),
        (["time.scheme=leapfrog", "time.tolerance=0.1"], "time.tolerance: leapfrog takes"),
        (["time.scheme=leapfrog", "exact.u=t"], "exact: leapfrog has no"),
        (["boundary.xmax={type='absorbing', outside=true}"], "xmax.outside: only type"),
        (["boundary.xmax=pml"], "boundary.xmax.width: missing"),
        (["boundary.ymin.value=1"], "only dirichlet and neumann"),
        ([PML, "boundary.default.width=1"], "fill the whole box"),
        ([PML, "space.family=DG"], "pml does not go with"),
        ([*EXACT, PML], r"pml does not go with \[exact\]"),
        ([*EXACT, "material.speed={file='vp.npy', spacing=[1, 1]}"], "not a grid"),
        ([*EXACT, "initial.v=x"], r"initial.v: \[exact\] already gives"),
        (["source.0={position=[1, 1]}"], "source.0.frequency: missing"),
        (["source.0.wavelet=riker"], "did you mean 'ricker'"),
        (["source.0.wavelet=x*t"], "depends on t only"),
        (["source.0.position=[1, 1, 1]"], "source.0.position: .*the mesh is 2D"),
        (["source.0.direction=[0, 1]"], "only the elastic"),
        (["source.1.amplitude=2"], "whole source"),
        ([*ELASTIC, "material.vs=3"], "swapped"),
        ([*ELASTIC, "material={vp=2}"], "material.vs: missing"),
        ([*ELASTIC, "initial.u=x"], "list of 2"),
        ([*ELASTIC, "source={position=[1, 1], frequency=1}"], "direction or moment"),
        ([*ELASTIC, "source={position=[1, 1], moment=[[1, 2], [0, 1]]}"], "symmetric"),
        (["receivers.line.count=1000000000"], "at most 250,000"),
        (["output.snapshot_interval=1e-9"], "snapshots"),
    ],
)
def test_a_mistake_is_named_with_its_key(path, overrides, message):
    with pytest.raises(InputError, match=message):
        load_case(path, overrides)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("step = 0.1", "Step = 0.1", "line 8: time.Step: unknown key; did you mean 'step'"),
        ("step = 0.1", "", "line 6: time.step: missing"),
        ("x*sin(t)", "x*sin(t", "line 19: source.1.expression"),
        ("count = 3", "count = 0", "line 23: receivers.line.0.count"),
        ("step = 0.1", "step = 0,1", "line 8: .*decimals with a point"),
        ('"absorbing"', "absorbing", "line 12: .*in quotes"),
        ('"absorbing"', "“absorbing”", "line 12: .*straight quotes"),
        ("[8, 4]", "[" * 5000, "nested"),
        ("cells", "a." * 5000 + "b", "nested"),
        ("x*sin(t)", "x+" * 150_000, "formulas together"),
        ("Zürich", "x" * MAX_CASE_BYTES, "limit of 4 MB"),
    ],
    ids=lambda value: value[:20],
)
def test_a_mistake_in_the_file_is_named_with_its_line(path, old, new, message):
    path.write_text(CASE.replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=rf"case\.toml.*{message}"):
        load_case(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_a_case_reads_the_same_however_it_is_saved(path, encoding, newline):
    clean = load_case(path)
    path.write_bytes(CASE.replace("\n", newline).replace(" = ", "\xa0= ").encode(encoding))
    if encoding == "cp1252":
        with pytest.raises(InputError, match=r"line 3: .*save the file as UTF-8"):
            load_case(path)
        path.write_bytes(CASE.replace("\n", newline).encode(encoding))
    assert load_case(path) == clean


def test_the_dimension_of_a_mesh_file_is_checked_later(path):
    case = load_case(path, ["mesh.file=vp.npy"])
    check_dimension(case, 2)
    with pytest.raises(InputError, match=r"source\.0\.position"):
        check_dimension(case, 3)


def test_the_manual_has_a_sound_example_and_names_every_key_and_function():
    manual = (Path(__file__).parents[2] / "docs" / "case-file.md").read_text(encoding="utf-8")
    parse_case(tomllib.loads(manual.split("```toml")[1].split("```")[0]))
    keys = {key for table in CaseTable.__subclasses__() for key in table.known_keys()}
    assert {
        word for word in (*keys, *FUNCTIONS) if not re.search(rf"[`\[{{,#] ?{word}\b", manual)
    } == set()


KEYS = [key for key, _ in entries(parse_case(tomllib.loads(CASE))) if key]
VALUES = st.recursive(
    st.sampled_from(["0", "-1", "2", "1e308", "inf", "9" * 400, "true", "''", "'x'", "1979-05-27"]),
    lambda inner: (
        st.lists(inner, max_size=3).map(lambda items: f"[{', '.join(items)}]")
        | st.builds("{{{}={}}}".format, st.sampled_from(["file", "type", "u", "a"]), inner)
    ),
    max_leaves=5,
)


@settings(max_examples=500, derandomize=True, deadline=None, database=None)
@given(st.lists(st.builds("{}={}".format, st.sampled_from(KEYS), VALUES), min_size=1, max_size=2))
def test_any_value_at_any_key_gives_a_case_or_a_message(settings):
    tables = tomllib.loads(CASE)
    with suppress(InputError):
        for setting in settings:
            override(tables, setting)
        case = parse_case(tables)
        assert parse_case(case.resolved()) == case
