"""Algorithms that ran different parts of a suite, or different seeds. Results are made up, so nothing is graded."""

import json
import re
from dataclasses import replace
from pathlib import Path

import pytest

from cases import DATA
from sdsp_agents import benchmark, tasks
from sdsp_agents.scoring.planning import plan_of
from sdsp_agents.scoring.reporting import write_report
from sdsp_agents.scoring.suites import SUITES
from sdsp_agents.sweeps import Looped, read_outcomes, stored_plan, write_plan
from sdsp_gym import InputError
from sdsp_gym.problem import FAMILIES

STORED = DATA / "format-3" / "suite-2"
FIRST, LAST = list(FAMILIES)[:3], list(FAMILIES)[3:]
OTHER_SEEDS = "Not all of these ran the same seeds"
pytestmark = pytest.mark.usefixtures("project", "blank_pictures")


def plan(version, *parts):
    """From (an algorithm's name, how its part differs from the whole suite)."""
    plans = (plan_of(SUITES[version].whole.changed(**axes), [Looped(name)]) for name, axes in parts)
    return {name: job for one in plans for name, job in one.items()}


def reported(*parts, version=2):
    """Every run fails, and so scores 0."""
    outcome, *_ = read_outcomes(STORED, stored_plan(STORED, 2)).values()
    runs = plan(version, *parts)
    outcomes = dict.fromkeys(runs, replace(outcome, result=None, failure="Made up."))
    scores = write_report(SUITES[version], {Path("scores"): (runs, outcomes)}, Path("scores"), "")
    return scores.summary, str(scores), Path("scores/report.html").read_text("utf-8")


@pytest.mark.slow(3)
@pytest.mark.parametrize(
    ("axis", "halves", "words"),
    [
        ("topics", (FIRST, LAST), ("plain, bursts and distractors;", "patience, reviews and hires;")),
        ("steps", ([10**4], [10**5, 10**6]), ("; 10,000 decisions", "; 100,000 and 1,000,000 decisions")),
        ("seeds", ([0, 1, 2], [3, 4]), ("seeds 0 to 2", "seeds 3 to 4")),
    ],
)
def test_two_halves_are_not_the_whole_suite(axis, halves, words):
    summary, text, page = reported(("one", {axis: halves[0]}), ("other", {axis: halves[1]}))
    assert summary["suite"]["name"] == "suite 2, in parts"
    assert ("Suite 2:" in text, "Suite 2:" in page) == (False, False)
    covers = {row["algo"]: row["covers"] for row in summary["scores"]}
    for name, half, said in zip(("one", "other"), halves, words, strict=True):
        assert (covers[name]["name"], covers[name][axis.replace("topics", "family")]) == ("suite 2, changed", half)
        assert re.search(rf"^{name} .*{said}", text, re.MULTILINE)
        assert said in page
    assert "fqi (shipped)" in text


@pytest.mark.slow(2)
def test_one_that_ran_it_all_says_so_beside_one_that_did_not():
    summary, text, _ = reported(("all", {}), ("quick", SUITES[2].quick))
    assert [row["covers"]["name"] for row in summary["scores"]] == ["suite 2", "suite 2, quick"]
    assert OTHER_SEEDS in text


@pytest.mark.slow(1)
@pytest.mark.parametrize("version", [1, 2])
def test_one_algorithm_with_gaps_has_not_run_the_suite(version):
    first, *rest = SUITES[version].whole.topics
    summary, text, _ = reported(
        ("mine", {"topics": first, "steps": 10**4}), ("mine", {"topics": rest}), version=version
    )
    assert summary["scores"][0]["covers"]["name"] == f"suite {version}, in parts"
    assert re.search("^mine .* some of: ", text, re.MULTILINE)


@pytest.mark.slow(1)
def test_two_algorithms_on_the_same_seeds_differ_only_from_the_shipped_ones():
    part = {"topics": "plain", "steps": 10**4, "seeds": range(200, 205)}
    summary, text, page = reported(("one", part), ("other", part))
    assert (OTHER_SEEDS in text, OTHER_SEEDS in page) == (False, False)
    assert "come with the package are of seeds 0 to 4" in text
    assert [row for row in summary["scores"] if "covers" in row] == []
    assert "come with the package" not in reported(("one", part | {"seeds": [1, 3]}))[1]


@pytest.mark.parametrize("more", [{"family": "hires"}, {"steps": 200}])
def test_as_many_seeds_but_other_ones_are_refused(more):
    begun = {"suite": 2, "family": "plain", "steps": 100, "seeds": [0, 1], "extend": True}
    tasks("mine", **begun)
    before = Path("scores/sweep.json").read_bytes()
    with pytest.raises(InputError, match="seeds 0 to 1 in one place and seeds 2 to 3 in another"):
        tasks("mine", **begun | more | {"seeds": [2, 3]})
    assert Path("scores/sweep.json").read_bytes() == before
    tasks("mine", **begun | more)
    assert len(json.loads(Path("scores/sweep.json").read_text())["runs"]) == 4


def test_where_the_seed_draws_no_problem_any_seeds_will_do():
    tasks("mine", env="SDSP-v0", steps=100, seeds=[0, 1])
    tasks("mine", env="SDSP-Window-v0", steps=100, seeds=[2, 3], extend=True)
    assert len(stored_plan(Path("scores"), 1)) == 4


def test_a_stored_folder_with_other_seeds_in_each_family_still_opens():
    parts = [("mine", {"topics": name, "steps": 100, "seeds": seed}) for seed, name in enumerate(FIRST)]
    write_plan(Path("scores"), plan(2, *parts), 2)
    assert benchmark(out="scores").summary["suite"]["name"] == "suite 2, in parts"
    tasks("other", suite=2, family="plain", steps=100, seeds=0)
