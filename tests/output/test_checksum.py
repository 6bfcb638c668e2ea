"""No cut and no flipped bit gets past the checksum."""

import pytest
from mpi4py import MPI

from wavegc.output import checksum


@pytest.fixture
def checksummed(tmp_path, monkeypatch):
    monkeypatch.setattr(checksum, "BLOCK_BYTES", 16)
    path = tmp_path / "file"
    path.write_bytes(bytes(range(40)))
    checksum.append_checksum(path, MPI.COMM_SELF)
    assert checksum.validation_error(path, MPI.COMM_SELF) is None
    return path


def is_noticed(path, data):
    path.write_bytes(data)
    return checksum.validation_error(path, MPI.COMM_SELF) is not None


def test_every_cut_is_noticed(checksummed):
    data = checksummed.read_bytes()
    assert all(is_noticed(checksummed, data[:length]) for length in range(len(data)))


def test_every_flipped_bit_is_noticed(checksummed):
    data = checksummed.read_bytes()
    for bit in range(8 * len(data)):
        assert is_noticed(checksummed, (int.from_bytes(data) ^ 1 << bit).to_bytes(len(data)))


def test_swapped_blocks_are_noticed(checksummed):
    data = checksummed.read_bytes()
    assert is_noticed(checksummed, data[16:32] + data[:16] + data[32:])


def test_a_file_that_cannot_be_read_counts_as_damaged(tmp_path):
    assert "cannot be read" in checksum.validation_error(tmp_path / "absent", MPI.COMM_SELF)
