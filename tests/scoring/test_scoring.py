"""The benchmark's measures, who is compared with whom, and the shipped scores."""

import json
from functools import partial
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from cases import DATA
from sdsp_agents.scoring import rivals
from sdsp_agents.scoring.measures import improvement, mean, profile
from sdsp_agents.scoring.planning import plan_of
from sdsp_agents.scoring.score import score_of
from sdsp_agents.scoring.showing.text import tables
from sdsp_agents.scoring.standings import Field, chance_of_beating, entrants
from sdsp_agents.scoring.suites import SUITES
from sdsp_agents.sweeps import Ours, estimate, iqm
from sdsp_agents.sweeps.statistics import bootstrap
from sdsp_baselines import evaluate
from sdsp_gym.problem import preset_problem

WHOLE = SUITES[1].whole
RLIABLE = json.loads((DATA / "rliable-values.json").read_text())
TABLES = arrays(float, st.tuples(st.integers(1, 5), st.just(3)), elements=st.sampled_from([0, 0.2, 0.5, 0.7, 1]))


@pytest.mark.parametrize(
    ("name", "measure", "sides", "noise"),
    [
        ("iqm", iqm, ["ours"], 0.006),
        ("mean", mean, ["ours"], 0.006),
        ("profile", partial(profile, levels=RLIABLE["levels"]), ["ours"], 1.01 / 35),  # one run in 35
        ("improvement", improvement, ["ours", "theirs"], 0.015),
    ],
)
def test_the_measures_are_rliables(name, measure, sides, noise):
    """And so is the bootstrap, though our intervals are not its percentiles."""
    tables = [np.array(RLIABLE[table]) for table in sides]
    np.testing.assert_allclose(estimate(measure, *tables).value, RLIABLE[name][0], rtol=1e-12)
    percentiles = np.quantile(bootstrap(measure, tables, None)[0], [0.025, 0.975], axis=0)
    np.testing.assert_allclose(percentiles, RLIABLE[name][1:], atol=noise, rtol=0)


@settings(max_examples=12)
@given(TABLES, TABLES)
def test_improvement_counts_pairs_and_intervals_ignore_order(ours, theirs):
    assert improvement(ours, theirs) == pytest.approx(np.mean(np.sign(ours[:, None] - theirs) / 2 + 0.5))
    assert estimate(iqm, ours) == pytest.approx(estimate(iqm, ours[::-1]))
    assert (estimate(iqm, ours).low is None) == (len(ours) < 3)


@given(st.floats(-1e-6, 1), st.floats(1e-4, 1))
def test_a_score_is_the_clipped_share_of_the_way_on_a_log_scale(regret, coin):
    score = score_of(regret, coin)
    assert coin ** (1 - score) * 1e-5**score == pytest.approx(min(max(regret, 1e-5), coin))


def runs(algo, budgets, seeds, score):
    rest = {"problem": "SDSP-v0", "knows_model": False}
    rest |= {"observation": "state", "failure": None, "recovered": False, "used_paths": False, "method": "exact"}
    return [
        {"algo": algo, "seed": seed, "steps": steps, "decisions": steps, "score": score(steps), **rest}
        for steps, seed in product(budgets, range(seeds))
    ]


def test_rivals_meet_the_user_only_on_shared_groups():
    by_budget = {100: 0.2, 200: 0.8, 300: 1.0}.get
    own = runs("mine", [100, 200], 2, by_budget) + runs("ppo", [100, 200], 2, lambda steps: 0.1)
    shipped = runs("wide", [100, 200, 300], 5, by_budget) + runs("narrow", [100, 300], 5, lambda steps: 0.3)
    field = Field(SUITES[1], own, shipped + runs("ppo", [100], 5, by_budget) + runs("apart", [300], 5, by_budget))
    found = [{one.entrant.name: round(one.score.value, 9) for one in ranking} for ranking in field.rankings]
    assert found == [{"mine": 0.5, "wide": 0.5, "ppo": 0.1}, {"narrow": 0.3, "mine": 0.2, "wide": 0.2, "ppo": 0.1}]
    chance, shared = chance_of_beating(field.entrants[0], field.entrants[-1])
    assert (chance.value, shared) == (0, 1)
    narrow, whole = (f"{title}\n{table}" for title, table in tables(field))
    assert narrow.startswith("Only on 1 of the 2 problems with budgets (100 decisions)")
    assert ("narrow (shipped)" in narrow, "narrow" in whole, "0.500 [0.500, 0.500]" in whole) == (True, False, True)


def test_the_suite():
    quick, both = WHOLE.changed(**SUITES[1].quick), [Ours("ppo", {}), Ours("sb3-ppo", {})]
    assert (len(plan_of(WHOLE, both[:1])), len(plan_of(quick, both))) == (9 * 3 * 5, 2 * 9 * 3)
    assert WHOLE.changed(steps=[1e6, 1e4, 1e5], seeds=range(5)).name == "suite 1"
    assert WHOLE.changed(topics="SDSP-v0").name == "suite 1, changed"


@pytest.mark.parametrize("suite", SUITES.values(), ids=lambda suite: suite.whole.name)
def test_the_shipped_scores_are_whole_groups_made_with_todays_settings(suite):
    settings = json.loads(rivals.file_of(suite).read_text())["settings"]
    shipped = {one.name: one for one in entrants(suite, rivals.shipped_runs(suite.whole), is_shipped=True)}
    for name in ("ppo", "dqn", "a2c", "fqi", "fitted", rivals.GUESS):
        assert len(shipped[name].groups) == len(suite.whole.topics) * len(suite.steps)
    for name, one in shipped.items():
        for group, rows in one.runs.items():
            assert tuple(run["seed"] for run in rows) == suite.seeds
            assert all(run["decisions"] <= 1.1 * group.steps and not run["failure"] for run in rows)
            assert {run["used_paths"] for run in rows} == {name == "fitted"}
            if name not in (rivals.GUESS, "planner"):  # which have no settings
                job, *_ = plan_of(suite.whole.changed(steps=group.steps, seeds=0), [Ours(name, {})]).values()
                assert job.settings == settings[name][str(group.steps)], "Score it again with `make rivals`."


def test_the_shipped_scores_follow_from_their_regrets():
    coin = evaluate(preset_problem("SDSP-Window-v0"), lambda t, k: 0.5).regret
    rows = [run for run in rivals.shipped_runs(WHOLE) if run["problem"] == "SDSP-Window-v0"]
    assert len(rows) >= 20
    assert [run["score"] for run in rows] == pytest.approx([score_of(run["regret"], coin) for run in rows], abs=1e-4)
