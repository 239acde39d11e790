"""Nothing that a task of suite 2 shows names its family or its problem, and its files are kept all the same."""

import errno
import os
import re
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from cases import rows
from sdsp_agents import benchmark, tasks
from sdsp_gym.problem import FIELDS

SMALL = {"suite": 2, "family": "bursts", "steps": 100, "seeds": 173, "progress": False}
pytestmark = pytest.mark.usefixtures("project")


def look_around(task):
    shown = [task, task.folder, task.folder.resolve(), Path.cwd(), sys.argv, dict(os.environ)]
    for thing in (task, task.make(), task.make_vec(2), task.paths(1)):
        for name in (*FIELDS, *dir(thing)):
            with suppress(AttributeError):
                shown += [] if name.startswith("_") else [getattr(thing, name)]
    (task.folder / "shown.txt").write_text(repr(shown), "utf-8")
    return lambda t, k: t > 0.5


def in_a_loop():
    for task in tasks("mine", **SMALL):
        task.submit(look_around(task))


def in_workers():
    benchmark(look_around, workers=1, **SMALL)


@pytest.mark.slow(2)
@pytest.mark.usefixtures("warm")
@pytest.mark.parametrize("run", [in_a_loop, in_workers])
def test_no_path_or_public_attribute_tells(run):
    run()
    (file,) = Path().glob("scores/runs/*/files/shown.txt")
    telling = re.compile(r"bursts|piecewise\(|discrete\(|exponential\(")
    assert len(telling.findall(f"{file} {rows('scores')[0]['problem']}")) == 4
    assert not telling.findall(file.read_text("utf-8"))


@pytest.mark.parametrize("refused", [(), ("symlink_to", "rename")])
def test_files_are_kept_when_the_body_raises(refused, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError(errno.EACCES, "Access is denied")

    def fail():
        for task in tasks("mine", **SMALL):
            assert not list(task.folder.iterdir())
            (task.folder / "log.txt").write_text(str(len(tried)))
            tried.append(task)
            raise KeyError

    for name in refused:
        monkeypatch.setattr(Path, name, refuse)
    tried = []
    for attempt in "01":
        with pytest.raises(KeyError):
            fail()
        (kept,) = Path.cwd().glob("scores/runs/*/files")
        assert ((kept / "log.txt").read_text(), kept.is_symlink(), tried[-1].folder) == (attempt, False, kept)
        assert not list(Path().glob("scores/files-*"))
