"""`error` covers the truth, or a warning says that it may not."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate
from scipy.special import expit

from brute_force import policy_value
from sdsp_baselines import ToleranceWarning, check_structure, evaluate, simulate, solve
from sdsp_gym import InputError, Problem


def observed(seed, arrivals, waits):
    rng = np.random.default_rng(seed)
    return rng.random(arrivals), rng.exponential(0.2, waits)


def test_a_steep_policy_on_observed_data():
    arrivals, waits = observed(79, 200, 50)
    graded = evaluate(Problem(n=1, arrival=arrivals, wait=waits), lambda t, k: expit(100 * (t - 0.5)))
    assert abs(graded.value - 0.6944738) <= graded.error + 5e-8 <= 1e-5


@pytest.mark.slow(5)
@settings(max_examples=16)
@given(
    st.sampled_from([(1, 200, 50), (1, 40, 300), (1, 500, 1), (2, 40, 8), (3, 10, 4)]),
    st.integers(0, 10**6),
    st.sampled_from([3, 30, 300, 3000]),
    st.sampled_from(["logistic", "wave", "ramp and jump"]),
)
def test_the_bound_holds_for_smooth_policies_on_observed_data(sizes, seed, steepness, kind):
    (arrivals, waits), centre = observed(seed, *sizes[1:]), np.random.default_rng(seed).uniform(0.2, 0.9)

    def policy(t, k, **_):
        x = steepness * (t - centre + 0.1 * k)
        return {
            "logistic": expit(x),
            "wave": np.sin(x / 50) ** 2,
            "ramp and jump": np.clip(x, 0, 0.5) + 0.4 * (t > 0.6),
        }[kind]

    graded = evaluate(Problem(n=sizes[0], arrival=arrivals, wait=waits), policy)
    assert abs(graded.value - policy_value(sizes[0], arrivals, waits, policy)) <= graded.error <= 1e-5


@pytest.mark.parametrize(("centre", "width"), [(0.5003, 5e-4), (0.31, 2e-4), (0.77, 3e-3), (0.123, 0.03)])
def test_a_narrow_bump(centre, width):
    def policy(t, k):
        return 0.1 * np.exp(-(((t - centre) / width) ** 2))

    truth = integrate.quad(lambda t: policy(t, 1) * -np.expm1(-5 * t), 0, 1, points=centre + width * np.arange(-4, 5))[
        0
    ]
    graded = evaluate(Problem(n=1), policy)
    assert abs(graded.value - truth) <= graded.error <= 1e-5
    assert graded.value == pytest.approx(truth, rel=0.01)
    assert graded.resolution == 1 / 8192


@pytest.mark.slow(2)
def test_bands_finer_than_the_scan_widen_the_error():
    def policy(t, k):
        return np.sin(3e5 * t) > 0.5

    with pytest.warns(ToleranceWarning):
        graded = evaluate(Problem(n=1), policy)
    sampled = simulate(Problem(n=1), policy)
    assert abs(graded.value - sampled.value) < graded.error
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = check_structure(Problem(n=1), policy, episodes=100_000)
    assert (found.method, found.regret) == ("simulated", sampled.regret)


@pytest.mark.slow(2)
@pytest.mark.parametrize("mean", [1e-4, 1e-6])
def test_regret_is_judged_against_what_there_is_to_win(mean):
    class Never:
        def predict(self, observations):
            return np.zeros(len(observations))

    problem = Problem(poisson=mean)
    for policy, mode in ((lambda t, k: False, None), (Never(), "history")):
        found = check_structure(problem, policy, observation=mode, episodes=2000)
        assert (found.recovered, found.regret) == (False, pytest.approx(mean, rel=1e-3))
    assert check_structure(problem, solve(problem).policy).recovered


@pytest.mark.slow(4)
def test_thousands_of_observed_arrivals():
    times = np.random.default_rng(0).random(6000)
    exact = solve(Problem(n=3, arrival=times, wait="fixed(0.05)")).value
    assert exact == pytest.approx(solve(Problem(n=3, arrival=times.round(3), wait="fixed(0.05)")).value, abs=5e-4)
    with pytest.raises(InputError, match=r"np.round\(times, 3\): no time moves by more than 0.0005"):
        solve(Problem(n=2000, arrival=times))
