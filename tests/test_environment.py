"""Threads and caches are set before the libraries load, wherever the process finds itself."""

import os
from pathlib import Path
from unittest import mock

import pytest

from wavegc.environment import CACHES, THREAD_COUNTS, cpu_name, prepare


@pytest.fixture
def prepared(tmp_path):
    """The environment that `prepare` makes of these variables, for a user at home in tmp_path."""
    (tmp_path / "tmp").mkdir()
    (tmp_path / "file").touch()  # Not even root can make a folder inside a file.

    def run(**variables):
        start = {"HOME": tmp_path / "home", "TMPDIR": tmp_path / "tmp"} | variables
        with mock.patch.dict(os.environ, {k: str(v) for k, v in start.items()}, clear=True):
            prepare()
            first = dict(os.environ)
            prepare()
            assert dict(os.environ) == first
        return first

    return run


def test_one_thread_unless_the_user_asks_for_more(prepared):
    assert {prepared()[name] for name in THREAD_COUNTS} == {"1"}
    assert prepared(OPENBLAS_NUM_THREADS=4)["OPENBLAS_NUM_THREADS"] == "4"


def test_caches_lie_in_the_home_folder_apart_by_processor(prepared, tmp_path):
    found = prepared()
    assert all(Path(found[name]).is_relative_to(tmp_path / "home/.cache/wavegc") for name in CACHES)
    assert cpu_name() in found["PYOP2_CACHE_DIR"]


def test_a_chosen_folder_is_kept_only_if_it_works(prepared, tmp_path):
    found = prepared(
        WAVEGC_CACHE=tmp_path / "chosen",
        PYOP2_CACHE_DIR=tmp_path / "mine",
        WAVEGC_KERNEL_CACHE_DIR=tmp_path / "file/kernels",
    )
    assert found["PYOP2_CACHE_DIR"] == str(tmp_path / "mine")
    assert Path(found["WAVEGC_KERNEL_CACHE_DIR"]).is_relative_to(tmp_path / "chosen")


def test_without_a_home_everything_moves_to_a_private_temporary_folder(prepared, tmp_path):
    found = prepared(HOME=tmp_path / "file")
    (private,) = (tmp_path / "tmp").iterdir()
    assert private.stat().st_mode & 0o077 == 0
    for name in (*CACHES, "XDG_CACHE_HOME", "MPLCONFIGDIR"):
        assert Path(found[name]).is_relative_to(private)


def test_a_temporary_folder_that_others_can_write_is_passed_over(prepared, tmp_path):
    planted = tmp_path / "tmp" / f".wavegc-cache-{os.getuid()}"
    planted.mkdir()
    planted.chmod(0o777)
    assert not Path(prepared(HOME=tmp_path / "file")["PYOP2_CACHE_DIR"]).is_relative_to(planted)


def test_an_unusable_temporary_folder_is_replaced(prepared, tmp_path):
    assert Path(prepared(TMPDIR=tmp_path / "file/tmp")["TMPDIR"]).is_dir()


def test_processors_differ_by_instruction_set_but_not_by_clock(tmp_path):
    def name(flags, clock):
        (tmp_path / "cpuinfo").write_text(f"cpu MHz\t: {clock}\nflags\t: {flags}\n\n")
        return cpu_name(tmp_path / "cpuinfo")

    assert name("avx2", 2000) == name("avx2", 3100) != name("avx2 avx512f", 2000)
