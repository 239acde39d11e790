"""The report's learning curves, of made-up checkpoints."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from made_up import FOLDER, outcome_with, read

from sdsp_agents.runs import CurvePoints, Effort
from sdsp_agents.scoring.learning import curves_of, progress_of
from sdsp_agents.scoring.planning import plan_of
from sdsp_agents.scoring.reporting import summarised, write_report
from sdsp_agents.scoring.standings import Field
from sdsp_agents.scoring.suites import SUITES
from sdsp_agents.sweeps import Looped, Outcome

SUITE = SUITES[2]
FAILED = Outcome(FOLDER, Effort(), failure="It broke.")
pytestmark = [pytest.mark.usefixtures("project", "blank_pictures"), pytest.mark.slow(1)]


def learning(scores):
    """A run with these scores, by the decisions used."""
    curve = CurvePoints.empty()
    for steps, score in scores.items():
        outcome = outcome_with(2, score)
        curve.add(steps, outcome.result.structure)
    return replace(outcome, result=replace(outcome.result, curve=curve))


def folders(outcomes):
    """One family, and a seed for each outcome."""
    part = SUITE.whole.changed(topics="plain", steps=100, seeds=range(len(outcomes)))
    plan = plan_of(part, [Looped("mine")])
    return {FOLDER: (plan, dict(zip(plan, outcomes, strict=True)))}


def progress(*outcomes):
    runs, _, by_name = summarised(SUITE, folders(outcomes))
    (own,) = Field(SUITE, runs, []).own
    return progress_of(own.entrant, own.groups, curves_of(SUITE, by_name)), own


def test_each_run_counts_with_its_latest_checkpoint_once_all_have_one():
    found, _ = progress(learning({0: 0.1, 50: 0.3, 100: 0.9}), learning({20: 0.2, 90: 0.5}))
    assert (found.steps.tolist(), found.score.low) == ([20, 50, 90, 100], None)
    assert found.score.value == pytest.approx([0.15, 0.25, 0.4, 0.7])


def test_the_line_ends_at_the_score_with_its_interval_and_a_failure_is_zero_throughout():
    runs = [learning({0: 0.1, 50: level / 2, 100: level}) for level in (0.4, 0.5, 0.7, 0.9)]
    found, own = progress(*runs, FAILED)
    assert [column[-1] for column in found.score] == pytest.approx(list(own.score))
    assert found.score.value[1] == pytest.approx((0.2 + 0.25 + 0.35) / 3)


def test_a_thousand_checkpoints_are_thinned_but_keep_their_ends():
    found, own = progress(learning({steps: steps / 1000 for steps in range(1, 1000)}))
    assert (found.steps.size, found.steps[0], found.score.value[-1]) == (60, 1, own.score.value)


def test_runs_with_no_checkpoint_are_left_out_and_that_is_said():
    outcomes = [learning({0: 0.1, 100: 0.5}), *(outcome_with(2, 0.9) for _ in range(4))]
    found, _ = progress(*outcomes)
    assert (found.score.value, found.score.low) == (pytest.approx([0.1, 0.5]), None)
    write_report(SUITE, folders(outcomes), FOLDER, "")
    assert "mine has no checkpoint in 4 of 5 runs" in read("report.html")


def test_every_point_is_exported_and_the_files_go_when_there_is_none():
    write_report(SUITE, folders([learning({0: 0.1, 100: 0.5}), learning({70: 0.6})]), FOLDER, "")
    points = list(csv.DictReader(read("curves.csv").splitlines()))
    assert [(x["seed"], x["steps"], x["decisions"]) for x in points] == [
        ("0", "100", "0"),
        ("0", "100", "100"),
        ("1", "100", "70"),
    ]
    assert np.array([x["score"] for x in points], dtype=float) == pytest.approx([0.1, 0.5, 0.6])
    assert all(float(x["error"]) > 0 for x in points)
    names = ["curves.csv", "learning.pdf", "learning.svg", "regrets.pdf", "regrets.svg"]
    assert all((FOLDER / name).exists() for name in names)

    write_report(SUITE, folders([outcome_with(2, 0.5)]), FOLDER, "")
    assert not any((FOLDER / name).exists() for name in names)
    assert "Learning curves" not in read("report.html")
