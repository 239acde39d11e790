"""A random number of candidates: how it is read, tabulated and drawn."""

import json
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from cases import problem_of
from sdsp_gym import InputError, Problem
from sdsp_gym.problem.reading import tabulation

LEVEL = 1e-4
SHAPES = {
    "bernoulli": (0.3,),
    "betabinom": (30, 0.5, 0.5),
    "betanbinom": (5, 12, 3),
    "binom": (1000, 0.01),
    "boltzmann": (0.1, 20),
    "geom": (0.1,),
    "hypergeom": (100, 30, 80),
    "logser": (0.9,),
    "nbinom": (3, 0.4),
    "nchypergeom_fisher": (100, 30, 20, 2),
    "nchypergeom_wallenius": (100, 30, 20, 2),
    "nhypergeom": (100, 30, 20),
    "planck": (0.1,),
    "poisson": (1000,),
    "poisson_binom": ([0.1, 0.5, 0.9],),
    "randint": (1, 41),
    "yulesimon": (11,),
    "zipf": (6,),
    "zipfian": (0.5, 50),
}


class Evens(stats.rv_discrete):
    def _pmf(self, k, total):
        return total * ((k == 2) | (k == 6)) / 2


def number(candidates):
    return Problem(candidates=candidates).number


@pytest.mark.parametrize("name", [name for name in SHAPES if hasattr(stats, name)])
def test_every_family_has_scipys_chances_and_reads_back(name):
    frozen = getattr(stats, name)(*SHAPES[name], loc=2)
    problem = Problem(candidates=frozen)
    values, chances = problem.number.masses()
    assert chances == pytest.approx(frozen.pmf(values), rel=1e-9, abs=1e-300)
    assert problem.size == pytest.approx(frozen.mean(), rel=1e-9)
    assert values[-1] == problem.number.most
    beyond = frozen.pmf(np.arange(values[-1], 5 * values[-1], dtype=float))  # old SciPy overflows on integers
    assert beyond[1:].sum() <= tabulation.NEGLIGIBLE < 1.01 * beyond.sum()
    assert Problem(**json.loads(json.dumps(problem.to_dict()))) == problem


@pytest.mark.parametrize(
    "frozen",
    [
        stats.randint(1, 10**9),
        stats.geom(1e-7),
        stats.binom(10**9, 0.5),
        stats.binom(10**9, 1 - 1e-8),
        stats.nbinom(1e-6, 1e-7),
        stats.yulesimon(2.5),
    ],
    ids=lambda frozen: f"{frozen.dist.name}{frozen.args}",
)
def test_a_huge_support_takes_a_small_table(frozen):
    table, rng = number(frozen), np.random.default_rng(0)
    assert table.starts.size < 250_000
    assert table.mean == pytest.approx(frozen.mean(), rel=1e-6)
    every = slice(None, None, 100)
    assert np.cumsum(table.chances)[every] == pytest.approx(
        frozen.cdf((table.starts + table.lengths - 1)[every]), abs=1e-7
    )
    drawn = table.sample(rng, 5000, someone=True)
    above, below = frozen.sf(drawn - 1), frozen.sf(drawn)
    assert stats.kstest(rng.uniform(below, above) / frozen.sf(0), "uniform").pvalue > LEVEL
    assert np.unique(drawn % 10).size == 10  # not only the starts or the middles of runs


def test_runs_are_spread_over_their_counts():
    values, chances = number("randint(5, 70_005)").masses()
    assert np.array_equal(values, np.arange(5, 70_005))
    assert np.allclose(chances, 1 / 70_000, rtol=1e-12, atol=0)


@settings(max_examples=40)
@given(
    st.one_of(
        st.integers(1, 50).map(lambda n: {"n": n}),
        st.sampled_from([0.01, 0.7, 10]).map(lambda mean: {"poisson": mean}),
        st.lists(st.integers(0, 9) | st.just(10**9), min_size=1).filter(any).map(lambda x: {"candidates": x}),
    ),
    st.booleans(),
)
def test_every_kind_of_number_agrees_with_its_own_masses(size, someone):
    problem = Problem(**size)
    law, draws = problem.number, 4000
    values, chances = law.masses()
    assert (values.dtype, values[-1], chances.sum()) == (np.int64, law.most, pytest.approx(1, abs=1e-12))
    assert law.mean == problem.size == pytest.approx(values @ chances, rel=1e-10)
    assert law.chance_of_none == pytest.approx(chances[values == 0].sum())
    chances = chances * (values >= someone) / (1 - someone * law.chance_of_none)
    drawn = law.sample(np.random.default_rng(0), draws, someone)
    times = (drawn[:, None] == values).sum(axis=0)
    assert times[chances > 0].sum() == draws
    assert (np.abs(times - draws * chances) <= 1 + 4.5 * np.sqrt(draws * chances)).all()
    assert {problem} == {pickle.loads(pickle.dumps(problem)), Problem(**problem.to_dict()), Problem(**vars(problem))}


@pytest.mark.parametrize(
    "given",
    [
        "[2, 6]",
        "\ufeff[2, 6]\r\n",
        "Discrete([6, 2], weights=[3, 3])",
        (6, 2, 2.0, 6.0),
        range(2, 7, 4),
        np.float32([[2], [6]]),
        np.ma.masked_less([2, -1, 6], 0),
        stats.rv_discrete(values=([2, 6], [0.5, 0.5])),
        stats.rv_discrete(values=([1, 5], [0.5, 0.5]))(loc=1),
        Evens(name="evens")(1),
    ],
    ids=lambda given: type(given).__name__,
)
def test_spellings_of_one_distribution(given):
    problem = Problem(candidates=given)
    assert (problem.n, problem.poisson, problem.size) == (None, None, 4)
    assert problem.to_dict()["candidates"] == "discrete(values=[2, 6])"


def test_whole_numbers_in_narrow_floats_are_not_rounded():
    assert number(np.float16([1001, 4096])) == "discrete(values=[1001, 4096])"
    assert number(np.float32([123456792])) == number("fixed(123456792)")


@pytest.mark.parametrize(
    ("candidates", "message"),
    [
        *(
            (x, "whole numbers from 0 to 1,000,000,000, but one is")
            for x in ([3, -1], [2.5], [10**9 + 1], "[0.2, 0.8]")
        ),
        *((x, r"index 1 is (nan|inf)\. Leave out") for x in ([3, np.nan], [3, np.inf], "[3, nan]")),
        *((x, "always 0") for x in ([0, 0], "poisson(0)", "discrete([0, 5], [1, 0])")),
        *(
            (x, "is continuous")
            for x in ("gamma(2)", stats.norm(9), "exponential(mean=9)", stats.rv_histogram(([1], [0, 1])))
        ),
        *((x, "too heavy to bound") for x in ("zipf(2.5)", "yulesimon(1.5)", "betanbinom(5, 1.5, 3)", "geom(1e-30)")),
        *((x, "within 1,000,000,000") for x in ("randint(0, 1e9 + 2)", "poisson(1e9)", "poisson(1e15)")),
        *((x, "must not be negative") for x in ("dlaplace(1)", "skellam(50, 1)", "geom(0.1, loc=-2)")),
        *((x, "Write n=20 for a known number, or poisson=20") for x in (20, 20.0, "20", np.array(20))),
        (True, "one number is no distribution"),
        ([], "there are none"),
        ("poisson(1e-9)", "must be 1e-06 or more"),
        ("poisson(3, loc=0.5)", "whole number as loc"),
        ("geom(2)", "outside the range"),
        ("geometric(0.1)", r"Write geom\(p=...\)"),
        ("uniform(1, 40)", "Write randint"),
        ("poisson(lam=3)", "whose mean is mu"),
        *((x, "whose mean is 1 / p") for x in ("geom(mean=10)", "geom(10)", stats.geom(10))),
        *((x, r"write 'randint\(low=4, high=25\)'") for x in ("4-24", "4..24", "[24 - 4]", "4 to 24")),
        ("discrete(4, 24)", "need brackets"),
        (0, r"Write n=\.\.\. for"),
        ("4,24", "needs its brackets"),
        ("geom(10%)", r"such as 'discrete\(values=\[4, 24\]\)'[^%]*\)'\.$"),
        ("nchypergeom_fisher(1e8, 1e7, 1e7, 2)", "too slow"),
        ("discrete([4, 4], [1e308, 1e308])", "too large to add up"),
        ({4: 1, 24: 1}, "counts with weights"),
        (range(10**9), "write 'randint"),
        (Evens(name="evens")(0.5), "add up to 0.5, not 1"),
    ],
    ids=lambda value: value if isinstance(value, str) else type(value).__name__,
)
def test_bad_candidates_are_named(candidates, message):
    with pytest.raises(InputError, match=message):
        Problem(candidates=candidates)


@pytest.mark.parametrize(
    ("candidates", "message"),
    [("nbinom(3, 0.4, 2)", "as loc"), (stats.geom(0.1, 2), "as loc"), ("[1,500, 900]", "If it is 1500")],
)
def test_likely_mistakes_warn_once(candidates, message, recwarn):
    with pytest.warns(UserWarning, match=message):
        problem = Problem(candidates=candidates)
    Problem(**problem.to_dict()), Problem(candidates="[4,100,200]")
    assert not recwarn


def test_the_ids():
    assert problem_of("SDSP-Mixed-v0") == Problem(candidates=[4, 24])
    assert problem_of("SDSP-Geometric-v0") == Problem(candidates=stats.geom(0.1))
    assert (problem_of("SDSP-Mixed-v0").size, problem_of("SDSP-Geometric-v0").size) == (14, 10)
