"""The values of actions under any policy."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from brute_force import action_values, policy_value
from cases import decimals, problem_of, rules
from sdsp_baselines import evaluate, from_observations, q_values, solve
from sdsp_gym import InputError, Problem, sample_paths

DEFAULT = Problem(n=20)
# From a separate solver, to 2e-6: the value, and that of rejecting at (0.2, 4), (0.5, 9) and (0.8, 17).
REFERENCE = {
    "a fair coin": (lambda t, k: 0.5, [0.265764, 0.313442, 0.250891, 0.074464]),
    "k >= 12": (lambda t, k: k >= 12, [0.519969, 0.504112, 0.451110, 0.147859]),
    "with chance t": (lambda t, k: t, [0.424968, 0.451342, 0.418204, 0.144137]),
}


@pytest.mark.parametrize("name", REFERENCE)
def test_reference_values(name):
    policy, expected = REFERENCE[name]
    truth = q_values(DEFAULT, policy)
    t, k = [0.2, 0.5, 0.8], np.array([4, 9, 17])
    assert [truth.value, *truth.reject_value(t, k)] == pytest.approx(expected, abs=2e-6)
    assert truth.error <= 1e-5
    assert truth.accept_value(t, k) == pytest.approx(k / 20)
    assert truth.advantage(t, k) == pytest.approx(k / 20 - expected[1:], abs=2e-6)


@pytest.mark.slow(4)
@pytest.mark.parametrize(
    "problem",
    [
        DEFAULT,
        problem_of("SDSP-Window-v0"),
        problem_of("SDSP-Hires-v0"),
        Problem(poisson=3, wait="uniform(0.1, 0.3)"),
        Problem(candidates=[0, 2, 7], hires=2),
        Problem(n=6, wait="uniform(0.1, 0.5)", warning=False, review=0.15, hires=2),
    ],
    ids=str,
)
def test_the_optimal_policys_are_those_of_solve(problem):
    best = solve(problem)
    truth = q_values(problem, best.policy)
    assert abs(truth.value - best.value) <= truth.error + best.error <= 2e-5
    t, k, waited = sample_paths(problem, 300, "history", seed=1).observations[:, :3].T.astype(float)
    for left in range(1, problem.hires + 1):
        state = {"t": t, "k": np.rint(k * problem.size), "waited": waited, "left": left}
        for name in ("accept_value", "reject_value", "advantage"):
            assert getattr(truth, name)(**state) == pytest.approx(getattr(best, name)(**state), abs=3e-5)


@pytest.mark.slow(3)
@settings(max_examples=40)
@given(
    st.sampled_from([1, 2, 3, {0: 1, 1: 1, 3: 2}]),
    st.lists(decimals(0, 1), min_size=1, max_size=3),
    st.lists(decimals(0, 0.6), min_size=1, max_size=2),
    rules,
    st.booleans(),
)
def test_brute_force_in_the_variants(number, arrivals, waits, parts, is_smooth):
    def policy(t, k, waited=0, left=1):
        mix = 3 * t + k + 0.7 * left + 5 * waited * (not parts.get("warning", True))
        return np.sin(mix) ** 2 if is_smooth else np.sin(2 * mix + 0.1) > 0

    size = {"candidates": [0, 1, 3, 3]} if isinstance(number, dict) else {"n": number}
    parts = parts | {"hires": min(parts["hires"], 5)}
    truth = q_values(Problem(**size, arrival=arrivals, wait=waits, **parts), policy)
    assert abs(truth.value - policy_value(number, arrivals, waits, policy, **parts)) <= truth.error <= 1e-5
    expected = action_values(number, arrivals, waits, policy, **parts)
    state = dict(zip(("t", "k", "waited", "left"), np.transpose(list(expected)), strict=True))
    found = np.c_[truth.reject_value(**state), truth.accept_value(**state)]
    assert np.abs(found - list(expected.values())).max() <= truth.error + 1e-7  # with no warning the table is float32


def test_error_at_covers_states_that_hardly_occur():
    """With no waiting, the first later record is hired, and he is the best with a chance that has a closed form."""
    n = 12
    truth = q_values(Problem(n=n, wait="fixed(0)"), lambda t, k: True)
    t, k = np.linspace(0, 1, 301)[:, None], np.arange(1, n + 1)
    exact = np.array([seen / n * sum(1 / np.arange(seen, n)) for seen in k])
    assert (np.abs(truth.reject_value(t, k) - exact) <= truth.error_at(t, k)).all()
    assert truth.error_at(0.5, 6) == truth.error < 1e-5 < truth.error_at(t, k).max()


@pytest.mark.filterwarnings("error")
def test_a_fixed_wait_reaches_the_tolerance():
    assert q_values(problem_of("SDSP-Window-v0"), lambda t, k: t + k / 11 > 0.9).error <= 1e-5


def test_a_policy_keeps_its_own_ways_in_a_geometric_tail():
    """There the optimum's values are the same for every count, and a policy's need not be."""
    truth = q_values(Problem(candidates="geom(0.5)"), lambda t, k: k <= 4, tolerance=1e-3)
    assert truth.reject_value(0.5, 1) > 0.05
    assert truth.reject_value(0.5, 4) == pytest.approx(0)


def test_it_is_of_the_policy_as_it_was_and_can_be_pickled():
    threshold = np.array([0.58])
    policy = from_observations(lambda observations: observations[:, 1] > threshold)
    truth = q_values(DEFAULT, policy)
    assert truth.value == pytest.approx(evaluate(DEFAULT, policy).value, abs=1e-5)
    threshold[0] = 0
    assert pickle.loads(pickle.dumps(truth)).reject_value(0.5, 9) == pytest.approx(0.451110, abs=2e-6)


def test_refusals():
    with pytest.raises(InputError, match="sees the history"):
        q_values(DEFAULT, from_observations(lambda x: x[:, 3] > 0.3, "history"))
    with pytest.raises(InputError, match="up to 10,000 candidates"):
        q_values(Problem(n=10**5), lambda t, k: t)
    with pytest.raises(InputError, match="reads `left`"):
        q_values(Problem(n=3, hires=10**6), lambda t, k, left: left > 1)
    truth = q_values(Problem(poisson=2), lambda t, k: t, tolerance=1e-3)
    with pytest.raises(InputError, match="A count of 500 does not occur"):
        truth.reject_value(0.5, 500)
    with pytest.raises(InputError, match="not k / n"):
        truth.advantage(0.5, 0.45)
