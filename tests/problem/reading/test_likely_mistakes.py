"""Legal but suspicious input warns once, and means what it always did."""

import copy
import dataclasses
import pickle
import re
import warnings

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from sdsp_baselines import solve
from sdsp_gym import Problem

pytestmark = pytest.mark.filterwarnings("error")


def doubted(value):
    with pytest.warns(UserWarning, match="Check wait") as caught:
        problem = Problem(n=20, wait=value)
    (warning,) = caught
    return problem, str(warning.message)


@pytest.mark.parametrize(
    ("value", "told", "meaning"),
    [
        ("gamma(2, 0.05)", "gamma(a=2, scale=0.05)", "gamma(a=2, loc=0.05)"),
        (stats.gamma(2, 0.05), "gamma(a=2, scale=0.05)", "gamma(a=2, loc=0.05)"),
        ("expon(5)", "for a rate scale=1/5", "expon(loc=5)"),
        ("lognorm(1, 0.1, scale=0.2)", "lognorm(s=1, loc=0.1, scale=0.2)", "lognorm(s=1, loc=0.1, scale=0.2)"),
        ("beta(2, 2, 0.1, 0.5)", "loc=0.1, scale=0.5", "beta(a=2, b=2, loc=0.1, scale=0.5)"),
        (stats.uniform(0.25, 0.5), "stats.uniform(loc=0.25, scale=0.5)", "uniform(low=0.25, high=0.75)"),
        (stats.bernoulli(0.5, 0.25), "bernoulli(p=0.5, loc=0.25)", "discrete(values=[0.25, 1.25])"),
        ([5, 12, 30, 45], "the horizon is 1, and 100%", "discrete(values=[5, 12, 30, 45])"),
        (np.array([0, 1, 12, 30, 45]), "the horizon is 1, and 80%", "discrete(values=[0, 1, 12, 30, 45])"),
        ("[5, 12]", "the horizon is 1", "discrete(values=[5, 12])"),
        ("discrete([5, 12])", "the horizon is 1", "discrete(values=[5, 12])"),
        ("piecewise([0, 60], [1])", "the horizon is 1", "piecewise(edges=[0, 60], weights=[1])"),
        (15, "the horizon is 1", "fixed(15)"),
        ("15", "the horizon is 1", "fixed(15)"),
        ("discrete(values=[0,1, 0,2])", "[0.1, 0.2]", "discrete(values=[0, 1, 2], weights=[2, 1, 1])"),
        ("[0,5]", "decimal comma", "discrete(values=[0, 5])"),
        (np.float32([0.1]).tolist(), "looks like a float32 0.1", "discrete(values=[0.10000000149011612])"),
    ],
)
def test_it_warns_once_and_keeps_its_meaning(value, told, meaning):
    problem, message = doubted(value)
    assert told in message
    assert problem.wait == meaning
    copies = Problem(**problem.to_dict()), dataclasses.replace(problem), copy.deepcopy(problem)
    assert {*copies, pickle.loads(pickle.dumps(problem))} == {problem}


def test_the_form_that_the_warning_gives_has_the_value_that_was_meant():
    problem, message = doubted("gamma(2, 0.05)")
    assert solve(problem).value == pytest.approx(0.966, abs=5e-4)
    meant = re.search(r"For a scale write (.*?\))", message)[1]
    assert solve(Problem(n=20, wait=meant)).value == pytest.approx(0.460500, abs=2e-6)


@pytest.mark.parametrize(
    ("value", "read", "meant"),
    [
        ("truncnorm(a=0, b=1, loc=0.1, scale=0.2)", (0.1, 0.3), (0, 1)),
        (stats.truncnorm(a=0, b=1, loc=0.1, scale=0.2), (0.1, 0.3), (0, 1)),
        ("truncnorm(0, 100, loc=0.1, scale=0.2)", (0.1, 20.1), (0, 100)),
        ("truncnorm(0.2, 0.8, loc=0.5, scale=0.1)", (0.52, 0.58), (0.2, 0.8)),
        ("truncexpon(b=1, scale=0.2)", (0, 0.2), (0, 1)),
        ("truncweibull_min(c=2, a=0.1, b=0.5, scale=0.2)", (0.02, 0.1), (0.1, 0.5)),
    ],
)
def test_cuts_that_look_like_times_warn_with_the_form_that_cuts_there(value, read, meant):
    problem, message = doubted(value)
    assert (problem.wait.low, problem.wait.high) == pytest.approx(read)
    wait = Problem(n=20, wait=re.search(r"write (.*\))", message)[1]).wait
    assert (wait.low, wait.high) == pytest.approx(meant)


def test_the_command_shows_the_warning(sdsp):
    with warnings.catch_warnings():
        warnings.simplefilter("default")
        status, _, errors = sdsp("solve", "--n", 2, "--wait", "truncnorm(a=0, b=1, loc=0.1, scale=0.2)")
    assert (status, errors.count("lies on [0.1, 0.3]")) == (0, 1)


def test_a_distribution_of_your_own_class_is_doubted_too():
    class Ramp(stats.rv_continuous):
        def _cdf(self, x):
            return x**2

    assert "ramp(scale=0.2)" in doubted(Ramp(a=0, b=1, name="ramp")(0.2))[1]


@pytest.mark.parametrize(
    "value",
    [
        *(
            "gamma(2, scale=0.05)",
            "gamma(2, loc=0.05)",
            "beta(2, 5)",
            stats.beta(2, 5),
            stats.expon,
            "uniform(0.2, 0.7)",
        ),
        *("truncnorm(-0.5, 4.5, loc=0.1, scale=0.2)", "truncnorm(0, 4.5, loc=0.1, scale=0.2)", "truncnorm(0, 1)"),
        *("truncnorm(0, 3, scale=0.2)", "truncnorm(1, 3, loc=0.1, scale=0.2)", "truncexpon(b=3, scale=0.2)"),
        *("exponential(mean=100)", "fixed(2.0)", 1, [1], [0.1, 0.5, 3], [0.5, 0.25, 1 / 1024], "[0,0.5,1]"),
    ],
)
def test_plain_input_is_not_doubted(value):
    assert Problem(n=20, wait=value).wait.low >= 0


@pytest.mark.parametrize("wait", [[5, 12], "gamma(2, 0.05)"])
def test_many_environments_give_one_warning_at_the_callers_line(wait):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        gym.make_vec("SDSP-v0", 4, "sync", wait=wait)
    assert [warning.filename for warning in caught] == [__file__]
