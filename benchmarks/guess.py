"""The best fixed rule that we can find for each suite. It learns nothing, and reports show it as the best guess.

Run this file to search again. Suite 2's rule is searched on other problems than it is scored on.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import differential_evolution

from sdsp_agents import Task
from sdsp_agents.scoring.score import SOLVED
from sdsp_agents.scoring.suites import SUITES
from sdsp_baselines import from_observations
from sdsp_baselines.grading import exact_baseline
from sdsp_baselines.solver import advantage, optimum
from sdsp_gym import Problem
from sdsp_gym.episodes import block_size, draw, facts
from sdsp_gym.problem import Array

FOUND = {1: (1.033, 0.306, 0.715, 0.042, 1.082, 0.459), 2: (0.612, 0.61, 0.913, 0.427, 1.133, 0.201)}
BOUNDS = [(0, 2), (0, 3), (0, 1), (0, 1), (0, 1.5), (0, 1)]
SEEDS = range(100, 112)


def accepts(rule: Sequence[float], time: Array, share: Array) -> Array:
    """`share` is k / size. It accepts above a line, after a time, or on an island."""
    height, slope, late, start, top, bottom = rule
    return (share >= height - slope * time) | (time >= late) | ((time > start) & (bottom < share) & (share < top))


def trainer(suite: int) -> Any:
    return partial(_train, FOUND[suite])


def _train(rule: Sequence[float], task: Task) -> Any:
    def policy(seen: Array) -> Array:
        return accepts(rule, seen[:, 0], seen[:, 1])

    return from_observations(policy, task.observation)


class Sample:
    """Episodes of one problem, with the optimum's advantage at each decision, so that a rule is graded in a moment."""

    def __init__(self, problem: Problem, zeros: Iterable[str]) -> None:
        episodes = draw(problem, np.random.default_rng(0), block_size(problem, 10_000))
        states = facts(episodes, "state")
        self.starts = episodes.starts
        self.time = episodes.time
        self.share = episodes.count / problem.size
        self.first = np.repeat(self.starts, episodes.lengths)
        lefts = (np.full(self.time.size, left) for left in range(problem.hires, 0, -1))
        self.advantages = np.array([advantage(optimum(problem), states | {"left": left}) for left in lefts])
        self.zero = min(value.regret or 0 for key in zeros if (value := exact_baseline(problem, key)))

    def score(self, rule: Sequence[float]) -> float:
        """It goes on below 0, or most rules would tie. Several hires are taken to come with warning."""
        accept = accepts(rule, self.time, self.share)
        hired = np.cumsum(accept) - accept
        hired -= hired[self.first]
        (reached,) = np.nonzero(hired < len(self.advantages))
        edge = self.advantages[hired[reached], reached]
        regret = (np.maximum(edge, 0) - accept[reached] * edge).sum() / self.starts.size
        return math.log(self.zero / max(regret, SOLVED)) / math.log(self.zero / SOLVED)


def search(samples: Sequence[Sample]) -> None:
    def loss(rule: Array) -> float:
        scores = np.sort([sample.score(rule) for sample in samples])
        return -float(scores[len(scores) // 4 : len(scores) - len(scores) // 4].mean())

    found = differential_evolution(loss, BOUNDS, popsize=8, maxiter=40, polish=False, seed=0)
    print(f"{tuple(found.x.round(3).tolist())} has an unclipped score of {-found.fun:.3f}", flush=True)


if __name__ == "__main__":
    for suite in SUITES.values():
        seeds = SEEDS if suite.is_drawn else SEEDS[:1]
        problems = [suite.topics[name].problem(seed) for name in suite.whole.topics for seed in seeds]
        search([Sample(problem, suite.zero.baselines) for problem in problems])
