"""The difference between two algorithms, as numbers and in words."""

import csv
import html
import re

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from made_up import about, read, reported
from scipy import stats

from cases import rows
from sdsp_agents import benchmark, tasks
from sdsp_agents.scoring.rivals import stored_runs
from sdsp_agents.scoring.showing.verdicts import MOST_LINES, verdict
from sdsp_agents.scoring.suites import SUITES
from sdsp_agents.sweeps import Estimate
from sdsp_baselines import solve
from sdsp_gym import draw_problem

pytestmark = pytest.mark.usefixtures("project", "blank_pictures")
SIZES = st.builds(lambda x, power: x * 10.0**-power, st.floats(-1, 1), st.integers(0, 6))


def by_pair(scores):
    return {(row["algo"], row["other"]): row for row in scores.summary["differences"]}


def ends(row):
    return [row["difference_low"], row["difference_high"]]


@given(st.lists(SIZES, min_size=3, max_size=3).map(sorted))
@example([0.004, 0.03, 0.056])
@example([-0.004, 0.03, 0.064])
@example([3e-7, 3e-7, 3e-7])
def test_words_and_printed_numbers_agree(numbers):
    low, value, high = numbers
    sign, words = verdict(Estimate(value, low, high), 12, "other")
    printed = re.findall(r"[-+]?\d\.\d+", words)
    shown, least, most = map(float, printed)
    assert words.startswith({1: "better than", -1: "worse than", 0: "cannot tell from 12 runs"}[sign])
    assert least <= shown <= most
    assert least > 0 if sign else least <= 0 <= most
    assert sign == (low > 5e-5) - (high < -5e-5) or 5e-5 in (low, -high)
    assert (sign or 1) * shown == pytest.approx(value, abs=0.501 * 10.0 ** -len(printed[0].partition(".")[2]))
    assert not any(text.startswith("-") and float(text) == 0 for text in printed)


def test_no_interval_gives_no_verdict():
    assert verdict(Estimate(0.9), 1, "x") == (
        0,
        "cannot tell from 1 run against x: +0.90, too few seeds for an interval",
    )


@pytest.mark.slow(10)
def test_a_policy_that_is_a_little_better_on_every_problem_is_told_apart_with_five_seeds():
    for name, lag in (("better", 0.90), ("worse", 0.88)):
        for task in tasks(name, suite=2, family="plain", steps=100, progress=False):
            best = solve(draw_problem("plain", task.seed)).policy
            task.submit(lambda t, k, best=best, lag=lag: best(lag * t, k))
    scores = benchmark(out="scores")
    gaps = np.subtract(*np.reshape([run["score"] for run in rows("scores")], (2, 5)))
    assert 0 < gaps.min() <= gaps.max() < 0.1
    better, worse = scores.summary["scores"]
    assert better["score_low"] < worse["score"] < better["score"] < worse["score_high"]  # which alone would not tell

    row = by_pair(scores)["better", "worse"]
    assert (row["runs"], row["difference"]) == (5, pytest.approx(gaps.mean()))
    assert ends(row) == pytest.approx(stats.ttest_1samp(gaps, 0).confidence_interval(), abs=0.1 * np.ptp(ends(row)))
    for shown in (str(scores), read("report.html"), read("differences.csv"), scores._repr_html_()):
        assert f"better than worse by {gaps.mean():.2f} [" in shown
        assert f"worse than better by {gaps.mean():.2f} [" in shown


@pytest.mark.slow(1)
def test_a_rival_is_met_run_by_run():
    dqn = {(run["family"], run["steps"], run["seed"]): run for run in stored_runs(SUITES[2]) if run["algo"] == "dqn"}
    scores = reported({"mine": lambda job: dqn[job.family, job.steps, job.seed]["score"] + 0.05}, seeds=[1, 3])
    row = by_pair(scores)["mine", "dqn"]
    assert [row["runs"], row["difference"], *ends(row)] == pytest.approx([12, 0.05, 0.05, 0.05])
    assert {other for _, other in by_pair(scores)} == {rival["algo"] for rival in scores.summary["rivals"]}
    assert "  better than dqn (shipped) by 0.05 [0.05, 0.05]\n" in str(scores)
    apart = [line for line in str(scores).splitlines() if line.endswith("]; other track")]
    knowing = [rival["algo"] for rival in scores.summary["rivals"] if rival["knows_model"]]
    assert all(name in line for name, line in zip(knowing, apart, strict=True))
    written = list(csv.DictReader(read("differences.csv").splitlines()))
    for stored, line in zip(scores.summary["differences"], written, strict=True):
        assert {key: str(value) for key, value in stored.items()}.items() <= line.items()


@pytest.mark.slow(1)
def test_where_seeds_do_not_pair_the_interval_is_welchs():
    one, other = np.random.default_rng(0).uniform(0.2, 0.6, (2, 8))
    made = {"one": lambda job: one[job.seed], "twin": lambda job: one[job.seed] + 0.01}
    made["other"] = lambda job: other[job.seed]
    scores = reported(made, version=1, topics="SDSP-v0", seeds=range(8))
    found = by_pair(scores)
    welch = stats.ttest_ind(one, other, equal_var=False).confidence_interval()
    assert ends(found["one", "other"]) == pytest.approx(welch, abs=0.01)
    assert ends(found["other", "one"]) == [-end for end in reversed(ends(found["one", "other"]))]
    assert "cannot tell from 8 runs against one: +0.01 [-" in read("report.html")


@pytest.mark.slow(1)
def test_other_problems_give_no_difference():
    scores = reported({"mine": about(0.1)}, seeds=[10, 11])
    assert scores.summary["differences"] == []
    assert re.search("no problems in common with .*dqn", str(scores))


@pytest.mark.slow(1)
def test_a_difference_on_a_part_says_so():
    scores = reported({"mine": about(0.1)}, version=1, topics="SDSP-v0", steps=[10**4, 10**5])
    assert [by_pair(scores)["mine", other]["runs"] for other in ("ppo", "sb3-ppo")] == [6, 3]
    assert ["sb3-ppo" in line for line in str(scores).splitlines() if "only where both ran" in line] == [True]


@pytest.mark.slow(1)
def test_the_terminal_has_the_best_few_and_the_page_has_all():
    scores = reported({f"v{i}": about(0.1 * i) for i in range(6)}, topics="plain", seeds=0)
    *lines, last = str(scores).split("\n\n")[-1].splitlines()
    assert (lines[1], len(lines) <= MOST_LINES + 1) == ("v5:", True)
    assert re.fullmatch(r"The report has those of \d more algorithms\.", last)
    assert html.unescape(read("report.html")).count("cannot tell from 1 run") == len(scores.summary["differences"]) > 60
