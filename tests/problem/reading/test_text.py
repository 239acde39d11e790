"""Distributions typed as text: what is read, and what a refusal tells."""

import re
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from sdsp_gym import Problem
from sdsp_gym.problem import InputError

pytestmark = pytest.mark.filterwarnings("error")


def wait(value):
    return Problem(n=5, wait=value).wait


def refusal(value):
    with pytest.raises(InputError) as caught:
        wait(value)
    return str(caught.value)


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("0.1", "fixed(0.1)"),
        (" 1e-1 ", "fixed(0.1)"),
        ("0", "fixed(0)"),
        ("6/60", "fixed(0.1)"),
        ("exponential(rate=1/0.2)", "exponential(rate=5)"),
        ("exponential(mean=2**-2)", "exponential(rate=4)"),
        ("uniform(1/4, 1 - 2*(1/8))", "uniform(low=0.25, high=0.75)"),
        ("Exponential(rate=5)", "exponential(rate=5)"),
        ("EXPONENTIAL(Mean=0.2)", "exponential(rate=5)"),
        ("Uniform", "uniform"),
        ("Beta(A=2, B=5)", "beta(a=2, b=5)"),
        ("scipy.stats.gamma(2, scale=1/20)", "gamma(a=2, scale=0.05)"),
        ("stats.uniform(loc=0.25, scale=0.5)", "uniform(low=0.25, high=0.75)"),
        ("[0.1, 0.2]", "discrete(values=[0.1, 0.2])"),
        ("(0.1, 1/5)", "discrete(values=[0.1, 0.2])"),
        ("0.1,0.2", "discrete(values=[0.1, 0.2])"),
        ("[[0.1], [0.2]]", "discrete(values=[0.1, 0.2])"),
        ("discrete([0.1, 0.2], None)", "discrete(values=[0.1, 0.2])"),
        ("beta(2,5)", "beta(a=2, b=5)"),
        ("piecewise(edges=[0,1], weights=[1])", "piecewise(edges=[0, 1], weights=[1])"),
        ("discrete([0.1,0.2], [0,1])", "discrete(values=[0.1, 0.2], weights=[0, 1])"),
    ],
)
def test_what_is_read(text, meant):
    assert str(wait(text)) == meant


def test_a_parameter_that_scipy_spells_in_capitals():
    assert all("starts at -inf" in refusal(text) for text in ("exponnorm(K=2)", "exponnorm(k=2)"))


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("exp(5)", "Write exponential(rate=5) or exponential(mean=5)."),
        ("Exp(mean=0.2)", "Write exponential(mean=0.2)."),
        ("exp(lambda=5)", "Write exponential(rate=5)."),
        ("weibull(2)", "weibull_min(c=2, scale=...)"),
        ("weibul(2)", "weibull_min(c=2, scale=...)"),
        ("normal", "truncnorm("),
        ("lognormal(-2, 0.5)", "lognorm(s=..., scale=...), where s is sigma and scale is exp(mu)"),
        ("constant(0.1)", "Write fixed(0.1)."),
        ("poisson(10)", "poisson=MEAN in place of n"),
        ("inf", "fixed(1)"),
        ("gama(2)", "Did you mean 'gamma'?"),
        ("exponential(lambda=5)", "no argument 'lambda'. Write exponential(rate=5)."),
        ("exponential(λ=5)", "Write exponential(rate=5)."),
        ("exponential(scale=0.2)", "Write exponential(mean=0.2)."),
        ("gamma(2, rate=20)", "scale=1/20"),
        ("gamma(shape=2)", "a=2"),
        ("exponential(rate=1, Rate=2)", "Rate comes twice"),
        ("0,1", "if 0,1 has a decimal comma, write it with a point: '0.1'"),
        ("fixed(0,1)", "'fixed(0.1)'"),
        ("exponential(mean=0,2)", "'exponential(mean=0.2)'"),
        ("gamma(2, scale=0,05)", "'gamma(2, scale=0.05)'"),
        ("uniform(0,1, 0,5)", "'uniform(0.1, 0.5)'"),
        ("[0,1; 0,2]", "'[0.1, 0.2]'"),
        ("exponential(rate=1,000)", "If it is 1000, leave the comma out"),
        ("uniform(5,2)", "low must be below high"),
        ("[0.1, nan, 0.3]", "index 1 is nan"),
        ("[0.1 0.2]", "Put commas between"),
        ("fixed(5 min)", "fraction of the horizon"),
        ("10%", "fraction of the horizon"),
        ("waits.csv", "Files are not read"),
        ("fixed(0.1", "A bracket is missing"),
        ("fixed(10^-2)", "**"),
        ("fixed(1/0)", "'1 / 0' is not"),
        ("fixed(9**9**9)", "finite numbers"),
        ("fixed((-1)**0.5)", "finite numbers"),
        ("fixed(1e308 * 10)", "finite numbers"),
    ],
)
def test_a_refusal_tells_the_cause_and_the_form(text, told):
    assert told in refusal(text)


@pytest.mark.parametrize("text", ["normal(0.3, 0.05)", "Gaussian(sigma=0.05, mu=0.3)", "N(loc=0.3, scale=0.05)"])
def test_the_form_given_for_a_normal_is_that_normal(text):
    law = wait(re.search(r"truncnorm\(.*?scale=[\d.]+\)", refusal(text))[0])
    times = np.linspace(0, 1, 21)
    assert law.cdf(times) == pytest.approx(stats.norm.cdf(times, 0.3, 0.05), abs=1e-8)


@pytest.mark.parametrize(
    "text",
    [
        "fixed(abs(0.1))",
        "fixed((0.1).real)",
        "fixed([0.1][0])",
        "fixed(0.1 if 1 else 0.2)",
        "fixed(*[0.1])",
        "fixed(**{'x': 0.1})",
        "[x for x in [0.1]]",
        "[0.1] * 3",
        "(lambda: 0.1)()",
        "np.random.exponential(0.2)",
        pytest.param("-" * 5000 + "1", id="deep"),
        pytest.param("1+" * 50_000 + "1", id="long"),
    ],
)
def test_nothing_but_arithmetic_on_numbers_is_worked_out(text):
    assert "expected a name" in refusal(text)


sums = st.recursive(
    st.integers(1, 99).map(lambda i: (str(i / 8), i / 8)),
    lambda parts: st.tuples(parts, st.sampled_from("+*/"), parts).map(
        lambda x: (
            f"({x[0][0]} {x[1]} {x[2][0]})",
            {"+": x[0][1] + x[2][1], "*": x[0][1] * x[2][1], "/": x[0][1] / x[2][1]}[x[1]],
        )
    ),
    max_leaves=6,
)


@settings(max_examples=50)
@given(sums)
def test_arithmetic_gives_what_python_would(case):
    text, value = case
    assert wait(f"fixed({text})").low == value


WORDS = [*"01,,;()[]=/-ex ", "0.5", "**", "lambda", "nan", "None", "fixed", "exp", "gamma", "normal", "stats.", "rate"]


@settings(max_examples=200)
@given(st.lists(st.sampled_from(WORDS), max_size=9).map("".join))
def test_any_text_is_refused_or_reads_back(text):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Check wait")
        try:
            law = wait(text)
        except InputError:
            return
    assert wait(str(law)) == law
