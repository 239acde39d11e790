"""Benchmarks of suite 2 that a release made: by sent code, by a learner of ours and by the user's own loop."""

import importlib
import json
import shutil
from pathlib import Path
from unittest.mock import ANY

import pytest

from cases import DATA, rows, with_tracks
from sdsp_agents import tasks

STORED = DATA / "format-3" / "resumable"
FLAGS = ["--suite", 2, "--family", "plain", "--steps", 100, "--seeds", 102, 173]
pytestmark = pytest.mark.usefixtures("project", "blank_pictures")


def kept(folder):
    """The plan and the results, which no report rewrites."""
    files = [Path(folder, "sweep.json"), *Path(folder).glob("runs/*/*")]
    return {file.relative_to(folder): file.read_bytes() for file in files}


@pytest.mark.slow(1)
def test_it_opens_untouched(sdsp):
    shutil.copytree(STORED, ".", dirs_exist_ok=True, ignore=shutil.ignore_patterns("summary.json"))
    assert sdsp("benchmark")[0] == 0
    assert kept("scores") == kept(STORED / "scores")
    old, new = (json.loads(Path(folder, "scores/summary.json").read_text()) for folder in (STORED, "."))
    assert new == with_tracks(old) | {"rivals": ANY, "differences": ANY}


@pytest.mark.slow(5)
@pytest.mark.usefixtures("warm")
def test_it_resumes_by_its_own_command_and_its_own_loop(sdsp):
    shutil.copytree(STORED, ".", dirs_exist_ok=True)
    for who in ("mine-train", "looped"):
        shutil.rmtree(next(Path("scores/runs").glob(f"*{who}*173")))
    before = kept("scores")

    for task in tasks("looped", suite=2, family="plain", steps=100, seeds=[102, 173]):
        task.submit(importlib.import_module("mine").train(task))
    status, output, _ = sdsp("benchmark", "--algo", "mine:train", "fitted", *FLAGS, "--extend")

    assert (status, "5 stored from before and 1 made now" in output) == (0, True)
    assert before.items() < kept("scores").items()
    old = with_tracks(json.loads((STORED / "scores/summary.json").read_text()))
    assert rows("scores") == [pytest.approx(run | {"seconds": ANY}, abs=1e-9) for run in old["runs"]]
