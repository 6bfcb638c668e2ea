"""Text columns fill a regular grid in any order of rows, however they were saved."""

import numpy as np
import pytest

from tests.readers.grids.samples import CUBE, SECTION, X, Y, Z, assert_is_the_model, load
from wavegc.errors import InputError

ROWS = [(x, z, SECTION[i, j]) for i, x in enumerate(X) for j, z in enumerate(Z)]
ROWS = [ROWS[i] for i in np.random.default_rng(0).permutation(len(ROWS))]


def text(heading, row, rows=ROWS):
    lines = (row.format(x=x, z=z, depth=-z, v=v, n=n) for n, (x, z, v) in enumerate(rows))
    return heading + "\n".join(lines) + "\n"


@pytest.mark.parametrize(
    "content",
    [
        text("", "{x:g} {z:g} {v:g}"),
        text("x,y,z\n", "{x},{z},{v}"),
        text("# a model\n# x z vp\n", "  {x:12.4e} {z:12.4e} {v:12.5e}").replace("e+", "D+"),
        text("Vp (m/s)  Depth (m)  X (m)\n", "{v} {depth} {x}"),
        text("# columns: depth,x,vp\n", "{depth}\t{x}\t{v}"),
        text("Model 7\n\nz_m;x_m;vp\nm;m;m/s\n", "{z:.1f};{x:.1f};{v:.1f}").replace(".", ","),
        text(",x,z,vp,rock\n", "{n},{x},{z},{v},shale"),
        text("x y z vp\n", "{x} 7 {z} {v}"),
        text("distance,depth,vp\n", '"{x}","{depth}","{v}"'),
        text("vp z x\n", "{n} {v} {z} {x}"),
        text("x,,z,vp\n", "{x},,{z},{v}"),
        text("# x z vp\n# depth in m\n", "{x} {z} {v}"),
        text("x,z,vp\n", '{x},{z},"{v:,.2f}"'),
        text("x;z;vp\n", "{x:g};{z:g};{v:,.0f}").replace(",", " "),
        text("a b c\n", "{x} {z} {v}"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_every_form_gives_the_model(tmp_path, content, encoding):
    (tmp_path / "model.dat").write_text(content, encoding, newline="\r\n")
    assert_is_the_model(load(tmp_path / "model.dat"))


def test_a_cube_with_several_values(tmp_path):
    x, y, z = (c.ravel() for c in np.meshgrid(X, Y, Z, indexing="ij"))
    table = np.transpose([z, x, y, CUBE.ravel() / 2, CUBE.ravel()])[::-1]
    np.savetxt(tmp_path / "a.txt", table, header="z x y vs vp[m/s]")
    assert_is_the_model(load(tmp_path / "a.txt", 3, dataset="vp"))
    with pytest.raises(InputError, match=r"dataset.*vs, vp"):
        load(tmp_path / "a.txt", 3)


def test_coordinates_may_be_rounded(tmp_path):
    rows = [f"{i / 3:.3f} {j * 0.1 + i * 1e-12} {1 + i}" for i in range(5) for j in range(4)]
    (tmp_path / "a.xyz").write_text("\n".join(rows))
    assert load(tmp_path / "a.xyz")(np.array([[4 / 3, 0.3]])) == [5]


def test_a_changed_file_is_read_anew(tmp_path):
    for value in (1, 2):
        (tmp_path / "a.xyz").write_text(text("", f"{{x}} {{z}} {value}"))
        assert (load(tmp_path / "a.xyz").window() == value).all()


def without(x, z=None):
    return [row for row in ROWS if row[0] != x or z not in (None, row[1])]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (without(200, -10), "no row for x = 200, z = -10"),
        (without(300, 0), "no row for x = 300, z = 0"),
        ([*ROWS, (200, -10, 1)], "more than one row for x = 200, z = -10"),
        ([*ROWS, (300, 0, 1)], "more than one row for x = 300, z = 0"),
        (without(200), "150 is followed by 250"),
        ([*without(200, -10), (200, -10, np.nan)], "no value at x = 200, z = -10"),
        ([*without(200, -10), (200, -10, "NaN,")], "no value at x = 200, z = -10"),
        ([*without(200, -10), (200, -10, 1.70141e38)], "x = 200, z = -10.*fill value"),
        ([*without(200, -10), (200, -10, "1620,5")], "line 21: it has 4 columns"),
        ([*without(200, -10), (200, -10, "l620")], "line 21: 'l620' is not a finite number"),
    ],
)
def test_rows_that_do_not_fill_the_grid_are_named(tmp_path, rows, message):
    (tmp_path / "a.csv").write_text(text("x,z,vp\n", "{x},{z},{v}", rows))
    with pytest.raises(InputError, match=message):
        load(tmp_path / "a.csv")(np.array([[210.0, -12]]))


@pytest.mark.parametrize("heading", ["# z is up\n", "# z x and the speed\n"])
def test_a_heading_that_may_mean_another_order_is_refused(tmp_path, heading):
    (tmp_path / "a.xyz").write_text(text(heading, "{z} {x} {v}"))
    with pytest.raises(InputError, match=r"line 1: .*axes"):
        load(tmp_path / "a.xyz")


def test_a_matrix_is_not_taken_for_columns(tmp_path):
    np.savetxt(tmp_path / "a.txt", SECTION)
    with pytest.raises(InputError, match="4 columns of numbers and no titles"):
        load(tmp_path / "a.txt", spacing=[50, -10])
