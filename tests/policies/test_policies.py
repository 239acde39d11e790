"""The baselines, and the ways in which a policy can be given to evaluate and simulate."""

import math

import gymnasium as gym
import numpy as np
import pytest

from cases import MODES, problem_of
from sdsp_baselines import RegretInfo, baselines, evaluate, simulate, solve
from sdsp_gym import Problem

PROBLEM = Problem(n=20)


class Predictor:
    def __init__(self, rule):
        self.rule = rule

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        return self.rule(observation).astype(int), None


class SecondChance:
    """Accepts the second decision of an episode, which takes memory."""

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        seen = np.where(episode_start, 1, 0 if state is None else state + 1)
        return seen >= 2, seen


@pytest.mark.parametrize(
    ("env_id", "key", "regret"),
    [
        ("SDSP-v0", "count", 2.9e-4),
        ("SDSP-v0", "time", 2e-2),
        ("SDSP-Window-v0", "count", 1.1e-3),
        ("SDSP-Poisson-v0", "count", 1.6e-2),
        ("SDSP-Poisson-v0", "time", 2.2e-2),
    ],
)
def test_what_the_single_variable_rules_lose(env_id, key, regret):
    problem = problem_of(env_id)
    assert evaluate(problem, baselines(problem)[key]).regret == pytest.approx(regret, rel=0.03)


@pytest.mark.slow(1)
@pytest.mark.parametrize(
    "problem", [Problem(n=6, arrival=[0.1, 0.5, 0.7, 0.8], wait=[0, 0.1]), problem_of("SDSP-Burst-v0")]
)
def test_no_threshold_beats_the_best_ones(problem):
    rules = baselines(problem)
    by_time = max(evaluate(problem, lambda t, k, x=x: t > x).value for x in (0, 0.15, 0.39, 0.41, 0.5, 0.65, 0.75))
    by_count = max(evaluate(problem, lambda t, k, x=x: k >= x).value for x in range(1, problem.n + 1))
    assert evaluate(problem, rules["time"]).value >= by_time - 1e-5
    assert evaluate(problem, rules["count"]).value == pytest.approx(by_count, abs=1e-5)


def test_the_appendix_example_with_three_candidates():
    problem = Problem(n=3, wait="fixed(0)")
    rule, best = baselines(problem)["time"], 2 - math.sqrt(3)
    assert rule([best - 1e-3, best + 1e-3], 1).tolist() == [False, True]
    assert evaluate(problem, rule).value == pytest.approx(0.39872, abs=1e-5)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    "arguments", [{"n": 20}, {"poisson": 6}, {"n": 6, "arrival": [0.1, 0.7, 0.8], "wait": "fixed(0)"}]
)
def test_predict_agrees_with_the_function(arguments, mode):
    envs = gym.make_vec("SDSP-v0", 2000, observation=mode, **arguments)
    observations, info = envs.reset(seed=0)
    rules = baselines(envs.unwrapped.problem, mode)
    assert ("optimal" in rules, "time" in rules, "count" in rules) == (
        mode in MODES[:2],
        mode != "count",
        mode != "time",
    )
    assert rules.pop("random").predict(observations)[0].mean() == pytest.approx(0.5, abs=0.04)
    for rule in rules.values():
        assert (rule.predict(observations)[0] == rule(info["time"], info["count"])).all()
        assert rule.predict(observations[0])[0].shape == ()


def test_a_baseline_says_why_it_cannot_act():
    with pytest.raises(ValueError, match="needs the count, which observation='time' hides"):
        solve(PROBLEM).policy.predict(np.array([[0.5]]))
    with pytest.raises(ValueError, match="could be the time or the count"):
        baselines(PROBLEM)["time"].predict(np.array([[0.5]]))


@pytest.mark.parametrize(("mode", "column"), [("state", 1), ("count", 0)])
def test_predict_objects_see_the_environments_observations(mode, column):
    model = Predictor(lambda x: x[:, column] > 0.49)
    assert evaluate(PROBLEM, model, observation=mode).value == pytest.approx(0.5394498, abs=1e-5)
    assert simulate(PROBLEM, model, observation=mode) == simulate(PROBLEM, lambda t, k: k >= 10)


def test_history_and_memory_are_simulated_not_evaluated():
    has_previous = Predictor(lambda x: x[:, 5] > 0)
    with pytest.raises(ValueError, match=r"sees the history.*simulate"):
        evaluate(PROBLEM, has_previous, observation="history")
    with pytest.raises(ValueError, match=r"no memory.*simulate"):
        evaluate(PROBLEM, SecondChance())
    run = simulate(PROBLEM, SecondChance())
    assert run == simulate(PROBLEM, has_previous, observation="history")  # the same policy, by other means
    assert run.value + run.regret == pytest.approx(solve(PROBLEM).value, abs=3.5 * run.stderr)


@pytest.mark.slow(1)
def test_the_regret_estimate_is_tight_and_its_error_honest():
    runs = [simulate(PROBLEM, lambda t, k: k >= 10, 20_000, seed) for seed in range(60)]
    assert runs[0].regret_stderr < runs[0].stderr / 100
    for misses in (
        [(r.regret - 2.870e-4) / r.regret_stderr for r in runs],
        [(r.value - 0.5394498) / r.stderr for r in runs],
    ):
        assert (np.mean(misses), np.std(misses)) == pytest.approx((0, 1), abs=0.35)


def test_simulations_with_one_seed_are_paired():
    one, other = (simulate(PROBLEM, lambda t, k, x=x: t > x, seed=4) for x in (0.45, 0.4501))
    assert abs(one.value - other.value) < one.stderr / 10
    assert 0 < abs(one.regret - other.regret) < one.regret_stderr / 10


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (lambda t, k: k, "from 0 to 1"),
        (lambda t, k: t * np.nan, "from 0 to 1"),
        (lambda t, k: None, "one number for each"),
        (lambda t, k: np.random.default_rng().random(t.size) < 0.5, "two answers for one state"),
        (Predictor(lambda x: x[:, 0] * 5), "must give 0 or 1"),
        (Predictor(lambda x: x[:, 4] > 0), "observation='history'"),
        ("optimal", "A policy is a function"),
    ],
)
def test_bad_policies_are_named(policy, message):
    with pytest.raises(ValueError, match=message):
        evaluate(PROBLEM, policy)


@pytest.mark.slow(2)
def test_the_wrapper_reports_exact_regret():
    env, solution = RegretInfo(gym.make("SDSP-v0", observation="time")), solve(PROBLEM)
    _, info = env.reset(seed=0)
    totals = []
    while len(totals) < 3000:
        state, action = (info["time"], info["count"]), int(info["count"] >= 4)
        assert info["optimal_action"] == solution.policy(*state)
        values = solution.reject_value(*state), solution.accept_value(*state)
        _, _, ended, _, info = env.step(action)
        assert info["regret"] == pytest.approx(max(values) - values[action], abs=1e-9)
        if ended:
            totals.append(info["episode_regret"])
            _, info = env.reset()
    expected = evaluate(PROBLEM, lambda t, k: k >= 4).regret
    assert np.mean(totals) == pytest.approx(expected, abs=3.5 * np.std(totals) / np.sqrt(3000))
    assert isinstance(gym.make(env.spec), RegretInfo)
