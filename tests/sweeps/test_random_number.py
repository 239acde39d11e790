"""A sweep with a random number of candidates: its stored files and its picture."""

import json
import shutil
from pathlib import Path

import pytest

from cases import DATA
from sdsp_agents import load_run
from sdsp_agents.reports import new_figure
from sdsp_agents.reports.seeds_figure import _draw_regions
from sdsp_agents.runs.folders import result_of
from sdsp_agents.runs.result_file import result_to_dict
from sdsp_baselines import evaluate
from sdsp_gym import Problem

SWEEP = DATA / "format-3" / "sweep"
(RUN,) = (SWEEP / "runs").iterdir()


def test_a_format_3_run_opens_whole():
    stored, run = json.loads((RUN / "result.json").read_text()), load_run(RUN)
    assert (run.result, run.problem) == (stored, Problem(candidates=[2, 12, 12], wait=0))
    assert evaluate(run.problem, run).value == pytest.approx(stored["value"], abs=1e-5)
    assert result_to_dict(result_of(run), "run")["format"] == 3  # releases that have no `candidates` read up to 2


@pytest.mark.slow(1)
def test_it_resumes_on_the_same_counts_however_they_are_written(sdsp):
    shutil.copytree(SWEEP, "out")
    command = [
        "sweep",
        "--wait",
        "0",
        "--algo",
        "fitted",
        "--seeds",
        "0",
        "--steps",
        "100000",
        "--set",
        "net_arch=[16]",
        "--out",
        "out",
        "--candidates",
    ]
    status, output, _ = sdsp(*command, "[12.0, 2, 12]")
    assert (status, "1 stored from before and 0 made now" in output) == (0, True)
    assert json.loads(Path("out/sweep.json").read_text())["format"] == 3
    status, _, errors = sdsp(*command, "[2, 12]")
    assert (status, "it has candidates = 'discrete(values=[2, 12], weights=[1, 2])'" in errors) == (2, True)


def test_the_picture_shows_an_island():
    _, (plane,) = new_figure(5, 3)
    _draw_regions(plane, [result_of(load_run(RUN)).structure])

    def shaded(time):
        return [
            [k for k in range(1, 13) if any(box.contains_point((time, k)) for box in boxes.get_paths())]
            for boxes in plane.collections
        ]

    assert shaded(0.1) == [[*range(5, 13)]] * 2
    assert shaded(0.9) == [[*range(1, 13)], [2, *range(5, 13)]]  # the seed, and the optimum
