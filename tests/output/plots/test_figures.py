"""The pictures must show the run's numbers, in the right places and with labels."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

from tests.output.runs import cubic, cubic_case, write_snapshots, write_traces
from wavegc.cli.main import main
from wavegc.output.plots import figures
from wavegc.output.traces import history_table

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def plot(monkeypatch):
    """Runs the command at a low resolution, and returns the figures that it saved."""
    saved, save = [], Figure.savefig

    def keep(figure, *args, **options):
        saved.append(figure)
        save(figure, *args, **options)

    def command(*args):
        saved.clear()
        assert main(["plot", *map(str, args)]) == 0
        return saved

    monkeypatch.setattr(Figure, "savefig", keep)
    for name, value in (("DPI", 50), ("_STILL_PIXELS", 2000), ("_FRAME_PIXELS", 2000)):
        monkeypatch.setattr(figures, name, value)
    return command


def labels(axes):
    return axes.get_xlabel(), axes.get_ylabel()


def test_wiggles_show_each_trace_under_its_name_whatever_that_holds(tmp_path, plot):
    names = [r"$\frac{a$", r"\$x$", "50% _^{", "東京\n\x07"]
    traces = write_traces(tmp_path, np.zeros((4, 2)), names, elastic=True)
    (figure,) = plot(tmp_path, "--quantity", "v", "--units", "m", "$^$")
    across, up = figure.axes[:2]
    shown = [label.get_text().replace(r"\$", "$") for label in across.get_yticklabels()]
    assert shown == [*names[:3], "東京  "]
    assert labels(across) == (r"time (\$^\$)", "receiver")
    assert up.yaxis_inverted()
    for row, line in enumerate(up.lines):
        assert np.corrcoef(row - line.get_ydata(), traces["v"][:, row, 1])[0, 1] > 0.999999


def test_a_gather_is_drawn_over_the_line_of_receivers_or_else_their_numbers(tmp_path, plot):
    line = np.c_[np.zeros(30), np.linspace(390, 100, 30)]
    traces = write_traces(tmp_path, line, sources=[[0, 200]])
    axes = plot(tmp_path)[0].axes[0]
    np.testing.assert_array_equal(axes.images[0].get_array(), traces["u"])
    assert axes.images[0].get_extent() == pytest.approx([395, 95, 0.099, -0.001])
    assert labels(axes) == ("receiver y", "time")
    assert list(axes.lines[0].get_xdata()) == [200]
    write_traces(tmp_path, np.random.default_rng(0).random((30, 3)))
    assert labels(plot(tmp_path)[0].axes[0]) == ("receiver number", "time")


@pytest.mark.parametrize(("receivers", "samples"), [(1, 1), (30, 1), (30, 2)])
def test_the_first_samples_of_a_run_can_be_drawn(tmp_path, plot, receivers, samples):
    write_traces(tmp_path, np.zeros((receivers, 2)), samples=samples)
    plot(tmp_path)
    assert Image.open(tmp_path / "traces.png").format == "PNG"


def test_history_leaves_out_energies_that_were_not_measured(tmp_path, plot):
    table = history_table(tmp_path, None)
    table.publish()
    assert main(["plot", str(tmp_path)]) == 2
    table.append([[0.01, 0.01, 3, 5], [0.51, 0.5, np.nan, 6], [1.51, 1, 2, 7]])
    table.publish()
    energy, steps, _ = plot(tmp_path)[0].axes
    assert energy.lines[0].get_xydata().tolist() == [[0.01, 3], [1.51, 2]]
    assert list(steps.lines[0].get_ydata()) == [0.01, 0.01, 0.5, 1]
    assert (labels(energy), labels(steps)) == (("time", "energy"), ("time", "step size"))
    assert steps.get_yscale() == "log"


def test_a_slice_shows_the_field_over_the_material(tmp_path, plot, capsys):
    write_snapshots(tmp_path, cubic_case(tmp_path, dim=3, material={"speed": "1 + x + 2*z"}))
    (figure,) = plot(tmp_path, "--slice", "y=0.2", "--time", "0.3")
    axes = figure.axes[0]
    material, wave = (image.get_array() for image in axes.images)
    z, x = (np.indices(wave.shape) + 0.5) / np.reshape(wave.shape, (2, 1, 1)) * [[[1]], [[2]]]
    places = np.c_[x.ravel(), np.full(x.size, 0.2), z.ravel()]
    np.testing.assert_allclose(wave.ravel(), 1.25 * cubic(places), rtol=1e-6)
    np.testing.assert_allclose(material, 1 + x + 2 * z, rtol=1e-6)
    assert labels(axes) == ("x", "z")
    assert axes.images[1].origin == "lower"
    assert main(["plot", str(tmp_path), "--slice", "z=5"]) == 2
    assert "from 0 to 1" in capsys.readouterr().err


def test_a_folder_gets_every_picture_and_a_file_all_on_one_sheet(tmp_path, plot):
    write_snapshots(tmp_path, cubic_case(tmp_path, simplex=True, family="DG"))
    write_traces(tmp_path, np.linspace([1, 1], [2, 1], 30), sources=[[0.5, 1]])
    plot(tmp_path, "--output", tmp_path / "new")
    names = {path.name for path in (tmp_path / "new").iterdir()}
    assert names == {"traces.png", "field.png", "wave.gif"}
    with Image.open(tmp_path / "new" / "wave.gif") as animation:
        assert animation.n_frames == 3
    (figure,) = plot(tmp_path, "--output", tmp_path / "all.pdf")
    assert len(figure.subfigs) == 2
    assert (tmp_path / "all.pdf").read_bytes().startswith(b"%PDF")
