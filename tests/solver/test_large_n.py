import math

import mpmath
import numpy as np
import pytest

from cases import REFERENCE
from sdsp_baselines import evaluate, limit, no_waiting_success, simulate, threshold_success
from sdsp_gym import Problem

RATES = [1e-6, 1e-3, 0.5, 10, 800, 1e6]


@pytest.mark.parametrize("row", REFERENCE["limit"], ids=lambda row: f"{row['arrival']}, {row['wait']}")
def test_reference_limits(row):
    found = limit(row["arrival"], row["wait"])
    assert (found.threshold, found.value) == pytest.approx((row["threshold"], row["value"]), abs=1e-5)


def test_with_no_waiting_p_is_the_textbook_curve():
    found, times = limit("beta(2, 1)", "fixed(0)"), np.linspace(0.65, 1, 8)
    assert found.threshold == pytest.approx(math.exp(-0.5), abs=1e-6)  # F(t) = t^2
    assert found.reject_value(times) == pytest.approx(-(times**2) * np.log(times**2), abs=1e-6)
    assert found.reject_value(0.2) == pytest.approx(1 / math.e, abs=1e-6)


@pytest.mark.slow(1)
@pytest.mark.parametrize(
    ("arrival", "wait"),
    [("beta(0.5, 0.5)", "lognorm(s=1, scale=0.1)"), ("piecewise(edges=[0, 0.2, 0.6, 1], weights=[1, 0, 1])", [0, 0.3])],
)
def test_the_limit_is_what_a_billion_candidates_give(arrival, wait):
    found = limit(arrival, wait)
    run = simulate(Problem(n=10**9, arrival=arrival, wait=wait), found.policy, 150_000)
    assert run.value == pytest.approx(found.value, abs=3.5 * run.stderr)
    assert (run.reference, run.regret < 1e-6) == ("limit", True)


def test_point_masses_are_refused_with_the_reason():
    with pytest.raises(ValueError, match=r"needs continuous arrivals.*point mass at 0.5"):
        limit([0.5, 0.7])


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("threshold", [0.01, 0.45, 0.99])
def test_threshold_success_is_the_printed_formula(threshold, rate):
    with mpmath.workdps(50):
        x, r, exp = mpmath.mpf(threshold), mpmath.mpf(rate), mpmath.exp
        end = r * (1 - x)
        integral = mpmath.quad(
            lambda y: exp(-y) / (y - r) ** 2, [0, *(y for y in (1, 10, 100) if y < end / 2), end / 2, 0.95 * end, end]
        )
        printed = (
            (1 - exp(-r * x)) / r
            + (exp(r * x) - 1) * (exp(-r * x) - exp(-r)) / (x * r**2)
            + (x * r - 1 + exp(-r * x)) / r * (mpmath.log(1 / x) + (1 - x) / (r * x) - integral)
        )
    assert threshold_success(threshold, rate) == pytest.approx(float(printed), rel=1e-9)


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("n", [2, 7, 400])
def test_no_waiting_success_is_the_printed_formula(n, rate):
    with mpmath.workdps(50):
        x = mpmath.mpf(rate) * 0.75
        printed = mpmath.mpf(1) / n + 1 / x - (n - 1) / x**n * mpmath.gammainc(n - 1, 0, x)
    assert no_waiting_success(n, rate, start=0.25) == pytest.approx(float(printed), rel=1e-9)


def test_both_ends_of_the_closed_forms():
    assert threshold_success(0.3, 0) == pytest.approx(1)
    assert no_waiting_success(9, 0) == pytest.approx(1)
    assert threshold_success(1 / math.e, math.inf) == pytest.approx(1 / math.e)
    assert no_waiting_success(9, math.inf) == 1 / 9


def test_the_closed_forms_agree_with_the_recursion():
    assert evaluate(Problem(n=20), lambda t, k: True).value == pytest.approx(no_waiting_success(20, 5), abs=1e-5)
    assert evaluate(Problem(n=200), lambda t, k: t > 0.3).value == pytest.approx(threshold_success(0.3, 5), abs=1e-5)
