"""One run at a time has a folder, and it touches only its own files."""

import errno
import fcntl

import pytest
from mpi4py import MPI

from wavegc.errors import InputError
from wavegc.output import folder
from wavegc.output.folder import claimed, remove_data, remove_partial_files, result_paths

OURS = [
    "checkpoint-000000010.h5",
    ".checkpoint-000000020.h5.partial",
    "traces.h5",
    "traces.journal",
    "history.h5",
    "fields/snapshot-0000001.h5",
    "traces.png",
]
THEIRS = ["checkpoint-best.h5", "case.toml", "traces-old.h5", "fields/notes.txt", ".mine.partial"]


def test_only_our_own_files_are_removed(tmp_path):
    (tmp_path / "fields").mkdir()
    for name in THEIRS:
        (tmp_path / name).touch()
    assert result_paths(tmp_path) == []
    for name in OURS:
        (tmp_path / name).touch()
    remove_partial_files(tmp_path)
    remove_data(tmp_path)
    left = {str(path.relative_to(tmp_path)) for path in tmp_path.rglob("*") if path.is_file()}
    assert left == set(THEIRS)


def test_a_folder_in_use_is_refused_until_it_is_released(tmp_path, monkeypatch):
    monkeypatch.setattr(folder, "PATIENCE_SECONDS", 0)
    with claimed(tmp_path, MPI.COMM_SELF):
        for _ in range(2):  # The first refusal must not break the lock.
            with pytest.raises(InputError, match="in use"), claimed(tmp_path, MPI.COMM_SELF):
                pass
    with claimed(tmp_path, MPI.COMM_SELF):
        assert (tmp_path / folder.LOCK).exists()


def test_a_claim_that_writes_nothing_leaves_nothing(tmp_path):
    with claimed(tmp_path / "new", MPI.COMM_SELF):
        assert (tmp_path / "new").is_dir()
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("name", ["file", "file/inside"])
def test_a_folder_that_cannot_be_made_is_bad_input(tmp_path, name):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="--output"), claimed(tmp_path / name, MPI.COMM_SELF):
        pass


def test_a_file_system_without_locks_still_serves(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(fcntl, "flock", refuse)
    with claimed(tmp_path, MPI.COMM_SELF):
        assert (tmp_path / folder.LOCK).exists()
