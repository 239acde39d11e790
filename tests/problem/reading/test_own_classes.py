"""A class of one's own must describe one probability distribution."""

import copy
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

from sdsp_baselines import simulate, solve
from sdsp_gym import InputError, Problem

pytestmark = pytest.mark.filterwarnings("error")


def own(base=stats.rv_continuous, a=0, b=1, **methods):
    """A distribution whose class has these functions as its methods."""
    return type("Own", (base,), {f"_{name}": staticmethod(f) for name, f in methods.items()})(a=a, b=b, name="own")


def counts(**methods):
    """Even on 0 to 3."""
    return own(stats.rv_discrete, b=3, **{"pmf": lambda k: 0.25 + 0 * k} | methods)


def square(x):
    return x**2


@pytest.mark.parametrize(
    ("wait", "told"),
    [
        (own(b=3, pdf=lambda x: np.exp(-5 * x)), r"mass on \[0, 3\] is 0.1999999, not 1"),
        (own(b=np.inf, pdf=lambda x: np.exp(-5 * x)), "is 0.2, not 1"),
        (own(b=np.inf, pdf=lambda x: np.exp(-x / 2)), "is 2, not 1"),
        (own(b=np.inf, cdf=lambda x: -np.expm1(-5 * x) / 5), "is 0.2, not 1"),
        (own(cdf=lambda x: -np.expm1(-5 * x)), "is 0.9932621, not 1"),
        (own(cdf=lambda x: 2 * x), "is 2, not 1"),
        (own(cdf=lambda x: x + 0.3 * np.sin(4 * np.pi * x)), "it falls"),
        (own(cdf=lambda x: 1.5 * x - 0.5), "it falls"),
        (own(cdf=square, ppf=square), "its ppf and its cdf are not of one distribution"),
        (own(pdf=lambda x: 2 * x, ppf=lambda u: u), "its ppf and its cdf"),
        (own(cdf=square, rvs=lambda size, random_state: random_state.random(size)), "its rvs and its cdf"),
        (own(cdf=square, sf=lambda x: 1 - x), "its sf and its cdf"),
        (own(cdf=square, pdf=lambda x: 3 * x**2), "its pdf and its cdf"),
        (own(rvs=lambda size, random_state: random_state.random(size)), "SciPy cannot evaluate it"),
    ],
    ids=lambda part: part if isinstance(part, str) else "",
)
def test_what_is_not_one_distribution_is_refused(wait, told):
    with pytest.raises(InputError, match=told):
        Problem(n=20, wait=wait)


def test_waits_that_never_end():
    def ppf(u):
        return np.where(u < 0.7, -np.log1p(-np.minimum(u / 0.7, 1 - 1e-16)) / 5, np.inf)

    def cdf(x):
        return -0.7 * np.expm1(-5 * x)

    problem = Problem(n=20, wait=own(b=np.inf, cdf=cdf, ppf=ppf))
    run = simulate(problem, lambda k: k >= 10, 20_000)
    assert solve(problem).value == pytest.approx(run.value + run.regret, abs=4 * run.stderr)
    with pytest.raises(InputError, match=r"is 0\.7, not 1"):
        Problem(n=20, wait=own(b=np.inf, cdf=cdf, ppf=lambda u: ppf(0.7 * u)))


@pytest.mark.parametrize("field", ["wait", "candidates"])
@pytest.mark.parametrize(
    ("law", "told"),
    [
        (counts(pmf=lambda k: 0.1 + 0 * k), "add up to 0.4, not 1"),
        (counts(cdf=lambda k: (k + 1) ** 2 / 16), "its pmf and its cdf"),
        (counts(ppf=lambda u: np.floor(2 * u)), "its ppf and its cdf"),
        (counts(rvs=lambda size, random_state: random_state.integers(3, size=size)), "its rvs and its cdf"),
    ],
    ids=lambda part: part if isinstance(part, str) else "",
)
def test_so_is_a_discrete_one(field, law, told):
    with pytest.raises(InputError, match=told):
        Problem(**{"n": None if field == "candidates" else 5, field: law})


def test_a_discrete_one_whose_methods_agree_is_taken():
    law = counts(
        cdf=lambda k: (np.floor(k) + 1) / 4,
        ppf=lambda u: np.ceil(4 * u) - 1,
        rvs=lambda size, random_state: random_state.integers(4, size=size),
    )
    assert Problem(candidates=law) == Problem(candidates=[0, 1, 2, 3])


def test_a_point_mass_in_the_arrivals_is_refused_with_a_form_that_works():
    with pytest.raises(InputError, match=r"jumps at 0, .* piecewise\("):
        Problem(n=20, arrival=own(cdf=lambda x: 0.6 + 0.4 * x), wait=0)
    meant = Problem(n=20, arrival="piecewise(edges=[0, 0, 1], weights=[0.6, 0.4])", wait=0)
    assert solve(meant).value == pytest.approx(0.601, abs=5e-4)


@settings(max_examples=6)
@given(st.floats(0.01, 0.99), st.floats(1e-3, 0.9))
def test_any_jump_is_found(time, mass):
    law = own(cdf=lambda x: (1 - mass) * x**2 + mass * (x >= time))
    assert Problem(n=5, wait=law).wait.atoms == pytest.approx([time], abs=1e-12)
    for parts in ({"arrival": law}, {"arrival": [0.1, 0.2], "wait": law}):
        with pytest.raises(InputError, match="jumps at"):
            Problem(n=5, **parts)


@pytest.mark.parametrize(
    ("arrival", "wait", "text"),
    [
        ("uniform", own(b=np.inf, cdf=lambda x: -np.expm1(-5 * x)), "exponential(rate=5)"),
        ("uniform", own(cdf=lambda x: 0.7 * x + 0.3 * (x >= 0.1)), "piecewise([0, 0.1, 0.1, 1], [7, 30, 63])"),
        ([0.1, 0.2, 0.7], own(cdf=lambda x: 0.3 + 0.7 * x), "piecewise([0, 0, 1], [3, 7])"),
    ],
)
def test_an_honest_wait_has_the_value_of_its_text(arrival, wait, text):
    ours, theirs = (solve(Problem(n=20, arrival=arrival, wait=law)).value for law in (wait, text))
    assert ours == pytest.approx(theirs, abs=1e-6)


@pytest.mark.parametrize(
    "law",
    [
        own(b=3, pdf=lambda x: 5 * np.exp(-5 * x)),
        own(b=np.inf, pdf=lambda x: 0.5 * (1 + x) ** -1.5, ppf=lambda u: (1 - u) ** -2 - 1),
        own(cdf=lambda x: special.betainc(0.05, 0.05, x), pdf=stats.beta(0.05, 0.05).pdf),
        own(cdf=square, pdf=lambda x: 2 * x, ppf=np.sqrt, rvs=lambda size, random_state: random_state.beta(2, 1, size)),
    ],
    ids=["a negligible tail is cut", "a heavy tail", "unbounded at both ends", "every method"],
)
def test_an_honest_class_is_taken_in_silence_and_can_be_copied(law):
    problem = Problem(n=5, wait=law)
    assert not problem.wait.atoms.size
    assert copy.deepcopy(problem) == problem
    assert pickle.loads(pickle.dumps(problem)).wait.cdf(np.array(0.3)) == law.cdf(0.3)


def test_draws_that_ignore_the_seed_are_warned_of():
    rng = np.random.default_rng(0)
    with pytest.warns(UserWarning, match="does not draw from its random_state"):
        Problem(n=5, wait=own(cdf=lambda x: x, rvs=lambda size, random_state: rng.random(size)))
