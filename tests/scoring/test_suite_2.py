"""The suite of drawn problems: its ends of the scale, what it hides, and its report."""

import json
import math
import pickle
import re
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest

from cases import DATA, ROOT, rows, with_tracks
from sdsp_agents import benchmark, tasks
from sdsp_agents.scoring.measures import mean
from sdsp_agents.scoring.planning import plan_of
from sdsp_agents.scoring.rivals import GUESS, file_of, shipped_runs
from sdsp_agents.scoring.showing.notes import notes
from sdsp_agents.scoring.standings import Field, chance_of_beating
from sdsp_agents.scoring.suites import SUITES
from sdsp_agents.sweeps import Ours
from sdsp_baselines import RegretInfo, evaluate, solve
from sdsp_baselines.evaluation import threshold_rules
from sdsp_gym import InputError, draw_problem
from sdsp_gym.problem import FAMILIES

WHOLE = SUITES[2].whole
SEED = 173  # its problems are small in every family
SMALL = {"suite": 2, "family": "plain", "steps": 100, "seeds": SEED}
pytestmark = pytest.mark.usefixtures("project")


def loop(name, policy_for, **options):
    for task in tasks(name, **SMALL | options):
        task.submit(policy_for(task))


def late(task):
    return lambda t, k: t > 0.9


@pytest.mark.slow(25)
def test_the_optimum_scores_one_and_the_better_threshold_nothing_in_every_family(capsys):
    problems, singles, better = [draw_problem(family, SEED) for family in FAMILIES], [], []
    for problem in problems:
        regrets = {rule: evaluate(problem, rule).regret for rule in threshold_rules(problem).values()}
        singles.append(min(regrets.values()))
        better.append(min(regrets, key=regrets.get))
    for name, policies in (("best", (solve(problem).policy for problem in problems)), ("<b>single", iter(better))):
        loop(name, lambda task, policies=policies: next(policies), family=None)
    runs = rows("scores")
    assert [(run["family"], run["problem"]) for run in runs] == 2 * list(zip(FAMILIES, map(str, problems), strict=True))
    assert [run["score"] for run in runs] == [1] * 6 + [0] * 6
    assert [run["single"] for run in runs] == pytest.approx(2 * singles, abs=1e-5)
    assert [run["observation"] == "history" for run in runs[:6]] == [family == "distractors" for family in FAMILIES]

    page, output = Path("scores/report.html").read_text("utf-8"), capsys.readouterr().out
    assert page.index("radar chart") < page.index("0: a threshold") < page.index("A policy from each family")
    assert (page.count("data:image/png"), page.count("data:image/svg"), "<b>single" in page) == (6, 2, False)
    assert all(Path("scores", link).is_file() for link in re.findall(r'href="(runs/[^"]*)"', page))
    for (family, asks), run in zip(FAMILIES.items(), runs[6:], strict=True):
        assert asks in page
        assert re.search(rf"<b>single +{family} +0\.000 +{run['regret']:.1e} +{run['single']:.1e}", output)


@pytest.mark.slow(4)
@pytest.mark.usefixtures("warm")
def test_workers_agree_with_the_loop_and_the_formula(sdsp, project):
    project(
        "mine.py",
        """
        from sdsp_baselines import solve
        from sdsp_gym import draw_problem

        def train(task):
            assert "discrete" not in repr(task)
            best = solve(draw_problem("plain", task.seed)).policy
            return lambda t, k: best(0.9 * t, k)
        """,
    )
    flags = ["--suite", 2, "--family", "plain", "--steps", 100, "--seeds", SEED]
    assert sdsp("benchmark", "--algo", "mine:train", *flags)[0] == 0
    loop("looped", __import__("mine").train)
    sent, looped = rows("scores")
    assert 0 < sent["score"] == looped["score"]
    assert sent["score"] == pytest.approx(math.log(sent["single"] / sent["regret"]) / math.log(sent["single"] / 1e-5))
    summary = benchmark(out="scores").summary  # it finds the suite in the folder
    assert summary["suite"] == {
        "version": 2,
        "name": "suite 2, changed",
        "family": ["plain"],
        "steps": [100],
        "seeds": [SEED],
    }
    assert [rival["algo"] for rival in summary["rivals"]] == [GUESS]
    assert json.loads(Path("scores/sweep.json").read_text())["format"] == 3


def test_only_a_finished_budget_is_packed_for_shipping():
    packed = runpy.run_path(str(ROOT / "benchmarks" / "packing.py"))["packed"]
    shutil.copytree(DATA / "format-3" / "suite-2", "scores")
    assert [row[0] for row in json.loads(packed(SUITES[2], Path("scores")))["runs"]].count("looped") == 3
    shutil.rmtree(min(Path("scores/runs").iterdir()))
    assert "looped" not in packed(SUITES[2], Path("scores"))


@pytest.mark.slow(1)
@pytest.mark.usefixtures("blank_pictures")
def test_packing_keeps_a_rivals_track_and_the_others_rows():
    loop("declared", late, knows_model=True)
    new = json.loads(runpy.run_path(str(ROOT / "benchmarks" / "packing.py"))["packed"](SUITES[2], Path("scores")))
    old = json.loads(file_of(SUITES[2]).read_text())
    assert new["settings"].pop("declared")["knows_model"] is True
    assert (new["runs"].pop()[0], new) == ("declared", old)


@pytest.mark.slow(1)
def test_a_stored_benchmark_opens_whole():
    stored = DATA / "format-3" / "suite-2"
    shutil.copytree(stored, "scores", ignore=shutil.ignore_patterns("summary.json"))
    old, new = json.loads((stored / "summary.json").read_text()), benchmark(out="scores").summary
    for key in ("runs", "cells", "scores"):
        assert new[key] == with_tracks(old)[key]
    assert "Where this policy accepts" in Path("scores/report.html").read_text("utf-8")


def test_a_task_does_not_show_its_problem():
    for task in (held := tasks("mine", **SMALL)):
        for copy in (task, pickle.loads(pickle.dumps(task))):
            assert repr(copy) == f"<task of 100 decisions, seed {SEED}>"
            for env in (copy.make(), copy.make_vec(2), pickle.loads(pickle.dumps(copy.make()))):
                with pytest.raises(AttributeError, match="draw_problem"):
                    _ = env.unwrapped.problem
        with pytest.raises(AttributeError, match="does not show its problem"):
            RegretInfo(task.make())
        held.close()
    assert next(tasks("mine", out="other", quick=True)).make().problem.n == 20


@pytest.mark.slow(2)
def test_the_suites_never_mix(sdsp):
    loop("mine", late)
    loop("mine", late, suite=1, family=None, env="SDSP-Window-v0", out="first")
    before = Path("scores/sweep.json").read_bytes()
    with pytest.raises(InputError, match=r"scores of suite 2, which cannot be mixed.*suite=2"):
        tasks("other", extend=True)
    with pytest.raises(InputError, match=r"scores of suite 1, which cannot be mixed.*--suite 1"):
        benchmark(late, **SMALL, out="first", extend=True)
    with pytest.raises(InputError, match="it has family = 'plain', not 'hires'"):
        tasks("mine", **SMALL | {"family": "hires"})
    status, _, errors = sdsp("report", "first", "scores", "--out", "both")
    assert (status, "report on each by itself" in errors, Path("both").exists()) == (2, True, False)
    assert Path("scores/sweep.json").read_bytes() == before


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--family plain", "Add --suite 2"),
        ("--suite 2 --env SDSP-v0", "Pick its families with --family"),
        ("--suite 2 --observation history", "the family fixes the observation"),
        ("--suite 2 --family plain,hire", "Did you mean 'hires'"),
        ("--suite 3", "from 1 to 2"),
        ("--suite two", "suite must be"),
    ],
)
def test_bad_flags(sdsp, flags, message):
    status, _, errors = sdsp("benchmark", "--algo", "fqi", *flags.split())
    assert (status, message in errors, Path("scores").exists()) == (2, True, False)


def made(algo, scores):
    """From each seed's score, which is the same at three budgets."""
    rest = {"observation": "state", "failure": None, "recovered": False, "used_paths": False, "method": "exact"}
    rest["knows_model"] = False
    return [
        {"algo": algo, "family": "plain", "steps": steps, "decisions": steps, "seed": seed, "score": score, **rest}
        for steps in (100, 200, 300)
        for seed, score in scores.items()
    ]


def test_budgets_share_the_luck_of_their_problem():
    scores = dict(enumerate(np.random.default_rng(0).uniform(0.1, 0.9, 40)))
    ahead = {seed: score + 0.01 for seed, score in reversed(scores.items())}
    field = Field(SUITES[2], made("ahead", ahead) + made("behind", scores), [])
    first, second = field.entrants
    found = second.estimate(mean, second.groups)
    assert found.high - found.low == pytest.approx(
        2 * 2.023 * np.std([*scores.values()], ddof=1) / math.sqrt(40), rel=0.07
    )
    assert chance_of_beating(first, second) == (pytest.approx((1, 0.025 ** (1 / 40), 1)), 3)  # 40 wins in 40
    assert not list(notes(field))

    field = Field(SUITES[2], made("mine", {100: 0.5, 101: 0.6}) + made("other", scores), [])
    assert chance_of_beating(*field.entrants) is None
    assert "each seed draws its own problem" in next(notes(field))


def test_rivals_meet_the_user_on_the_same_problems():
    assert (len(plan_of(WHOLE, [Ours("fqi", {})])), WHOLE.changed(**SUITES[2].quick).name) == (90, "suite 2, quick")
    for seeds, kept in (([1, 3], {1, 3}), ([4, 5], {0, 1, 2, 3, 4})):
        assert {run["seed"] for run in shipped_runs(WHOLE.changed(seeds=seeds))} == kept
