"""The ranks' rows arrive in order, no two ranks write to one page, and all hear of a failure."""

import resource

import h5py
import numpy as np
import pytest
from mpi4py import MPI

from wavegc.output.hdf5 import writer

PAGE = 4096


def rows_of(rank):
    """Uneven, and rank 1 has none of the first."""
    numbers = np.arange(3000 * (rank - 1) ** 2 + 7 * rank * (rank - 1)) + 1e5 * rank
    return {
        "long": np.outer(numbers, [1, 2, 3]),
        "group/short": np.full(rank + 1, rank, np.uint8),
        "empty": np.empty((0, 2)),
    }


def write(path, comm):
    with writer.replacing_together(path, comm) as partial:
        writer.write_datasets(partial, rows_of(comm.rank), {"group": {"note": 5}}, comm)


def pages_written(path, comm, patch):
    """Those that this rank has written to, once rank 0 has laid the file out and closed it."""
    pages, plain = set(), writer._DeferredErrorFile.write

    def noted(file, data):
        if is_laid_out:
            pages.update(range(file.tell() // PAGE, (file.tell() + len(data) - 1) // PAGE + 1))
        return plain(file, data)

    def after_layout(*arguments):
        is_laid_out.append(True)
        return stripes(*arguments)

    is_laid_out, stripes = [], writer._write_stripes
    patch.setattr(writer, "_write_stripes", after_layout)
    patch.setattr(writer._DeferredErrorFile, "write", noted)
    write(path, comm)
    return pages


@pytest.mark.parallel(3)
def test_ranks_share_a_file_but_no_page_and_fail_together(shared_tmp, monkeypatch):
    comm, path = MPI.COMM_WORLD, shared_tmp / "rows.h5"
    assert writer.STRIPE_BYTES % (64 << 10) == 0  # The largest pages in use.
    monkeypatch.setattr(writer, "STRIPE_BYTES", 2 * PAGE)
    with monkeypatch.context() as patch:
        pages = comm.allgather(pages_written(path, comm, patch))
    assert all(pages)
    assert len(set.union(*pages)) == sum(map(len, pages))
    with h5py.File(path) as file:
        assert file["group"].attrs["note"] == 5
        for name in rows_of(0):
            expected = np.concatenate([rows_of(rank)[name] for rank in range(3)])
            np.testing.assert_array_equal(file[name], expected, strict=True)

    good, before = path.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    for failing in range(3):
        for room in 100, len(good) // 2:
            if comm.rank == failing:
                resource.setrlimit(resource.RLIMIT_FSIZE, (room, before[1]))
            try:
                with pytest.raises(OSError, match=r"Make room.*rows\.h5"):
                    write(path, comm)
            finally:
                resource.setrlimit(resource.RLIMIT_FSIZE, before)
            assert [file.read_bytes() for file in shared_tmp.iterdir()] == [good]
            comm.Barrier()
