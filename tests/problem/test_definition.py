import dataclasses
import json
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from cases import problem_of, problems
from sdsp_baselines import solve
from sdsp_gym import Problem


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "got neither"),
        ({"n": 5, "poisson": 5}, "got both"),
        ({"n": 5, "candidates": [5]}, "got both n and candidates"),
        ({"n": [4, 24]}, r"write candidates=\[4, 24\] in place of n"),
        ({"poisson": "geom(0.1)"}, "in place of poisson"),
        ({"n": stats.geom(0.1)}, "give it as candidates"),
        *(
            ({"n": n}, "n must be a whole number from 1 to")
            for n in (0, -1, 2.5, np.nan, "5", True, 10**9 + 1, 10**400)
        ),
        *(({"poisson": mean}, "poisson must be a finite number") for mean in (0, -1, np.nan, np.inf, 2e9)),
        ({"n": 5, "wait": "exponential(5)"}, r"exponential\(rate=5\) or exponential\(mean=5\)"),
        ({"n": 5, "wait": "exponential(rate=1, mean=1)"}, "say which"),
        ({"n": 5, "wait": "exponential(rate=-1)"}, "rate must be"),
        ({"n": 5, "wait": "exponential(rat=1)"}, "Did you mean 'rate'"),
        ({"n": 5, "wait": "exponental(rate=1)"}, "Did you mean 'exponential'"),
        ({"n": 5, "wait": "fixed(nan)"}, "finite numbers"),
        ({"n": 5, "wait": "fixed(-0.1)"}, "must not be negative"),
        ({"n": 5, "wait": "norm"}, "must not be negative"),
        ({"n": 5, "wait": "lognorm(s=-1)"}, "outside the range"),
        ({"n": 5, "wait": []}, "non-empty"),
        ({"n": 5, "wait": [0.1, np.nan]}, "finite"),
        ({"n": 5, "wait": np.arange(200_000)}, "more than 100,000"),
        ({"n": 5, "wait": stats.gamma}, "freeze it"),
        ({"n": 5, "arrival": "exponential(rate=1)"}, r"lie in \[0, 1\]"),
        ({"n": 5, "arrival": [0.5, 1.0000001]}, r"covers \[0.5, 1.0000001\]"),
        ({"candidates": "poisson(9.9999e-7)"}, "is 9.9999e-07, and must be 1e-06"),
        ({"n": 5, "arrival": [0.5, 1.5]}, r"lie in \[0, 1\]"),
        ({"n": 5, "arrival": "uniform(low=0.5, high=0.2)"}, "low must be below"),
        ({"n": 5, "arrival": "piecewise(edges=[0, 1], weights=[1, 2])"}, "one weight for each interval"),
        ({"n": 5, "arrival": "piecewise(edges=[1, 0], weights=[1])"}, "rising"),
        ({"n": 5, "arrival": "discrete(values=[0, 1], weights=[0, 0])"}, "one must be positive"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        Problem(**arguments)


def test_text_is_never_evaluated(tmp_path):
    with pytest.raises(ValueError, match="expected a name"):
        Problem(n=5, wait=f"fixed(open({str(tmp_path / 'made')!r}, 'w').write(''))")
    assert not (tmp_path / "made").exists()


@pytest.mark.filterwarnings("ignore:Check wait")
@settings(max_examples=300)
@given(st.sampled_from(["fixed", "beta", "discrete", "piecewise", "uniform", "exponential"]), st.text("01.,-e[]= abx'"))
def test_any_text_gives_a_distribution_or_a_message(name, inside):
    try:
        outcome = float(Problem(n=2, wait=f"{name}({inside})").wait.cdf(np.array(0.5)))
    except ValueError as error:
        outcome = str(error)
    assert outcome.startswith(("Bad wait", "Waits must")) if isinstance(outcome, str) else 0 <= outcome <= 1


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("exponential(mean=0.25)", "exponential(rate=4)"),
        (stats.beta(2, 3), " beta(2, b=3.0) "),
        (stats.uniform(loc=0.25, scale=0.5), "uniform(low=0.25, high=0.75)"),
        (np.array([0.3, 0.1, 0.3]), "discrete(values=[0.1, 0.3], weights=[1, 2])"),
    ],
)
def test_spellings_of_one_distribution_are_equal(one, other):
    assert len({Problem(n=3, wait=one), Problem(n=3.0, wait=other)}) == 1


def test_piecewise_weights_are_masses():
    arrival = problem_of("SDSP-Burst-v0").arrival
    assert arrival.cdf(np.array([0.2, 0.4, 0.41, 0.42, 0.71])) == pytest.approx([0.2, 0.4, 0.6, 0.8, 0.9])


@given(problems)
def test_problems_survive_json_and_pickle(problem):
    assert Problem(**json.loads(json.dumps(problem.to_dict()))) == problem == pickle.loads(pickle.dumps(problem))


@given(problems, st.floats(1e-6, 1 - 1e-6))
def test_ppf_is_the_least_time_that_reaches_a_quantile(problem, u):
    time = problem.arrival.ppf(np.array(u))
    assert problem.arrival.cdf(time - 1e-7) <= u + 1e-9
    assert problem.arrival.cdf(time + 1e-15) >= u - 1e-8


def test_a_problem_is_frozen():
    with pytest.raises(dataclasses.FrozenInstanceError):
        Problem(n=5).n = 6


def test_the_ids_are_the_documented_problems():
    assert problem_of("SDSP-v0") == Problem(n=20, arrival="uniform", wait="exponential(rate=5)")
    assert problem_of("SDSP-Classic-v0") == Problem(n=100, wait="fixed(0)")
    assert problem_of("SDSP-Window-v0") == Problem(n=11, wait="fixed(0.15)")
    assert problem_of("SDSP-Poisson-v0") == Problem(poisson=10, wait="exponential(rate=5)")
    assert problem_of("SDSP-Large-v0") == Problem(n=1000, wait="exponential(rate=1)")


def test_a_mean_just_past_the_solvers_limit_is_not_rounded_onto_it():
    with pytest.raises(ValueError, match=r"up to 10,000 candidates, not 10,000\.5\."):
        solve(Problem(poisson=10000.5))


def test_a_piecewise_law_answers_a_large_array_as_it_does_small_ones():
    law = Problem(n=5, arrival="piecewise(edges=[0.1, 0.3, 0.3, 0.5, 0.8, 1], weights=[1, 2, 0, 1, 4])").arrival
    points = np.r_[law.knots, law.levels, np.linspace(0, 1, 4001)]
    for function in (law.cdf, law.ppf):
        assert np.array_equal(function(points), np.concatenate(list(map(function, np.array_split(points, 10)))))
