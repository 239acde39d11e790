"""One writer to a folder, on disks with no file locks too."""

import errno
import os
import socket
import time
from pathlib import Path

import pytest

from cases import DATA, rows
from sdsp_agents import tasks
from sdsp_agents.runs import claim, locks
from sdsp_gym import InputError

SMALL = {"env": "SDSP-Window-v0", "steps": 100, "seeds": [0, 1], "progress": False}
pytestmark = pytest.mark.usefixtures("project", "blank_pictures")


def fail_locks(monkeypatch, code):
    def flock(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr("fcntl.flock", flock)


@pytest.fixture(params=[errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, 524])
def no_locks(request, monkeypatch):
    fail_locks(monkeypatch, request.param)


@pytest.mark.usefixtures("no_locks")
def test_a_folder_has_one_writer_and_is_left_clean():
    with claim(Path("out")), pytest.raises(InputError, match=r"Another process.*no file locks"), claim(Path("out")):
        pass
    assert not Path("out").exists()


def test_any_other_error_is_not_taken_for_a_disk_with_no_locks(monkeypatch):
    fail_locks(monkeypatch, errno.EIO)
    with pytest.raises(OSError, match="Input/output"), claim(Path("out")):
        pass


@pytest.mark.slow(2)
def test_a_lone_command_and_two_loops_work(sdsp, monkeypatch):
    fail_locks(monkeypatch, errno.ENOLCK)
    assert sdsp("grade", DATA / "format-1" / "run", "--out", "graded")[0] == 0
    assert sorted(file.name for file in Path("graded").iterdir()) == ["policy.png", "report.html", "result.json"]

    loops = tasks("mine", **SMALL), tasks("mine", **SMALL)
    held = [next(loop) for loop in loops]
    assert [task.seed for task in held] == [0, 1]
    for task in held:
        task.submit(lambda t, k: k >= 5)
    assert [list(loop) for loop in loops] == [[], []]
    assert [run["failure"] for run in rows("scores")] == [None, None]


@pytest.mark.slow(1)
def test_the_lease_of_a_dead_process_on_another_machine_is_taken_over(monkeypatch):
    fail_locks(monkeypatch, errno.ENOSYS)
    monkeypatch.setattr(locks, "LEASE_SECONDS", 0.5)
    lease = Path("out", locks.LEASE)
    with claim(Path("out")):
        record = lease.read_text()
    assert socket.gethostname() in record
    Path("out").mkdir()
    lease.write_text(record.replace(socket.gethostname(), "another-machine"))

    os.utime(lease, (time.time() + 60,) * 2)  # still fresh, however slowly this test runs
    with pytest.raises(InputError, match="Another process"), claim(Path("out")):
        pass
    os.utime(lease, (time.time() - 60,) * 2)
    with claim(Path("out")):
        assert "another-machine" not in lease.read_text()
