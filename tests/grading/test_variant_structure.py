"""The check takes what should matter, and in which direction, from the optimum."""

from unittest import mock

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from cases import problem_of, rules, waits
from sdsp_baselines import RegretInfo, baselines, check_structure, evaluate, from_observations, solve
from sdsp_baselines.grading import Value, judge, structure, survey
from sdsp_baselines.policies import Player
from sdsp_gym import Problem

NO_WARNING, PATIENCE, HIRES = map(problem_of, ("SDSP-NoWarning-v0", "SDSP-Patience-v0", "SDSP-Hires-v0"))
small_sizes = st.sampled_from([{"n": 2}, {"n": 3}, {"n": 6}, {"poisson": 0.5}])
pytestmark = pytest.mark.slow(2)


def verdicts(found):
    names = ("bivariate", "monotone_in_k", "monotone_in_t", "monotone_in_waited", "monotone_in_left")
    return [getattr(getattr(found, name), "verdict", "-")[:3] for name in names]


@pytest.mark.parametrize(
    ("problem", "expected"),
    [(NO_WARNING, "hol hol hol not -"), (PATIENCE, "not hol hol hol -"), (HIRES, "not hol hol - hol")],
    ids=str,
)
def test_the_optimum_passes(problem, expected):
    found = check_structure(problem, solve(problem).policy)
    assert (found.recovered, verdicts(found), found.beats_count_rule) == (True, expected.split(), True)
    assert (found.regret <= found.error <= 2e-6, found.disagreement) == (True, 0)


@pytest.mark.slow(5)
@settings(max_examples=6)
@given(st.builds(lambda size, wait, parts: Problem(**size, wait=wait, **parts), small_sizes, waits, rules))
@example(Problem(n=2, wait=0.1, warning=False))
@example(Problem(n=5, wait=PATIENCE.wait, warning=False, hires=5))
def test_the_optimum_is_recovered_under_all_the_rules(problem):
    policy = solve(problem).policy
    player, graded = Player(problem, policy), evaluate(problem, policy, tolerance=1e-4)
    with mock.patch.object(structure, "exact_baseline", return_value=None):  # they take most of the time
        assert judge(player, Value(graded.value, graded.regret, graded.error, "exact"), survey(player)).reasons == ()


def test_using_the_time_waited_is_right_on_patience_alone():
    def policy(t, k, waited):
        return (k >= 10) & (waited > 0.07) | (t == 1)

    assert check_structure(PATIENCE, policy, max_regret=1).recovered
    found = check_structure(NO_WARNING, policy, max_regret=1)
    assert found.reasons == ("not bivariate",)
    one, other = found.bivariate.example
    assert (one["t"], one["k"], one["waited"] > 0.07 > other["waited"]) == (other["t"], other["k"], True)


def test_the_wrong_direction_in_the_time_waited():
    found = check_structure(PATIENCE, lambda t, k, waited: (k >= 10) & (waited < 0.17), max_regret=1)
    assert found.reasons == ("not monotone in waited",)


def test_other_history_is_still_useless_on_patience():
    def policy(column):
        return from_observations(lambda x: (x[:, 1] > 0.49) & (x[:, 2] > 0.07) & (x[:, column] > 0.3), "history")

    found = [check_structure(PATIENCE, policy(column), max_regret=1, episodes=2000).bivariate for column in (1, 3)]
    assert [one.verdict for one in found] == ["holds", "violated"]


@pytest.mark.parametrize(
    ("policy", "reason"),
    [
        (lambda t, k, left: k >= 3 + left, "not monotone in left"),
        (lambda t, k, left: k >= 13 - 3 * left + (t > 0.4) * (left == 2), "not monotone in t"),
        (lambda t, k, left: k >= 13 - 3 * left - (t > 0.5) * (left == 1), "not monotone in t"),
    ],
)
def test_each_number_of_hires_left_has_its_own_direction(policy, reason):
    assert check_structure(HIRES, policy, max_regret=1).reasons == (reason,)


BOTH = {"n": 6, "warning": False, "review": 0.1, "hires": 2}


@pytest.mark.parametrize("mode", ["state", "history"])
def test_predict_agrees_with_the_function(mode):
    envs = gym.make_vec("SDSP-v0", 500, observation=mode, **BOTH)
    envs.reset(seed=0)
    for step in range(3):
        observations, *_, info = envs.step((np.arange(500) + step) % 3 == 0)
    found = baselines(Problem(**BOTH), mode)
    del found["random"]
    for rule in found.values():
        expected = rule(info["time"], info["count"], waited=info["waited"], left=info["left"])
        assert (rule.predict(observations)[0] == expected).all()


def test_regret_in_info():
    env, totals = RegretInfo(gym.make("SDSP-v0", fixed_info_keys=True, **BOTH)), []
    _, info = env.reset(seed=0)
    keys = info.keys()
    while len(totals) < 1200:
        _, _, ended, _, info = env.step(info["waited"] > 0)
        assert info.keys() == keys
        if ended:
            totals.append(info["episode_regret"])
            _, info = env.reset()
    expected = evaluate(Problem(**BOTH), lambda t, k, waited: waited > 0).regret
    assert np.mean(totals) == pytest.approx(expected, abs=3.5 * np.std(totals) / np.sqrt(1200))
