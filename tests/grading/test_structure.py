"""The check cannot be fooled."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cases import IDS, problem_of
from sdsp_agents import grade
from sdsp_baselines import baselines, check_structure, limit, solve
from sdsp_baselines.grading.monotony import flips
from sdsp_gym import Problem

PROBLEM = Problem(n=20)
OPTIMAL = solve(PROBLEM).policy


class WithHistory:
    def __init__(self, change):
        self.change = change

    def predict(self, observation, **_):
        return self.change(OPTIMAL.predict(observation)[0], observation), None


def verdicts(found):
    return found.bivariate.verdict, found.monotone_in_k.verdict, found.monotone_in_t.verdict


@pytest.mark.slow(1)
@pytest.mark.parametrize("env_id", IDS)
def test_the_optimum_passes(env_id):
    problem = problem_of(env_id)
    found = check_structure(problem, solve(problem).policy)
    assert found.recovered
    assert verdicts(found) == ("not applicable", "holds", "not applicable" if "Burst" in env_id else "holds")
    assert (found.boundary_distance, found.monotone_in_k.states) == (0, 0)
    assert found.beats_count_rule == (env_id not in ("SDSP-Classic-v0", "SDSP-Large-v0"))
    assert found.beats_time_rule
    np.testing.assert_array_equal(found.boundary, found.optimal_boundary)


@pytest.mark.parametrize("policy", [lambda t, k: True, lambda t, k: False, baselines(PROBLEM)["count"]])
def test_monotone_but_poor_policies_fail_on_regret(policy):
    found = check_structure(PROBLEM, policy)
    assert verdicts(found) == ("not applicable", "holds", "holds")
    assert (found.recovered, found.beats_count_rule) == (False, False)
    assert [reason.split()[0] for reason in found.reasons] == ["regret"]


@pytest.mark.slow(1)
@pytest.mark.parametrize(
    ("env_id", "policy", "later"),
    [
        ("SDSP-v0", lambda t, k: k >= np.where(t < 0.43, 10, 9), False),
        ("SDSP-Poisson-v0", lambda t, k: k >= 2 + 6 * t, True),
    ],
)
def test_a_boundary_that_tilts_the_wrong_way(env_id, policy, later):
    found = check_structure(problem_of(env_id), policy, max_regret=1)
    assert found.reasons == ("not monotone in t",)
    accepted, rejected = found.monotone_in_t.example
    assert accepted["k"] == rejected["k"]
    assert (accepted["t"] < rejected["t"]) == later
    assert [bool(policy(state["t"], state["k"])) for state in (accepted, rejected)] == [True, False]


def test_a_band_of_rejection_at_high_k():
    found = check_structure(PROBLEM, lambda t, k: OPTIMAL(t, k) & (k != 15), max_regret=1)
    assert found.reasons == ("not monotone in k",)
    accepted, rejected = found.monotone_in_k.example
    assert (accepted["t"], accepted["k"] < 15, rejected["k"]) == (rejected["t"], True, 15)


@pytest.mark.slow(0.3)
@pytest.mark.parametrize(("column", "level"), [(2, 0.1), (3, 0.25), (4, 0.6), (5, 0.1)])
def test_reading_a_useless_feature(column, level):
    # Only at k = 9, where little is at stake, so that regret alone would hardly tell.
    policy = WithHistory(lambda best, x: np.where(np.rint(20 * x[:, 1]) == 9, x[:, column] > level, best))
    found = check_structure(PROBLEM, policy, observation="history", max_regret=1, episodes=2000)
    assert "not bivariate" in found.reasons
    one, other = found.bivariate.example
    assert (one["t"], one["k"], one["accept"], other["accept"]) == (other["t"], 9, 1, 0)


@pytest.mark.slow(0.5)
def test_ignoring_the_history_passes():
    found = check_structure(PROBLEM, WithHistory(lambda best, x: best), observation="history", episodes=20_000)
    assert (found.recovered, found.bivariate.verdict, found.bivariate.share, found.method) == (
        True,
        "holds",
        0,
        "simulated",
    )


@pytest.mark.slow(1)
@pytest.mark.parametrize(
    ("problem", "is_possible"),
    [
        (Problem(n=11, wait="fixed(0.15)"), lambda t, waited: (t == 1) | (abs(waited - 0.15) < 1e-6)),
        (Problem(n=9, arrival="uniform(high=0.1)", wait="uniform(high=0.9)"), lambda t, waited: t - waited < 0.11),
    ],
)
def test_the_typical_history_is_a_possible_one(problem, is_possible):
    best = solve(problem).policy
    found = check_structure(problem, lambda t, k, waited: best(t, k) == is_possible(t, waited), episodes=2000)
    assert found.boundary_distance < 0.01
    assert (found.monotone_in_k.verdict, found.disagreement) == ("holds", 0)


@pytest.mark.slow(1)
@pytest.mark.parametrize("hires", [1, 2])
def test_disagreement_counts_histories_that_are_not_typical(hires):
    wait = "discrete(values=[0.01, 0.02], weights=[4, 1])"
    problem = Problem(n=12, arrival="uniform(high=0.5)", wait=wait, hires=hires)
    best = solve(problem).policy
    found = check_structure(
        problem, lambda t, k, waited, left: best(t, k, left=left) == (waited < 0.015), episodes=2000
    )
    assert found.boundary_distance < 0.01
    assert 0.17 < found.disagreement < 0.2  # a fifth wait longer, and a few more of them are overtaken


@pytest.mark.slow(0.5)
def test_memory_is_history_too():
    class Impatient:
        def predict(self, observation, state=None, episode_start=None, deterministic=True):
            return OPTIMAL.predict(observation)[0] | (~episode_start & (observation[:, 1] > 0.39)), "some state"

    found = check_structure(PROBLEM, Impatient(), episodes=2000)
    assert "not bivariate" in found.reasons
    assert (found.boundary_distance, found.disagreement > 0.01) == (0, True)  # with no memory it is the optimum


@pytest.mark.slow(1)
def test_a_flaw_in_states_that_never_occur_passes_but_is_counted():
    found = check_structure(PROBLEM, lambda t, k: OPTIMAL(t, k) & ~((t < 0.1) & (k >= 18)))
    assert found.recovered
    assert found.monotone_in_k.share < 1e-9
    assert (found.monotone_in_k.states, found.monotone_in_t.states) == (60, 60)  # 20 of the 201 times, 3 counts


def test_both_limits_are_arguments():
    assert check_structure(PROBLEM, lambda t, k: k >= 10, max_regret=3e-4).recovered
    assert check_structure(PROBLEM, lambda t, k: (k >= 10) & (k != 15), max_regret=1, max_share=0.1).recovered


@pytest.mark.slow(1)
def test_past_the_size_limit_the_limit_stands_in():
    found = check_structure(Problem(n=10**6), limit().policy, max_share=1e-3, episodes=20_000)
    assert (found.method, found.regret < 1e-6, found.beats_time_rule) == (
        "simulated against the large-n limit",
        True,
        None,
    )
    assert (found.recovered, found.boundary_distance) == (True, None)


@given(st.lists(st.tuples(st.booleans(), st.integers(0, 9)), min_size=1, max_size=7))
def test_flips_is_the_least_change_that_gives_a_monotone_rule(row):
    accepts, weight = np.array(row, dtype=float).T
    rules = (rule for rule in product((0, 1), repeat=len(row)) if sorted(rule) == list(rule))
    assert flips(accepts[None], weight[None]) == pytest.approx(min(weight @ (accepts != rule) for rule in rules))


@pytest.mark.slow(1)
def test_a_property_that_holds_is_printed_with_no_counterexample():
    graded = grade(PROBLEM, lambda t, k: OPTIMAL(t, k) & ~((abs(t - 0.5025) < 0.0015) & (k == 15)))
    found, text = graded.structure.monotone_in_t, " ".join(str(graded).split())
    assert (found.verdict, found.states, bool(found.example)) == ("holds", 0, True)
    assert "of decisions must flip. That is within the limit." in text
    assert "It accepts at" not in text
