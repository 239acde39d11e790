"""A grade to a share of the regret is within its error of `evaluate`'s, and asks the policy far less."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit

from sdsp_baselines import evaluate, solve
from sdsp_baselines.evaluation import Evaluator, RelativeEvaluator
from sdsp_baselines.grading import value_of
from sdsp_baselines.policies import Player
from sdsp_gym import Problem

PLAIN = Problem(n=6, wait="exponential(rate=4)", warning=False, review=0.1)
PROBLEMS = [
    PLAIN,
    Problem(candidates=[2, 7], arrival="beta(2, 1)", wait="uniform(0.1, 0.45)", warning=False, review=0.07),
    Problem(n=5, wait="exponential(rate=2)", warning=False, review=0.125, hires=2),
    Problem(n=4, arrival=[0.1, 0.33, 0.62, 0.9], wait="exponential(rate=3)", warning=False, review=0.2),
]
RULES = {
    "blind to the wait": lambda t, k: t > 0.61 - 0.0437 * k,
    "on the time of arrival": lambda t, k, waited: t - waited > 0.3033,
    "on arrival and count": lambda t, k, waited: t - waited > 0.5021 - 0.0437 * k,
    "a review apart": lambda t, k: t > 0.1013 + 0.1 * k,
    "on the wait at the end": lambda t, k, waited: (t == 1) & (waited > 0.1033),
    "steep": lambda t, k, waited: expit(3000 * (t + 0.3 * waited - 0.4567)),
    "a band": lambda t, k, waited: np.abs(t - 0.437 - 0.2 * waited) < 0.011,
    "a coin": lambda t, k: 0.3 + 0 * t,
}


def check(problem, rule, share=0.01):
    found = RelativeEvaluator(Player(problem, rule), share).within(1e-5)
    truth = Evaluator(Player(problem, rule)).within(1e-5)
    assert abs(found.regret - truth.regret) <= found.error + truth.error
    assert abs(found.value - truth.value) <= found.error + truth.error
    assert found.error <= max(share * found.regret, truth.error, 1e-5)


@pytest.mark.slow(1)
@pytest.mark.filterwarnings("ignore::sdsp_baselines.ToleranceWarning")
@pytest.mark.parametrize("name", RULES)
def test_rules_that_a_mean_could_get_wrong(name):
    check(PLAIN, RULES[name])


@pytest.mark.slow(5)
@pytest.mark.filterwarnings("ignore::sdsp_baselines.ToleranceWarning")
@settings(max_examples=16)
@given(st.sampled_from(PROBLEMS), st.integers(0, 10**6), st.sampled_from([0, 5, 60]), st.sampled_from([0.01, 1e-3]))
def test_random_policies(problem, seed, steepness, share):
    by_count, by_wait, by_left, start = np.random.default_rng(seed).uniform([0, -1.5, 0, 0.2], [0.1, 1.5, 0.2, 0.8])

    def rule(t, k, waited, left):
        lead = t + by_count * k + by_wait * waited + by_left * (left - 1) - start
        return expit(steepness * lead) if steepness else lead > 0

    check(problem, rule, share)


@pytest.mark.slow(2)
def test_a_small_regret_keeps_its_small_error():
    best = solve(PLAIN).policy
    found = value_of(Player(PLAIN, lambda t, k, waited: best(t * 0.98 + 0.02 * (t == 1), k, waited=waited)), share=0.01)
    assert (found.method, found.error <= 1e-5, found.error < found.regret < 1e-3) == ("exact", True, True)


@pytest.mark.slow(1)
def test_it_asks_about_few_states_beyond_the_scan():
    def states_asked(share):
        asked = []

        def rule(t, k, waited):
            asked.append(t.size)
            return t + 0.0437 * k + 0.31 * waited > 0.7

        problem = Problem(n=12, wait="exponential(rate=4)", warning=False, review=0.02)
        assert value_of(Player(problem, rule), share=share).method == "exact"
        return sum(asked)

    assert states_asked(0.01) < states_asked(0.0) / 4


@pytest.mark.parametrize("rule", [lambda t, k: t > 0.337, lambda t, k: k >= 3])
def test_a_threshold_gets_the_usual_grade(rule):
    assert value_of(Player(PLAIN, rule), share=0.01) == value_of(Player(PLAIN, rule))


def test_with_warning_nothing_changes():
    problem = Problem(n=6, wait="exponential(rate=4)")
    rule = RULES["blind to the wait"]
    assert value_of(Player(problem, rule), share=0.01).value == evaluate(problem, rule).value
