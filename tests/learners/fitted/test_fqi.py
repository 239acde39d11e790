"""`fqi` learns from play alone, and from nothing that is special to the secretary problem."""

from dataclasses import replace
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import SyncVectorEnv
from gymnasium.wrappers import TimeLimit
from hypothesis import given, settings
from hypothesis import strategies as st
from threadpoolctl import threadpool_limits

from cases import problem_of
from sdsp_agents import Task
from sdsp_agents.learners import new_job
from sdsp_agents.learners.fitted.fitting import Fitting
from sdsp_agents.learners.fitted.link import Link
from sdsp_agents.learners.fitted.sources.exploration import tabulated
from sdsp_agents.learners.fitted.sources.play import Play
from sdsp_agents.learners.fitted.targets import Errors, play_errors
from sdsp_agents.learners.network import ACTIVATIONS
from sdsp_gym import Problem


class Sale(gym.Env):
    """An asset gets offers, uniform from 0 to 100. Turning one down costs `cost`, and after the last it is worthless.

    The observation is the offer and how many are still to come. With no number of `offers`, they never end.
    """

    observation_space, action_space = gym.spaces.Box(0, 100, (2,)), gym.spaces.Discrete(2)

    def __init__(self, offers, cost, worth):
        self.offers, self.cost, self.worth = offers, cost, worth

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.to_come = self.offers or 0
        return self._offer(), {}

    def step(self, action):
        reward, ended = (
            self.worth(self.offer) if action else -self.cost,
            bool(action or self.to_come == 0 < self.offers),
        )
        return self._offer(), reward, ended, False, {}

    def _offer(self):
        self.offer, self.to_come = 100 * self.np_random.random(), max(self.to_come - 1, 0)
        return np.array([self.offer, self.to_come], np.float32)


def values_learned(make, steps=12_000):
    """The values of (reject, accept), as a function of (states, columns)."""
    rng = np.random.default_rng(100)
    source = Play(lambda copies: SyncVectorEnv([make] * copies), steps, rng)
    job = new_job(Problem(n=1), "fqi", overrides={"steps": steps, "choice_steps": 0})
    fitting = Fitting(source, job.settings, rng, chooses=False)
    with threadpool_limits(1):
        list(fitting.run())

    def values(x):
        *hidden, (weight, bias) = fitting.regression.q_network()
        for layer in hidden:
            x = ACTIVATIONS["silu"](x @ layer[0].T + layer[1])
        return x @ weight.T + bias

    return values


OFFERS = np.arange(0.05, 100, 0.1)


@pytest.mark.slow(1)
@pytest.mark.parametrize("worth", [lambda offer: offer, lambda offer: offer**2 / 100], ids=["linear", "convex"])
def test_it_sells_an_asset_as_backward_induction_does(worth):
    values, best, ours = values_learned(partial(Sale, 5, 2, worth)), 0, 0
    for to_come in range(5):
        reject, accept = values(np.column_stack([OFFERS, np.full(OFFERS.size, to_come)])).T
        if to_come:
            assert np.abs(reject - (best - 2)).mean() < 2
        best, ours = (
            np.maximum(worth(OFFERS), best - 2).mean(),
            np.where(accept > reject, worth(OFFERS), ours - 2).mean(),
        )
    assert 0 <= best - ours < 0.1  # of 60 or more; the best single threshold loses over 0.5


@pytest.mark.slow(1)
def test_an_episode_that_is_cut_off_is_not_taken_to_have_ended():
    reject, accept = values_learned(lambda: TimeLimit(Sale(0, 2, float), 3))(np.column_stack([OFFERS, 0 * OFFERS])).T
    # With endless offers the price x solves cost = E max(offer - x, 0). Were a cut an end, it would be far lower.
    assert OFFERS[accept > reject].min() == pytest.approx(100 - np.sqrt(2 * 100 * 2), abs=3)


class Recorded:
    """Passes on only `reset` and `step`, with no `info`, and notes each decision with its outcome."""

    def __init__(self, envs):
        self._envs, self.decisions = envs, []

    def reset(self, *, seed):
        self._seen, _ = self._envs.reset(seed=seed)
        self._idle = np.zeros(len(self._seen), bool)
        return self._seen, None

    def step(self, actions):
        seen, rewards, terminated, truncated, _ = self._envs.step(actions)
        rows = np.column_stack([self._seen, actions, rewards, seen * ~terminated[:, None]])
        self.decisions += rows[~self._idle].tolist()
        self._seen, self._idle = seen, terminated | truncated
        return seen, rewards, terminated, truncated, None


@pytest.mark.slow(1)
@settings(max_examples=30)
@given(
    st.sampled_from(["SDSP-v0", "SDSP-NoWarning-v0", "SDSP-Hires-v0"]),
    st.integers(1, 1500),
    st.sampled_from([None, 1, 3]),
    st.integers(100, 10**6),
)
def test_the_nodes_are_the_decisions_played_and_all_are_charged(env, budget, limit, seed):
    task, nodes = Task(problem_of(env), steps=10**6), []
    play = Play(
        lambda copies: Recorded(task.make_vec(copies, max_episode_steps=limit)), budget, np.random.default_rng(seed)
    )
    while not play.spent:
        block = play.take(200)
        x, played, on = block.inputs.T, block.known.any(axis=0), block.reject + block.accept
        after = x[np.arange(len(block)) + on] * (on > 0)[:, None]
        nodes += np.column_stack([x, block.known[0], block.payoff, after])[played].tolist()
        assert not block.known.all(axis=0).any()
        assert (block.first[1:] == (on[:-1] == 0)).all()
        assert not (block.accept & ~block.known[0] | block.reject & ~block.known[1]).any()

        accepting, difference = np.sin(40 * x[:, 0]), np.cos(40 * x[:, 0])
        target = block.payoff + np.where(on, np.sin(40 * after[:, 0]) + np.maximum(np.cos(40 * after[:, 0]), 0), 0)
        errors = np.stack([accepting - target, accepting + difference - target]) * block.known
        np.testing.assert_allclose(play_errors(block, accepting, difference), errors, atol=1e-5)
    assert sorted(nodes) == sorted(play.envs.decisions)
    assert budget <= len(nodes) == play.drawn == task.used <= 1.1 * budget


def test_play_accepts_where_it_is_advised_to():
    play = Play(Task(steps=10**6).make_vec, 40_000, np.random.default_rng(100))
    blind = play.take(20_000)
    advised = play.take(20_000, lambda: lambda seen: np.where(seen[:, 0] < 0.5, 0, 100))
    assert blind.known[0].sum() / blind.known.sum() == pytest.approx(0.6 * blind.hazard, rel=0.1)
    late = advised.inputs[0] >= 0.5
    assert not advised.known[0, ~late].any()
    assert advised.known[0, late].sum() / advised.known[:, late].sum() == pytest.approx(0.7, abs=0.03)


@pytest.mark.parametrize("columns", [[], [2], [3, 0], [0, 1, 3]])
def test_the_table_of_advice_follows_its_function(columns):
    seen, slopes = np.random.default_rng(0).uniform(-1.2, 1.2, (500, 4)), np.arange(1, len(columns) + 1)
    advice = tabulated(lambda states: slopes @ states, columns, -np.ones(len(columns)), np.ones(len(columns)))
    assert advice(seen) == pytest.approx(seen[:, columns].clip(-1, 1) @ slopes, abs=0.05 * len(columns) ** 2)


@pytest.mark.parametrize(("env", "is_linear"), [("SDSP-v0", True), ("SDSP-Poisson-v0", False)])
def test_the_luck_of_endings_is_taken_out_only_where_a_line_fits_their_chance(env, is_linear):
    block = Play(Task(env, steps=10**6).make_vec, 100_000, np.random.default_rng(100)).take(100_000)
    block, errors = replace(block, inputs=np.vstack([block.inputs, np.ones(len(block), np.float32)])), Errors()
    errors.add(block)
    assert errors.ending.stands == errors.payoff.stands == is_linear
    count, rejected = block.inputs[1], block.known[1]
    plain = play_errors(block, errors.payoff.mean(block) if is_linear else count, 0 * count)[1, rejected]
    found = errors(block, count, 0 * count, np.ones(()))[1, rejected]
    # With n known, nobody better comes with the chance k / n. The most to gain is what that surprise explains.
    surprise = ((block.reject == 0) - count)[rejected]
    left = np.linalg.lstsq(np.column_stack([surprise, surprise * count[rejected]]), plain)[1][0]
    assert left / plain.size < 0.8 * plain.var()
    assert found.var() == pytest.approx(left / plain.size if is_linear else plain.var(), rel=0.02)
    assert found.mean() == pytest.approx(plain.mean(), abs=0.005)


@given(st.floats(1e-6, 1), st.lists(st.floats(-30, 30), min_size=2, max_size=9))
def test_the_link_keeps_signs_and_order_and_stays_near_z(hazard, z):
    z = np.sort(np.round(z, 3))
    difference = Link(hazard)(z)
    assert (np.sign(difference) == np.sign(z)).all()
    assert (np.diff(difference) >= 0).all()
    assert (np.abs(z - difference)[z > 0] <= 0.2).all()


@pytest.mark.parametrize(("difference", "pace"), [(-1e-5, 0.004), (-0.005, 0.0192), (-0.5, 1)])
def test_the_pace_follows_the_size_of_a_step(difference, pace):
    """Between its bounds, it solves link(-0.11) = difference."""
    link, z = Link(hazard=0.001), np.linspace(-20, 0, 20_001)
    for _ in range(400):  # Z is what a network would learn under the present pace
        link.adapt(np.interp([difference], link(z), z))
    assert link.pace == pytest.approx(pace, rel=0.01)
