"""Grade any policy by sampling, including one that uses history or memory."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sdsp_baselines.policies import Player
from sdsp_baselines.solver import Limit, advantage, reference
from sdsp_gym.episodes import draw
from sdsp_gym.problem import Problem, check_problem, check_seed, whole

BLOCK = 8192
MAX_EPISODES = 10**9


@dataclass(frozen=True)
class Simulation:
    """Estimates with their standard errors.

    `reference` says what regret is measured against: "optimum"; "limit" past the exact solver's size limit; or
    "none", with NaN for regret, where the large-n limit does not apply either.
    """

    value: float
    stderr: float
    regret: float
    regret_stderr: float
    episodes: int
    reference: str


def simulate(
    problem: Problem, policy: Any, episodes: int = 100_000, seed: int = 0, *, observation: str | None = None
) -> Simulation:
    """Play `episodes` episodes, the same ones for the same seed whatever the policy, so comparisons are paired.

    Regret is the mean sum of |a - R| over the decisions on which the policy leaves the optimum, which varies far
    less than wins do. Accept probabilities are averaged over, not sampled. Other arguments are as for `evaluate`.
    """
    return play_out(Player(check_problem(problem), policy, observation), episodes, seed)


def play_out(player: Player, episodes: int, seed: int) -> Simulation:
    problem = player.problem
    episodes, seed = whole("episodes", episodes, 2, MAX_EPISODES), check_seed(seed)
    best = reference(problem)
    rng = np.random.default_rng(seed)
    sums, squares = np.zeros(2), np.zeros(2)
    for done in range(0, episodes, BLOCK):
        block = draw(problem, rng, min(BLOCK, episodes - done))
        chance = player.play(block)
        reach = np.ones(chance.size)
        for step in range(1, block.lengths.max()):
            at = block.starts[block.lengths > step] + step
            reach[at] = reach[at - 1] * (1 - chance[at - 1])
        edge = advantage(best, block.time, block.count) * (block.count > 0) if best else math.nan
        scores = np.add.reduceat(
            reach * [chance * block.best, np.maximum(edge, 0) - chance * edge], block.starts, axis=1
        )
        sums += scores.sum(axis=1)
        squares += (scores**2).sum(axis=1)
    value, regret = (sums / episodes).tolist()
    stderr, regret_stderr = np.sqrt(np.maximum(squares - sums**2 / episodes, 0) / (episodes * (episodes - 1))).tolist()
    kind = "none" if best is None else "limit" if isinstance(best, Limit) else "optimum"
    return Simulation(value, stderr, regret, regret_stderr, episodes, kind)
