"""A probe agrees with the recursion, and with play."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit

from cases import variants
from sdsp_baselines import Probe, evaluate, from_observations, q_values, simulate, solve
from sdsp_baselines.probing import critic_errors
from sdsp_gym import InputError, Problem

DEFAULT = Problem(n=20)


@pytest.fixture(scope="module")
def probe():
    return Probe(DEFAULT)


def logistic(weights):
    """A policy of any observation."""
    return lambda rows: expit(weights[0] + rows @ np.resize(weights[1:], rows.shape[1]))


def stderr_of_sum(probe, values):
    return np.add.reduceat(values, probe._starts).std() * np.sqrt(probe.episodes)


@pytest.mark.slow(8)
@settings(max_examples=15)
@given(variants, st.integers(0, 10**6))
def test_regret_and_gradient_agree_with_evaluate(problem, seed):
    rng = np.random.default_rng(seed)
    weights, direction = rng.normal(0, 2, 5), rng.normal(0, 1, 5)
    probe = Probe(problem, episodes=10_000, seed=seed)
    found = probe.measure(logistic(weights)(probe.observations))
    ahead, here, behind = (
        evaluate(problem, from_observations(logistic(weights + step * direction)), tolerance=1e-4)
        for step in (0.05, 0, -0.05)
    )
    assert abs(found.regret - here.regret) <= 4 * found.regret_stderr + here.error
    change = logistic(weights + 0.05 * direction)(probe.observations)
    change -= logistic(weights - 0.05 * direction)(probe.observations)
    terms = found.gradient * change
    slack = 4 * stderr_of_sum(probe, terms) + 0.01 * np.abs(terms).sum() + 2e-5
    assert abs(terms.sum() - (ahead.regret - behind.regret)) <= slack


@pytest.mark.parametrize("parts", [{}, {"hires": 3}, {"hires": 3, "warning": False, "review": 0.2}], ids=str)
def test_the_gradient_is_that_of_the_probes_own_regret(parts):
    """Regret is linear in each row's chance, so one difference gives the derivative."""
    probe = Probe(Problem(n=6, **parts), "history", episodes=6)
    accept = np.random.default_rng(0).random(len(probe.observations))
    found = probe.measure(accept)
    rows = np.eye(accept.size, dtype=bool)
    slopes = [probe.measure(np.where(row, 1, accept)).regret - probe.measure(accept * ~row).regret for row in rows]
    assert found.gradient == pytest.approx(slopes, abs=1e-12)
    assert (found.visits > 0).all()


@pytest.mark.parametrize("mode", ["state", "history", "time", "count", "raw"])
@pytest.mark.parametrize(
    "problem",
    [
        Problem(n=8),
        Problem(poisson=0.05),
        Problem(candidates=[0, 3, 9], hires=2),
        Problem(n=8, wait="uniform(0.2, 0.6)", warning=False, review=0.2, hires=3),
    ],
    ids=str,
)
def test_actions_lose_just_what_they_lose_in_play(problem, mode):
    """The policy turns on the last digits of every column, so a row that play would not show changes the regret."""

    def policy(rows):
        return np.sin(1000 * rows.astype(float) @ np.arange(1, rows.shape[1] + 1)) > 0.3

    probe = Probe(problem, mode, episodes=9000, seed=3)
    played = simulate(problem, from_observations(policy, mode), 9000, seed=3)
    assert probe.measure(policy(probe.observations)).regret == pytest.approx(played.regret, rel=1e-9)


def test_visits_values_and_returns_fit_together(probe):
    accept = probe.observations[:, 0]
    found = probe.measure(accept)
    best, own = probe.q_values(), probe.q_values(lambda t, k: t)
    assert best.shape == own.shape == (len(accept), 2)
    assert best[:, 1] == pytest.approx(probe.observations[:, 1])
    losses = best.max(axis=1) - (1 - accept) * best[:, 0] - accept * best[:, 1]
    assert found.visits @ losses == pytest.approx(found.regret, rel=1e-5)
    assert found.visits @ (accept * own[:, 1]) == pytest.approx(0.424968, abs=0.005)  # the policy's value

    values = (1 - accept) * own[:, 0] + accept * own[:, 1]
    exact, sampled = (critic_errors(probe, found, values + 0.1, truth) for truth in (values, None))
    assert exact == pytest.approx((0.1, 0, 0.1, 0))
    assert sampled.critic_bias == pytest.approx(0.1, abs=3 * sampled.critic_bias_stderr)
    assert 1e-4 < sampled.critic_bias_stderr < 1e-3


def test_q_values_takes_a_policy_in_any_form():
    probe = Probe(DEFAULT, "count", episodes=50)
    truth = q_values(DEFAULT, lambda t, k: k >= 12)
    for policy in (lambda t, k: k >= 12, from_observations(lambda rows: rows[:, 0] > 0.58)):
        assert probe.q_values(policy) == pytest.approx(probe.q_values(truth), abs=1e-5)
    assert probe.q_values(solve(DEFAULT).policy) == pytest.approx(probe.q_values(), abs=2e-5)
    with pytest.raises(InputError, match="need the policy itself"):
        probe.q_values(np.zeros(len(probe.observations)))
    with pytest.raises(InputError, match="These values are for"):
        probe.q_values(solve(Problem(n=3)))
    with pytest.raises(InputError, match="sees the history"):
        Probe(DEFAULT, "history", 2).q_values(from_observations(lambda rows: rows[:, 3] > 0.3))


@pytest.mark.slow(2)
def test_the_standard_error_covers_where_mistakes_are_rare():
    """Of these probes, many see no mistake at all."""
    best = solve(DEFAULT)

    def late(t, k):
        return best.advantage(t, k) > 0.004

    exact = evaluate(DEFAULT, late, tolerance=1e-7).regret
    found = []
    for seed in range(200):
        probe = Probe(DEFAULT, episodes=100, seed=seed)
        found.append(probe.measure(probe.q_values() @ [-1, 1] > 0.004))
    assert sum(one.regret == 0 for one in found) > 10
    assert sum(abs(one.regret - exact) <= 2 * one.regret_stderr for one in found) >= 190


def test_descent_on_the_gradient_passes_the_best_rule_on_the_count(probe):
    """Newton's step would leap to where the sigmoid is flat, so this is the natural gradient."""
    inputs = np.c_[np.ones(len(probe.observations)), probe.observations]
    weights = np.zeros(3)
    for _ in range(60):
        accept = logistic(weights)(probe.observations)
        found = probe.measure(accept)
        slope = accept * (1 - accept)
        fisher = inputs.T * (found.visits * slope) @ inputs
        weights -= 10 * np.linalg.solve(fisher, (found.gradient * slope) @ inputs)
    assert evaluate(DEFAULT, from_observations(lambda rows: logistic(weights)(rows) > 0.5)).regret < 5e-5


def test_it_is_seeded_and_can_be_pickled(probe):
    accept = probe.observations[:, 1] >= 0.5
    assert pickle.loads(pickle.dumps(probe)).measure(list(accept)).regret == Probe(DEFAULT).measure(accept).regret
    assert len(Probe(DEFAULT, seed=1).observations) != len(accept)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda rows: np.zeros((rows, 2)), "column 1 of the softmax"),
        (lambda rows: np.zeros((rows, 1)), r"Pass accept\[:, 0\]"),
        (lambda rows: np.zeros(rows - 1), "with the shape"),
        (lambda rows: 0.5, r"got \(\)"),
        (lambda rows: (np.zeros(rows), None), "pass the first"),
        (lambda rows: None, "no array of real numbers"),
        (lambda rows: np.zeros(rows, complex), "no array of real numbers"),
        (lambda rows: lambda t, k: t, "Ask it about probe.observations"),
        (lambda rows: np.r_[0, np.nan, np.zeros(rows - 2)], "Row 1 has the chance NaN"),
        (lambda rows: np.r_[np.zeros(rows - 1), 1.0000001], "1.0000001, which is not from 0 to 1"),
        (lambda rows: np.full(rows, -np.inf), "-inf, which is not from 0 to 1"),
    ],
)
def test_bad_chances(probe, make, message):
    with pytest.raises(InputError, match=message):
        probe.measure(make(len(probe.observations)))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((Problem(n=10**6),), "needs the exact optimum"),
        ((DEFAULT, "histroy"), "Did you mean 'history'"),
        ((DEFAULT, "state", 10**8), r"up to 2 GB. Ask for episodes=\d_\d00_000"),
        ((Problem(n=513), "raw"), "512"),
        ((DEFAULT, "state", 1), "episodes must be"),
        (("SDSP-v0",), "Problem"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        Probe(*arguments)
