"""Agents that need their wrappers are scored by play."""

import gymnasium as gym
import numpy as np
import pytest

from cases import rows
from sdsp_agents import tasks
from sdsp_agents.cli import main
from sdsp_baselines import evaluate, from_observations
from sdsp_gym import Problem

SMALL = {"env": "SDSP-v0", "steps": 100, "seeds": 0}
pytestmark = [pytest.mark.usefixtures("project", "blank_pictures"), pytest.mark.slow(5)]
HOLDER = """
import gymnasium as gym

class Agent:
    def __init__(self, task):
        self.env = gym.wrappers.TransformObservation(task.make(), lambda x: 1 - x, task.observation_space)

    def get_env(self):
        return self.env

    def predict(self, observations, state=None, episode_start=None, deterministic=True):
        return (observations[..., 1] < 1 - 8.5 / 20).astype(int), None
"""


def mirrored(task):
    return gym.wrappers.TransformObservation(task.make(), lambda x: 1 - x, task.observation_space)


def from_the_ninth(observations):
    return np.asarray(observations)[:, 1] < 1 - 8.5 / 20


def check(folder):
    (run,) = rows(folder)
    exact = evaluate(Problem(n=20, wait="exponential(rate=5)"), lambda t, k: k >= 9).regret
    assert run["method"] == "played"
    assert run["regret"] == pytest.approx(exact, abs=4 * run["error"])
    assert run["error"] < exact / 10


def test_submit_takes_the_environment(capsys):
    for task in tasks("mirror", **SMALL):
        task.submit(from_observations(from_the_ninth), env=mirrored(task))
    check("scores")
    assert rows("scores")[0]["decisions"] == 0
    assert "mirror was graded by play in 1 run" in capsys.readouterr().out


@pytest.mark.usefixtures("warm")
@pytest.mark.parametrize("command", ["benchmark", "sweep"])
def test_a_trainer_returns_an_agent_that_holds_its_wrappers(project, command):
    project("mine.py", HOLDER)
    flags = [word for name, value in SMALL.items() for word in (f"--{name}", str(value))]
    assert main([command, "--algo", "mine:Agent", *flags, "--workers", "1", "--out", "scores"]) == 0
    check("scores")
