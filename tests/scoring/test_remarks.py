"""What a grade assumed or left out stands beside the score."""

import html
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from made_up import about, reported

from cases import rows
from sdsp_agents import benchmark, tasks
from sdsp_baselines import from_observations

SMALL = {"env": "SDSP-v0", "steps": 100, "progress": False}
pytestmark = pytest.mark.usefixtures("project", "blank_pictures")
CUT_SHORT = """
import gymnasium as gym

class Agent:
    def __init__(self, task):
        self.env = gym.wrappers.TimeLimit(task.make(), 2)

    def get_env(self):
        return self.env

    def predict(self, observations, state=None, episode_start=None, deterministic=True):
        return (observations[..., 1] > 0.4).astype(int), None
"""


def everywhere(scores):
    """The terminal, the notebook and the page, each as one line."""
    pages = scores._repr_html_(), Path("scores/report.html").read_text("utf-8")
    return [" ".join(text.split()) for text in (str(scores), *map(html.unescape, pages))]


@pytest.mark.slow(5)
@pytest.mark.usefixtures("warm")
def test_a_time_limit_is_named_once_for_workers_and_once_for_a_loop(project):
    project("mine.py", CUT_SHORT)

    def loop():
        for task in tasks("looped", **SMALL, seeds=[0, 1]):
            rule = from_observations(lambda observations: np.asarray(observations)[:, 1] > 0.4)
            task.submit(rule, env=gym.wrappers.TimeLimit(task.make(), 2))

    with pytest.warns(UserWarning, match="cuts episodes short"):
        loop()
    for shown in everywhere(benchmark("mine:Agent", **SMALL, seeds=[0, 1], extend=True)):
        assert shown.count("cuts episodes short") == 2
        for name in ("looped", "mine:Agent"):
            assert f"{name}, in 2 of 2 runs: The agent's environment cuts episodes short after 2 steps." in shown


@pytest.mark.slow(1)
def test_remarks_that_differ_only_in_their_figures_are_one():
    def remarks(job):
        return (f"It changed {job.seed + 999:,} actions.", *["<b>No masks.\x1b"] * (job.seed == 1))

    for shown in everywhere(reported({"mine": about(0.1)}, topics="plain", seeds=range(3), remarks=remarks)):
        assert shown.count("It changed") == shown.count("No masks") == 1
        assert "mine, in 3 of 3 runs, with the figures of the first: It changed 999 actions." in shown
        assert "mine, in 1 of 3 runs: <b>No masks.\\x1b" in shown


class Remembers:
    def reset(self):
        self.prev = 0.0

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        t = np.asarray(observation)[..., 0]
        accepts = t + self.prev > 0.6
        self.prev = t
        return accepts.astype(int), None


@pytest.mark.slow(8)
def test_an_agent_with_a_reset_is_reset_for_each_episode():
    for task in tasks("remembers", **SMALL, seeds=0):
        task.submit(Remembers())
    (run,) = rows("scores")
    assert run["value"] == pytest.approx(0.507, abs=0.001 + 3 * run["error"])
    assert run["error"] < 0.002
    for shown in everywhere(benchmark(out="scores")):
        assert "remembers, in 1 of 1 run: The agent was played" in shown
