"""Agents that need their wrappers are scored by play."""

import gymnasium as gym
import numpy as np
import pytest

from cases import rows
from sdsp_agents import benchmark, tasks
from sdsp_baselines import evaluate, from_observations
from sdsp_gym import Problem

SMALL = {"env": "SDSP-v0", "steps": 100, "seeds": 0}
pytestmark = [pytest.mark.usefixtures("project"), pytest.mark.slow(5)]


def mirrored(task):
    env = task.make()
    return gym.wrappers.TransformObservation(env, lambda x: 1 - x, env.observation_space)


def from_the_ninth(observations):
    return np.asarray(observations)[:, 1] < 1 - 8.5 / 20


def check(folder):
    (run,) = rows(folder)
    exact = evaluate(Problem(n=20, wait="exponential(rate=5)"), lambda t, k: k >= 9).regret
    assert (run["method"], run["decisions"]) == ("played", 0)
    assert run["regret"] == pytest.approx(exact, abs=4 * run["error"])
    assert run["error"] < exact / 10


def test_submit_takes_the_environment(capsys):
    for task in tasks("mirror", **SMALL):
        task.submit(from_observations(from_the_ninth), env=mirrored(task))
    check("scores")
    assert "mirror was graded by play in 1 run" in capsys.readouterr().out


def test_a_trainer_returns_an_agent_that_holds_its_wrappers():
    class Agent:
        def __init__(self, task):
            self.env = mirrored(task)

        def get_env(self):
            return self.env

        def predict(self, observations, state=None, episode_start=None, deterministic=True):
            return (np.asarray(observations)[..., 1] < 1 - 8.5 / 20).astype(int), None

    benchmark({"mirror": Agent}, **SMALL, workers=1, out="scores")
    check("scores")
