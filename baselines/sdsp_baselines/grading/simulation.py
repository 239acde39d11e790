"""Grade any policy by sampling, including one that uses history or memory."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sdsp_baselines.policies import Player, pick
from sdsp_baselines.solver import Limit, Solution, advantage, reference, warn_if_beaten
from sdsp_gym.episodes import block_size, draw, facts
from sdsp_gym.problem import Array, Problem, check_seed, whole

BLOCK = 8192
MAX_EPISODES = 10**9
RARE = 0.1  # below this Poisson mean, only episodes with a candidate are drawn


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
    """Play `episodes` episodes, the same ones for the same seed whatever the policy (common random numbers).

    Regret is the mean sum of |a - R| over the decisions on which the policy leaves the optimum, which varies far
    less than wins do (the performance difference lemma). Accept probabilities are averaged over, and sampled only
    where play goes on after a hire. Other arguments are as for `evaluate`.
    """
    return play_out([Player(problem, policy, observation)], episodes, seed)[0]


def play_out(players: Sequence[Player], episodes: int, seed: int) -> list[Simulation]:
    """Several policies on the same episodes of one problem."""
    problem = players[0].problem
    episodes, seed = whole("episodes", episodes, 2, MAX_EPISODES), check_seed(seed)
    rng, size = np.random.default_rng(seed), block_size(problem, BLOCK)
    tallies = [(player, Tally(problem), np.random.default_rng([seed, 1])) for player in players]
    for done in range(0, episodes, size):
        block = draw(problem, rng, min(size, episodes - done), someone=drawn_share(problem) < 1)
        for player, tally, coin in tallies:
            visits = player.play(block, coin)
            states = pick(facts(block, "state"), visits.row) | {"left": visits.left}
            reach = visits.reach * drawn_share(problem)
            tally.add(visits.episode, states, reach, visits.chance, block.best[visits.row])
    return [tally.result() for _, tally, _ in tallies]


def drawn_share(problem: Problem) -> float:
    """The share of all episodes that the drawn ones stand for. The others have no candidate, and nothing to lose."""
    return -math.expm1(-problem.size) if problem.size < RARE else 1.0


class Tally:
    """Sums of what each episode wins and gives up."""

    def __init__(self, problem: Problem) -> None:
        self.best, self.episodes = reference(problem), 0
        self.sums, self.squares = np.zeros(2), np.zeros(2)

    def add(self, episode: Array, states: Mapping[str, Array], reach: Array, chance: Array, wins: Array) -> None:
        """One entry for each decision. Episodes are numbered from 0."""
        edge = advantage(self.best, states) if self.best else np.full(chance.size, math.nan)
        totals = np.array(
            [np.bincount(episode, reach * x) for x in (chance * wins, np.maximum(edge, 0) - chance * edge)]
        )
        self.sums += totals.sum(axis=1)
        self.squares += (totals**2).sum(axis=1)
        self.episodes += totals.shape[1]

    def result(self) -> Simulation:
        size, best = self.episodes, self.best
        value, regret = (self.sums / size).tolist()
        stderr, regret_stderr = np.sqrt(
            np.maximum(self.squares - self.sums**2 / size, 0) / (size * (size - 1))
        ).tolist()
        if isinstance(best, Solution):
            warn_if_beaten(best, value, best.error + 6 * math.sqrt(best.value * (1 - best.value) / size))
        kind = "none" if best is None else "limit" if isinstance(best, Limit) else "optimum"
        return Simulation(value, stderr, regret, regret_stderr, size, kind)
