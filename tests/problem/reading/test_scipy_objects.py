"""SciPy's random variables, and the curves of `ecdf`."""

import json
import pickle

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from sdsp_baselines import solve
from sdsp_gym import InputError, Problem

pytestmark = pytest.mark.filterwarnings("error")
variables = pytest.mark.skipif(not hasattr(stats, "Uniform"), reason="SciPy 1.15 brought random variables")
discrete_variables = pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="SciPy 1.16 brought discrete ones")


def reads_back(problem):
    return Problem(**json.loads(json.dumps(problem.to_dict()))) == problem


def bell():
    return stats.truncate(stats.Normal(mu=0.1, sigma=0.2), 0, 1)


@variables
@pytest.mark.parametrize(
    ("make", "text"),
    [
        (lambda: stats.Uniform(a=0.1, b=0.3), "uniform(low=0.1, high=0.3)"),
        (lambda: stats.Uniform(a=0, b=2) / 4 + 0.25, "uniform(low=0.25, high=0.75)"),
        (
            lambda: stats.Mixture([stats.Uniform(a=0, b=0.2), stats.Uniform(a=0.5, b=1)], weights=[0.3, 0.7]),
            "piecewise(edges=[0, 0.2, 0.5, 1], weights=[0.3, 0, 0.7])",
        ),
    ],
)
def test_uniform_variables_get_a_text(make, text):
    problem = Problem(n=20, arrival=make(), wait=make())
    assert problem.arrival == problem.wait == text
    assert reads_back(problem)


@variables
@pytest.mark.parametrize(
    ("field", "make", "text"),
    [
        ("wait", bell, "truncnorm(a=-0.5, b=4.5, loc=0.1, scale=0.2)"),
        ("arrival", bell, "truncnorm(a=-0.5, b=4.5, loc=0.1, scale=0.2)"),
        ("wait", lambda: 0.05 * stats.make_distribution(stats.gamma)(a=2), "gamma(a=2, scale=0.05)"),
        ("wait", lambda: 0.1 * stats.exp(stats.Normal()), "lognorm(s=1, scale=0.1)"),
    ],
)
def test_other_variables_have_the_value_of_their_family_but_no_text(field, make, text):
    env = gym.make("SDSP-v0", **{field: make()})
    problem = env.unwrapped.problem
    assert solve(problem).value == pytest.approx(solve(Problem(n=20, **{field: text})).value, abs=1e-6)
    assert pickle.loads(pickle.dumps(env)).reset(seed=0)[1] == env.reset(seed=0)[1]
    with pytest.raises(InputError, match="cannot be stored"):
        problem.to_dict()


@variables
def test_a_mixture_with_a_gap_has_the_value_of_a_fine_histogram():
    ramp = stats.make_distribution(stats.powerlaw)(a=2)
    mixture = stats.Mixture([0.3 * ramp, stats.Uniform(a=0.6, b=0.9)], weights=[0.4, 0.6])
    edges = np.r_[np.linspace(0, 0.3, 201), 0.6, 0.9]
    histogram = f"piecewise({edges.tolist()}, {np.diff(mixture.cdf(edges)).clip(0).tolist()})"
    ours, theirs = (solve(Problem(n=8, arrival=law)).value for law in (mixture, histogram))
    assert ours == pytest.approx(theirs, abs=3e-6)


@variables
@pytest.mark.parametrize(
    ("parts", "told"),
    [
        (lambda: {"n": 5, "wait": stats.Normal(mu=0.1, sigma=0.01)}, "must not be negative"),
        (lambda: {"n": 5, "wait": stats.Uniform}, "Call it with its parameters"),
        (lambda: {"n": 5, "wait": stats.Uniform(a=[0, 0.1], b=0.3)}, "single numbers"),
        (lambda: {"n": 5, "wait": stats.Uniform(a=0.3, b=0.1)}, "range that SciPy allows"),
        (lambda: {"candidates": stats.Uniform(a=1, b=9)}, "is continuous"),
        (lambda: {"n": stats.Uniform(a=1, b=9)}, "give it as candidates"),
    ],
)
def test_bad_variables_are_named(parts, told):
    with pytest.raises(InputError, match=told):
        Problem(**parts())


@discrete_variables
def test_discrete_variables():
    for variable, frozen in [
        (stats.Binomial(n=30, p=0.3), stats.binom(30, 0.3)),
        (stats.make_distribution(stats.poisson)(mu=7), stats.poisson(7)),
    ]:
        problem = Problem(candidates=variable)
        values, chances = problem.number.masses()
        assert chances == pytest.approx(frozen.pmf(values), rel=1e-9)
        assert problem.size == pytest.approx(frozen.mean())
        assert reads_back(problem)
    wait = Problem(n=5, wait=stats.Binomial(n=1, p=0.25)).wait
    assert wait.cdf(np.array([0, 1])) == pytest.approx([0.75, 1])


@settings(max_examples=25)
@given(st.lists(st.integers(1, 9), min_size=1, max_size=12).map(np.array), st.sampled_from([None, "cdf", "sf"]))
def test_an_ecdf_is_its_sample(sample, part):
    def curve(values):
        return getattr(stats.ecdf(values), part) if part else stats.ecdf(values)

    ours = Problem(candidates=curve(sample), arrival=curve(sample / 10), wait=curve(sample / 10))
    theirs, times = Problem(candidates=sample, wait=sample / 10), np.arange(11) / 10
    assert ours.size == pytest.approx(theirs.size)
    assert ours.arrival.cdf(times) == pytest.approx(theirs.wait.cdf(times))
    assert ours.wait == ours.arrival
    assert reads_back(ours)


def test_censored_waits_are_those_of_kaplan_and_meier():
    """One of four leaves at 0.1. One is last seen at 0.2, so the other two share what is left."""
    for last, seen in [(0.5, ([0.1, 0.3, 0.5], [0.2])), (1, ([0.1, 0.3], [0.2, 1]))]:
        wait = Problem(n=20, wait=stats.ecdf(stats.CensoredData(seen[0], right=seen[1]))).wait
        assert wait.atoms.tolist() == [0.1, 0.3, last]
        assert wait.cdf(wait.atoms) == pytest.approx([1 / 4, 5 / 8, 1])


def test_those_who_outlast_a_censored_curve_stay_to_the_horizon():
    curve = stats.ecdf(stats.CensoredData([0.1, 0.3], right=[0.2, 0.5]))
    with pytest.warns(UserWarning, match=r"ends at 0\.5 with 37\.5% still waiting"):
        problem = Problem(n=20, wait=curve)
    assert problem.wait.atoms.tolist() == [0.1, 0.3, 1]
    assert problem.wait.cdf(np.array(0.99)) == pytest.approx(5 / 8)
    assert reads_back(problem)
    with pytest.raises(InputError, match=r"do not say where the 37\.5% above 0\.5 lie"):
        Problem(n=20, arrival=curve)
    with pytest.raises(InputError, match="do not say where the 50% above 9 lie"):
        Problem(candidates=stats.ecdf(stats.CensoredData([4], right=[9])))
