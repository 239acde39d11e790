"""A function gets k itself, and an observation has k / n."""

import random
from types import SimpleNamespace

import numpy as np
import pytest

from cases import problem_of
from sdsp_baselines import evaluate, simulate
from sdsp_gym import InputError, Problem

PROBLEM, HIRES = Problem(n=20), problem_of("SDSP-Hires-v0")


@pytest.mark.parametrize("problem", [PROBLEM, Problem(poisson=8), Problem(n=10**6)])
@pytest.mark.parametrize(
    "policy",
    [
        lambda t, frac: frac >= 0.5,
        lambda t, k: t + k > 1.2,
        lambda t, k: 1 / (1 + np.exp(10 - 20 * np.minimum(k, 30))),
        lambda t, k: k >= 0.5 and random.random() < 0.9,
    ],
)
def test_a_function_of_the_share_seen(problem, policy):
    with pytest.warns(UserWarning, match=r"changes only below k = 1.*divide by"):
        simulate(problem, policy, 2)


def test_a_function_of_the_share_of_hires_left():
    with pytest.warns(UserWarning, match=r"changes only below left = 1.*divide by 3"):
        simulate(HIRES, lambda k, left: k >= np.where(left > 0.5, 4, 10), 2)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("problem", "policy"),
    [
        (PROBLEM, lambda t, k: k >= 1),
        (PROBLEM, lambda t, k: k > 0),
        (PROBLEM, lambda t, k: k >= 2),
        (PROBLEM, lambda t, k: t > 0.37),
        (PROBLEM, lambda t, k: t > 1 / k),
        (PROBLEM, lambda t, k: np.log(k) > -1e-9 * np.sqrt(k - 1) - 1e-9),
        (PROBLEM, lambda t, k: np.ones(21)[k]),
        (Problem(n=2), lambda t, k: k > 2 / np.e),
        (Problem(n=10**9), lambda t, k: k >= 10),
        (HIRES, lambda k, left: k >= 10 - 6 * left),
    ],
)
def test_honest_functions_get_no_warning(problem, policy):
    assert simulate(problem, policy, 2).episodes == 2


def classifier(level):
    """As scikit-learn's are, with a threshold on the second column."""
    return SimpleNamespace(n_features_in_=2, predict=lambda table: table[:, 1] > level)


def test_a_classifier_that_was_fitted_to_the_count():
    assert evaluate(PROBLEM, classifier(0.475)).value == pytest.approx(0.5394498, abs=1e-5)
    with pytest.raises(InputError, match="fitted to k itself") as refusal:
        evaluate(PROBLEM, classifier(9.5))
    policy = eval(str(refusal.value).split("`")[1], {"agent": classifier(9.5), "np": np})
    assert evaluate(PROBLEM, policy).value == pytest.approx(0.5394498, abs=1e-5)
