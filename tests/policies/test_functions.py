"""A function gets the value that it has when asked state by state, or an error."""

import math
import random
from functools import partial

import numpy as np
import pytest

from cases import problem_of
from sdsp_agents import grade
from sdsp_baselines import check_structure, evaluate, from_observations, simulate, solve
from sdsp_gym import InputError, Problem

PROBLEM, HIRES = Problem(n=20), problem_of("SDSP-Hires-v0")
STEPS = np.vectorize(lambda t, k: 0 if k < 8 else 0.5 if k < 11 else 1)
TABLE = dict.fromkeys(range(10, 21), 1)


def scalar(t, k):
    if k < 9:
        return False
    return t >= 0.3


@pytest.mark.parametrize(
    ("policy", "value"),
    [
        (lambda t, k: np.all([k >= 9, t >= 0.3]), 0.538565),
        (lambda t, k: k >= 9 and t >= 0.3, 0.538565),
        (scalar, 0.538565),
        (STEPS, 0.532396),
        (lambda t, k: STEPS(t, k), 0.532396),
        (lambda t, k: TABLE.get(k, 0), 0.539450),
        (lambda t, k: math.floor(k / 10) > 0, 0.539450),
        (lambda t, k: bool(np.any(~(k < 10))), 0.539450),
        (lambda t, k: 0.5, 0.265764),
    ],
)
def test_functions_that_are_not_elementwise(policy, value):
    assert evaluate(PROBLEM, policy, tolerance=2e-4).value == pytest.approx(value, abs=3e-6)
    run = simulate(PROBLEM, policy, 3000)
    assert run.regret == pytest.approx(0.539737 - value, abs=4 * run.regret_stderr)


class SharedCoin:
    def predict(self, observations):
        return np.full(len(observations), random.random() < 0.5)


@pytest.mark.parametrize(
    "policy",
    [
        lambda t, k: random.random() < 0.5,
        lambda t, k: (k > 0) & (random.random() < 0.5),
        lambda t, k: np.array([random.random() < 0.5 for _ in t]),
        SharedCoin(),
    ],
)
def test_a_coin_is_tossed_for_each_state(policy):
    random.seed(0)
    run = simulate(PROBLEM, policy, 8000)
    assert run.value == pytest.approx(0.265764, abs=4 * run.stderr)
    with pytest.raises(InputError, match="two answers for one state"):
        evaluate(PROBLEM, policy)


def test_a_rare_shared_coin():
    rng = np.random.default_rng(0)
    run = simulate(PROBLEM, lambda t, k: (k >= 10) | (rng.random() < 0.02), 20_000)
    expected = evaluate(PROBLEM, lambda t, k: np.where(k >= 10, 1, 0.02)).regret
    assert run.regret == pytest.approx(expected, abs=4 * run.regret_stderr)


class Standardising:
    def predict(self, observations):
        return observations[:, 1] > observations[:, 1].mean()


@pytest.mark.parametrize("grader", [evaluate, simulate, check_structure, grade])
@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (lambda t, k: t > t.mean(), "depends on the other states"),
        (lambda t, k: k / k.max(), "depends on the other states"),
        (lambda t, k: np.maximum.accumulate(k) > 9, "depends on the other states"),
        (lambda t, k: np.vectorize(lambda k: 0 if k < 8 else 0.5)(k), "depends on the other states"),
        (Standardising(), "depends on the other states"),
        (lambda observations: observations[:, 1] > 0.5, "from_observations"),
        (lambda t, k, wait: k > 9, "Did you mean 'waited'"),
    ],
)
def test_every_grader_refuses_alike(grader, policy, message):
    with pytest.raises(InputError, match=message):
        grader(PROBLEM, policy)


def test_a_fault_in_the_function_is_its_own():
    with pytest.raises(ZeroDivisionError):
        evaluate(PROBLEM, lambda t, k: 1 // 0)


def test_memory_that_is_not_returned():
    class Second:
        def predict(self, observations, episode_start):
            self.seen = np.ones(len(observations)) if episode_start.all() else self.seen + 1
            return self.seen >= 2

    with pytest.raises(InputError, match="no memory"):
        evaluate(PROBLEM, Second())


@pytest.mark.slow(1)
def test_keywords():
    def rule(t, k, left, step=3):
        return k >= 13 - step * left

    def ignoring(*arguments, **keywords):
        return (lambda t, k: k >= 4)(*arguments, **keywords)

    for policy in (
        partial(rule, step=3),
        lambda t, k, **state: rule(t, k, state["left"]),
        lambda t, k, *, left: rule(t, k, left) and True,
    ):
        assert evaluate(HIRES, policy, tolerance=1e-4).value == pytest.approx(0.927537, abs=1e-5)
    assert evaluate(HIRES, ignoring) == evaluate(HIRES, lambda t, k: k >= 4)
    assert evaluate(PROBLEM, rule).value == pytest.approx(0.539450, abs=1e-5)
    with pytest.raises(InputError, match="sees the history"):  # with warning, the time waited is history
        evaluate(PROBLEM, lambda t, k, waited: waited > 0.1)


def by_hires(t, k, left):
    return k >= 13 - 3 * left


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("policy", "value"),
    [
        (lambda k, left: k >= 13 - 3 * left, 0.92754),
        (lambda left, count, time: count >= 13 - 3 * left, 0.92754),
        (lambda left, a, b, /: b >= 13 - 3 * left, 0.92754),
        (lambda k, step=3, left=1: k >= 13 - step * left, 0.92754),
        (lambda *state, left: by_hires(*state, left), 0.92754),
        (partial(by_hires, left=1), 0.72491),
        (partial(lambda t, k, **state: by_hires(t, k, **state), left=1), 0.72491),
        (lambda k: k >= 10, 0.72491),
        (lambda t, k, count=10: k >= count, 0.72491),
    ],
)
def test_our_own_names_are_bound_by_name(policy, value):
    assert evaluate(HIRES, policy, tolerance=1e-4).value == pytest.approx(value, abs=2e-5)


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (lambda t, k, hires_left=1: k >= 10, "'hires_left' keeps its default.*call it `left`"),
        (lambda t, level=10: level >= 10, "'level' gets the count, not its default"),
    ],
)
def test_a_default_that_may_be_a_slip_warns(policy, message):
    with pytest.warns(UserWarning, match=message):
        assert simulate(HIRES, policy, 100) == simulate(HIRES, partial(by_hires, left=1), 100)


def test_a_rule_for_no_warning_says_so():
    with pytest.raises(InputError, match="is for a problem with no warning"):
        evaluate(HIRES, solve(Problem(n=3, warning=False, review=0.5)).policy)


@pytest.mark.parametrize("rules", [{"warning": False}, {"warning": False, "review": 0.37}, {}])
def test_the_time_waited_has_no_rounding_error(rules):
    problem = Problem(n=1, arrival=[0.9], wait=0.35, **rules)
    assert simulate(problem, lambda waited: waited >= 0.1, 10).value == 1
    assert problem.warning or evaluate(problem, lambda waited: waited >= 0.1).value == pytest.approx(1)


def logits(observations):
    return np.c_[0 * observations[:, 1], 20 * (observations[:, 1] - 0.475)]


def test_functions_of_observations():
    soft = evaluate(PROBLEM, lambda t, k: 1 / (1 + np.exp(9.5 - k))).value
    for policy, value in (
        (from_observations(logits), 0.539450),
        (from_observations(logits, sample=True), soft),
        (from_observations(lambda x: 1 / (1 + np.exp(-logits(x)[:, 1:]))), soft),
        (from_observations(lambda x: x[:, 0] > 0.475, "count"), 0.539450),
    ):
        assert evaluate(PROBLEM, policy).value == pytest.approx(value, abs=1e-5)
    assert from_observations(logits).predict([0.5, 0.6])[0].tolist() == 1


@pytest.mark.parametrize(
    ("agent", "message"),
    [
        (lambda x: logits(x)[:, 1], "If it is a logit"),
        (lambda x: np.c_[x[:, 1], 1 - x[:, 1]], "probabilities already"),
        (lambda x: (logits(x), x), "returned a tuple"),
        (lambda x: x[1] > 0.5, "It is given a batch"),
        (lambda x: x * np.nan, "NaN"),
        (lambda x: x[:, 4], "observation mode"),
    ],
)
def test_outputs_that_could_be_misread(agent, message):
    with pytest.raises(InputError, match=message):
        evaluate(PROBLEM, from_observations(agent, sample=True))


def test_torch_modules():
    torch = pytest.importorskip("torch")
    network = torch.nn.Sequential(torch.nn.Dropout(0.5), torch.nn.BatchNorm1d(2), torch.nn.Linear(2, 2)).double()
    network[2].load_state_dict({"weight": torch.tensor([[0, 0], [0, 20]]), "bias": torch.tensor([0, -9.5])})
    before = str(network.state_dict())
    for agent in (network, lambda x: network(x), lambda x: torch.distributions.Categorical(logits=network(x))):
        assert evaluate(PROBLEM, from_observations(agent)).value == pytest.approx(0.539450, abs=1e-5)
    assert (network[0].training, str(network.state_dict())) == (True, before)
    with pytest.raises(InputError, match="from_observations"):
        evaluate(PROBLEM, network)
