"""A write that drags on is ended if, and only if, the disk is full."""

import signal
import subprocess
import sys

SLOW_WRITE = """
import pathlib, sys, time
from wavegc.output import watchdog
watchdog.PATIENCE_SECONDS = 0.05
with watchdog.watched(pathlib.Path(sys.argv[1])):
    time.sleep(float(sys.argv[2]))
"""


def write_slowly(path, seconds):
    command = [sys.executable, "-c", SLOW_WRITE, str(path), str(seconds)]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def test_a_slow_write_with_room_is_left_alone(tmp_path):
    assert write_slowly(tmp_path / "big.h5", 0.5).returncode == 0


def test_a_write_that_hangs_on_a_full_disk_is_ended(tmp_path):
    (tmp_path / ".big.h5.probe.partial").symlink_to("/dev/full")
    done = write_slowly(tmp_path / "big.h5", 60)
    assert done.returncode == -signal.SIGKILL
    assert "big.h5: cannot be written: No space left on device" in done.stderr
