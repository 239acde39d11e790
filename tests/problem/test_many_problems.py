"""`many_problems` and `context_of`."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from sdsp_gym import InputError, Problem, context_of, many_problems
from sdsp_gym.problem import PRESETS, is_default_context, preset_problem


def test_the_draw_is_frozen():
    assert list(map(str, many_problems(2))) == [
        "Poisson mean 259, arrival piecewise(edges=[0, 0.313, 0.453, 0.724, 1], weights=[1, 1, 1, 1]), "
        "wait uniform(low=0.0984, high=0.2952)",
        "Poisson mean 12, arrival piecewise(edges=[0, 0.29, 0.593, 0.886, 1], weights=[1, 1, 1, 1]), "
        "wait exponential(rate=3.483)",
    ]


def test_a_larger_count_adds_to_the_list_and_another_seed_shares_none():
    problems = many_problems(200)
    assert problems[:40] == many_problems(40)
    assert len({*problems, *many_problems(40, seed=1)}) == 240


def test_they_cover_what_the_docstring_says():
    problems = many_problems(400, seed=100)
    sizes = np.array([problem.size for problem in problems])
    waits = np.array([problem.wait.ppf((np.arange(1000) + 0.5) / 1000).mean() for problem in problems])
    assert 3 == sizes.min() < 280 < sizes.max() <= 300
    assert stats.kstest(np.log10(waits), stats.uniform(-2, 2).cdf).pvalue > 0.01
    assert np.median(sizes) == pytest.approx(30, rel=0.25)
    kinds = [(problem.n is None, str(problem.wait)[:3]) for problem in problems]
    assert all(70 < kinds.count(kind) < 130 for kind in set(kinds))
    assert len({tuple(context_of(problem)) for problem in problems}) == 400


@pytest.mark.parametrize("arguments", [(0,), (100_001,), (2.5,), (5, -1), (5, None)])
def test_bad_arguments(arguments):
    with pytest.raises(InputError, match="must be a whole number"):
        many_problems(*arguments)


def test_the_context_is_the_size_the_spread_and_the_quartiles():
    context = context_of(Problem(poisson=100, arrival="uniform(low=0.2, high=0.6)", wait="exponential(rate=1)"))
    assert context.dtype == np.float32
    assert context == pytest.approx([2, 0.1, 0.3, 0.4, 0.5, math.log(4 / 3), math.log(2), 1])


@pytest.mark.parametrize(
    ("candidates", "law"), [("geom(p=0.1)", stats.geom(0.1)), ("randint(1, 1e9)", stats.randint(1, 10**9))]
)
def test_the_spread_of_any_number_of_candidates(candidates, law):
    assert context_of(Problem(candidates=candidates))[1] == pytest.approx(law.std() / law.mean(), rel=1e-5)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.sampled_from(list(PRESETS)), st.integers(0, 2**32 - 1))
def test_every_context_is_known_for_one(preset, seed):
    assert is_default_context(context_of(preset_problem(preset)))
    assert is_default_context(context_of(*many_problems(1, seed)))
