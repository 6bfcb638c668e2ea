"""A table goes on from any mark, from whichever of its two files has survived."""

import tracemalloc

import h5py
import numpy as np
import pytest

from wavegc.errors import InputError
from wavegc.output import journal
from wavegc.output.journal import Journal, can_resume, is_published, journal_of, read_table

COLUMNS = {"time": (), "u": (3, 2)}
ROWS = np.random.default_rng(1).normal(size=(40, 7))


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr(journal, "BLOCK_BYTES", 400)  # Several blocks, the last one short.
    return tmp_path / "table.h5"


def write_past_a_mark(path):
    table = Journal(path, COLUMNS, {"scale": np.array([2.0])}, None)
    table.append(ROWS[:25])
    mark = table.mark()
    table.append(-ROWS[25:30])
    table.publish()
    return mark


def cut(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])


def flip_a_number(path):
    data = bytearray(path.read_bytes())
    data[data.index(ROWS[3, 2].tobytes())] ^= 1
    path.write_bytes(data)


def remove(path):
    path.unlink()


HARMS = [cut, flip_a_number, remove]


@pytest.mark.parametrize("harm", HARMS)
@pytest.mark.parametrize("suffix", [".h5", ".journal"])
def test_either_file_is_enough_to_go_on_without_gap_or_duplicate(path, harm, suffix):
    mark = write_past_a_mark(path)
    harm(path.with_suffix(suffix))
    assert can_resume(path, mark)
    assert is_published(path, mark) == (suffix != ".h5")

    table = Journal(path, COLUMNS, {}, mark)
    table.append(ROWS[25:])
    table.publish()

    stored = read_table(path, COLUMNS)
    np.testing.assert_array_equal(stored["time"], ROWS[:, 0])
    np.testing.assert_array_equal(stored["u"], ROWS[:, 1:].reshape(-1, 3, 2))
    assert can_resume(path, table.mark())


@pytest.mark.parametrize("harm", HARMS)
def test_the_loss_of_both_files_is_noticed(path, harm):
    mark = write_past_a_mark(path)
    harm(path)
    harm(journal_of(path))
    assert not can_resume(path, mark)


def test_a_reader_neither_blocks_the_writer_nor_sees_its_file_change(path):
    table = Journal(path, COLUMNS, {}, None)
    table.append(ROWS[:5])
    table.publish()
    with h5py.File(path, "r") as early:
        table.append(ROWS[5:])
        table.publish()
        with h5py.File(path, "r") as late:
            assert (len(early["u"]), len(late["u"])) == (5, 40)


def test_memory_does_not_grow_with_the_rows(tmp_path, monkeypatch):
    monkeypatch.setattr(journal, "BLOCK_BYTES", 1 << 16)
    table = Journal(tmp_path / "table.h5", {"u": (1000,)}, {}, None)
    tracemalloc.start()
    for _ in range(1000):
        table.append(np.ones(1000))
    table.publish()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < (tmp_path / "table.h5").stat().st_size / 10


def test_a_newer_format_and_a_damaged_file_are_named(path):
    write_past_a_mark(path)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 2
    with pytest.raises(InputError, match=r"format version 2.*Upgrade"):
        read_table(path, COLUMNS)
    cut(path)
    with pytest.raises(InputError, match=r"table\.h5 cannot be read.*--resume"):
        read_table(path, COLUMNS)
