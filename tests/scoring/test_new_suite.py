"""A suite is one value. This one does not ship."""

import json
import math
from pathlib import Path

import pytest

from cases import rows
from sdsp_agents import benchmark, tasks
from sdsp_agents.runs import PICTURE, REPORT
from sdsp_agents.scoring.score import Zero
from sdsp_agents.scoring.suite import BY_FAMILY, Suite, Topic
from sdsp_agents.scoring.suites import SUITES
from sdsp_baselines import evaluate
from sdsp_gym import InputError, Problem

THIRD = Suite(
    version=3,
    naming=BY_FAMILY,
    topics={
        "hasty": Topic(lambda seed: Problem(n=4 + seed, wait="fixed(0)"), "state", "decide at once"),
        "slow": Topic(lambda seed: Problem(n=4 + seed, wait="fixed(0.2)"), "state", "make use of waiting"),
    },
    zero=Zero(["first"], "haste", "accepting the first candidate", "haste"),
    steps=(100, 200),
    seeds=(0, 1),
    quick={"steps": 100},
    is_drawn=True,
    keeps=(PICTURE, REPORT),
)
pytestmark = pytest.mark.usefixtures("project", "blank_pictures")


@pytest.mark.slow(6)
@pytest.mark.usefixtures("warm")
def test_a_third_suite_runs_and_reports_with_no_other_change(sdsp, project, monkeypatch):
    monkeypatch.setitem(SUITES, 3, THIRD)
    project("mine.py", "def train(task):\n    return lambda t, k: k >= 4")
    status, output, _ = sdsp("benchmark", "--algo", "mine:train", "--suite", 3, "--quick")
    assert (status, "Suite 3, quick: hasty and slow; 100 decisions; 2 seeds" in output) == (0, True)
    for task in tasks("looped", suite=3, quick=True):
        assert repr(task) == f"<task of 100 decisions, seed {task.seed}>"
        task.submit(lambda t, k: k >= 4)

    runs = rows("scores")
    assert [(run["family"], run["seed"]) for run in runs] == 2 * [("hasty", 0), ("hasty", 1), ("slow", 0), ("slow", 1)]
    for run in runs:
        problem = THIRD.topics[run["family"]].problem(run["seed"])
        zero = evaluate(problem, lambda t, k: True).regret
        assert run["haste"] == pytest.approx(zero, abs=1e-5)
        assert run["score"] == pytest.approx(max(math.log(zero / run["regret"]) / math.log(zero / 1e-5), 0), abs=1e-4)
        kept = {file.name for file in Path("scores/runs", run["run"]).iterdir()}
        assert kept == {"result.json", "policy.png", "report.html"}
    assert any(0 < run["score"] < 1 for run in runs)

    assert sdsp("report", "scores")[0] == 0
    summary = json.loads(Path("scores/summary.json").read_text())
    assert (summary["suite"]["name"], summary["rivals"]) == ("suite 3, quick", [])
    page = Path("scores/report.html").read_text("utf-8")
    for words in ("0: haste", "accepting the first candidate", "make use of waiting", "A policy from each family"):
        assert words in page

    monkeypatch.delitem(SUITES, 3)  # as for a release that is older than the folder
    for opening in (lambda: benchmark(out="scores"), lambda: tasks("other", suite=2)):
        with pytest.raises(InputError, match=r"scores of suite 3\. Upgrade sdsp-gym"):
            opening()
