"""The problems of suite 2."""

import hashlib
import json
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdsp_gym import InputError, Problem, draw_problem
from sdsp_gym.problem import FAMILIES


def test_the_draw_is_frozen():
    """Stored scores compare only on the same problems. A new draw is a new suite, so never change these."""
    assert draw_problem("plain", 100) == Problem(
        candidates="discrete(values=[4, 13, 32], weights=[2, 3, 2])",
        arrival="piecewise(edges=[0, 0.28, 0.54, 0.85, 1], weights=[4, 4, 6, 4])",
        wait="exponential(rate=4.3)",
    )
    drawn = [draw_problem(family, seed).to_dict() for family in FAMILIES for seed in (*range(40), 2**32 - 1)]
    assert len(set(map(json.dumps, drawn))) == len(drawn)
    assert hashlib.sha256(json.dumps(drawn).encode()).hexdigest()[:16] == "886d18dcc8c01d34"


@given(st.sampled_from(list(FAMILIES)), st.integers(0, 2**32 - 1))
def test_each_family_adds_its_one_difficulty(family, seed):
    problem = draw_problem(family, seed)
    assert Problem(**problem.to_dict()) == problem
    counts = json.loads(problem.to_dict()["candidates"].partition("values=")[2].partition("]")[0] + "]")
    assert len(counts) in (2, 3)
    assert all(2 <= more / fewer <= 3.5 for fewer, more in pairwise(counts))
    rules = {"patience": (False, 0.05, 1), "reviews": (False, 0.01, 1), "hires": (True, 0.05, 2)}
    assert (problem.warning, problem.review, problem.hires) == rules.get(family, (True, 0.05, 1))
    assert (problem.wait.low > 0) == (family == "patience")
    edges = problem.arrival.knots
    bursts = np.diff(problem.arrival.cdf(edges))[np.diff(edges) < 0.035]
    assert (bursts > 0.14).tolist() == [True, True] * (family == "bursts")


@pytest.mark.parametrize(
    ("family", "seed", "message"),
    [("burst", 0, "Did you mean 'bursts'"), (0, "plain", "family"), ("plain", -1, "seed"), ("plain", 0.5, "seed")],
)
def test_bad_arguments(family, seed, message):
    with pytest.raises(InputError, match=message):
        draw_problem(family, seed)
