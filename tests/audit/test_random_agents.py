"""Agents built from random wrappers, memories, coins and ways of holding a network, against plain play."""

import random
from functools import partial
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
import torch
from hypothesis import example, given, settings
from hypothesis import strategies as st
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv

from known_models import PROBLEM, Masking, flipped
from sdsp_baselines import evaluate, simulate, solve
from sdsp_gym import InputError

BEST = solve(PROBLEM)
WRAPPERS = {
    "mirror": lambda env: gym.wrappers.TransformObservation(env, lambda x: 1 - x, env.observation_space),
    "flip": flipped,
    "delay": lambda env: gym.wrappers.DelayObservation(env, 1),
    "sticky": lambda env: gym.wrappers.StickyAction(env, 0.5),
    "clip rewards": lambda env: gym.wrappers.ClipReward(env, 0, 0.5),
    "limit": lambda env: gym.wrappers.TimeLimit(env, 100),
    "masks": lambda env: Masking(env, least=12),
}
PLACES = {
    "single": lambda make: make(),
    "local": lambda make: DummyVecEnv([make] * 8),
    "remote": lambda make: SubprocVecEnv([make] * 2, "fork"),
    "asynchronous": lambda make: gym.vector.AsyncVectorEnv([make] * 2, context="fork", autoreset_mode="SameStep"),
}
HOLDS = {
    "bare": lambda net: net,
    "partial": lambda net: partial(torch.nn.Module.__call__, net),
    "nested": lambda net: (lambda box: lambda x: box.nets[0](x))(SimpleNamespace(nets=[net])),
}


RETURNED = ("returned", "as hidden", "with a mask")
MEMORIES = [None, *RETURNED, "on self", "until done", "until reset", "across episodes"]


class Agent:
    """Accepts from k = 10. Its memory, of whether it just rejected, makes it accept any count."""

    def __init__(self, env, memory, coin, hold):
        self.net = torch.nn.Sequential(torch.nn.Dropout(0.5), torch.nn.Linear(2, 1))
        self.net[1].load_state_dict({"weight": torch.tensor([[0.0, 1.0]]), "bias": torch.tensor([-0.475])})
        self.call, self.get_env, self.memory, self.coin = HOLDS[hold](self.net), lambda: env, memory, coin
        self.rng, self.rejected = np.random.default_rng(0), np.zeros(0, dtype=bool)
        named = {"as hidden": self.with_hidden, "with a mask": self.with_mask, "until done": self.with_done}
        self.predict = named.get(memory, self.act)
        if memory == "until reset":
            self.reset = self.forget

    def act(self, observations, state=None, episode_start=None, action_masks=None):
        rows = len(observations)
        accept = self.call(torch.as_tensor(observations))[:, 0].detach().numpy() > 0
        if self.coin:
            accept &= (self.rng.random(rows) if self.coin == "each" else random.random()) < 0.6
        rejected = state if self.memory in RETURNED else self.rejected
        if self.memory and rejected is not None and len(rejected) == rows:
            accept |= rejected & (~episode_start | (self.memory in ("until reset", "across episodes")))
        if action_masks is not None:
            accept &= action_masks[:, 1]
        if self.memory not in (None, *RETURNED):
            self.rejected = ~accept
        return accept, ~accept if self.memory in RETURNED else None

    def with_hidden(self, observations, hidden=None, action_masks=None):
        return self.act(observations, hidden, np.zeros(len(observations), dtype=bool), action_masks)

    def with_mask(self, observations, state=None, mask=None, action_masks=None):
        return self.act(observations, state, np.full(len(observations), mask, dtype=bool), action_masks)

    def with_done(self, observations, done=False, action_masks=None):
        return self.act(observations, None, np.broadcast_to(done, len(observations)), action_masks)

    def forget(self):
        self.rejected = np.zeros(0, dtype=bool)


class Watched(gym.Wrapper):
    """Notes each decision as it reaches the environment."""

    def __init__(self, env):
        super().__init__(env)
        self.decisions, self.episodes, self.info = [], -1, {}

    def reset(self, **arguments):
        observation, self.info = self.env.reset(**arguments)
        self.episodes += 1
        return observation, self.info

    def step(self, action):
        self.decisions.append((self.episodes, self.info["time"], self.info["count"], action))
        *result, self.info = self.env.step(action)
        return *result, self.info


def wrapped(env, names):
    for name in names:
        env = WRAPPERS[name](env)
    return env


def plain_regret(agent, names):
    env = wrapped(watched := Watched(gym.make("SDSP-v0")), names)
    agent.net.eval()
    observation, state, start = env.reset(seed=1)[0], None, True
    while watched.episodes < 700:
        if start and agent.memory == "until reset":
            agent.forget()
        masks = np.array([env.get_wrapper_attr("action_masks")()]) if "masks" in names else None
        action, state = agent.act(observation[None], state, np.array([start]), masks)
        observation, _, start, _, _ = env.step(int(action[0]))
        observation = env.reset()[0] if start else observation
    episode, time, count, accept = np.array(watched.decisions).T
    edge = BEST.advantage(time, count)
    losses = np.bincount(episode.astype(int), np.maximum(edge, 0) - accept * edge)
    return losses.mean(), losses.std() / np.sqrt(losses.size)


@pytest.mark.slow(30)
@pytest.mark.filterwarnings("ignore:The agent")
@settings(max_examples=14)
@example(["masks"], "local", "until reset", None, "bare")
@example(["mirror"], "asynchronous", "as hidden", "each", "nested")
@example(["masks", "limit"], "remote", "with a mask", None, "partial")
@example([], "single", "across episodes", None, "bare")
@given(
    st.lists(st.sampled_from(list(WRAPPERS)), max_size=2),
    st.sampled_from(list(PLACES)),
    st.sampled_from(MEMORIES),
    st.sampled_from([None, "each", "shared"]),
    st.sampled_from(list(HOLDS)),
)
def test_each_grade_agrees_with_plain_play_or_is_refused(names, place, memory, coin, hold):
    random.seed(0)
    env = PLACES[place](lambda: wrapped(gym.make("SDSP-v0"), names))
    agent = Agent(env, memory, coin, hold)
    regret, error = plain_regret(Agent(None, memory, coin, hold), names)
    run = simulate(PROBLEM, agent, 700)
    said = [remark for remark in run.remarks if "masks" in names or "takes action_masks" not in remark]
    assert all(memory == "across episodes" and "from one episode to the next" in remark for remark in said)
    assert said or memory != "across episodes" or names  # a wrapper can hide the count, and with it the memory
    assert run.regret == pytest.approx(regret, abs=4 * np.hypot(error, run.regret_stderr))
    try:
        assert evaluate(PROBLEM, agent, tolerance=1e-3).regret == pytest.approx(regret, abs=4 * error)
    except InputError:
        assert memory or coin or set(names) - {"clip rewards", "limit"}
    env.close()
    assert (agent.net.training, agent.rejected.size) == (True, 0)
