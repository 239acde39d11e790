"""Grade any policy by sampling, including one that uses history or memory."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sdsp_baselines.audit import audited, many_in, setting_of
from sdsp_baselines.grading.own_env import Decisions, play_in
from sdsp_baselines.policies import Player, Visits, pick
from sdsp_baselines.solver import Limit, Solution, advantage, reference, warn_if_beaten
from sdsp_gym.episodes import Episodes, block_size, decisions_bound, draw, facts
from sdsp_gym.problem import NEEDS_ONE, Array, InputError, Problem, brief, check_seed, whole

BLOCK = 8192
MAX_EPISODES = 10**9
MAX_EPISODES_IN = 10**6
RARE = -math.expm1(-0.1)  # if anyone comes more seldom than this, only episodes with a candidate are drawn
PLAY_SECONDS = 60.0  # an agent that must be played gets no longer
MOST_LOGGED = 2_000_000  # decisions in a user's environment, whose log takes some 500 bytes for each
GROUPS = 25


@dataclass(frozen=True)
class Simulation:
    """Estimates with their standard errors.

    `reference` says what regret is measured against: "optimum"; "limit" past the exact solver's size limit; or
    "none", with NaN for regret, where the large-n limit does not apply either.

    `played` is empty unless the agent had to be played as its user would, and then says why. `episodes` may then be
    fewer than were asked for, since play stops after a minute. `remarks` say what the grade assumed or left out.
    """

    value: float
    stderr: float
    regret: float
    regret_stderr: float
    episodes: int
    reference: str
    played: str = field(default="", compare=False)
    remarks: tuple[str, ...] = field(default=(), compare=False)


def simulate(
    problem: Problem, policy: Any, episodes: int = 100_000, seed: int = 0, *, observation: str | None = None
) -> Simulation:
    """Play `episodes` episodes, the same ones for the same seed whatever the policy (common random numbers).

    Regret is the mean sum of `|a - R|` over the decisions on which the policy leaves the optimum, which varies far
    less than wins do (the performance difference lemma). Accept probabilities are averaged over, and sampled only
    where play goes on after a hire. Other arguments are as for `evaluate`.
    """
    with audited(problem, policy, observation) as player:
        return play_out([player], episodes, seed)[0]


def simulate_in(env: Any, agent: Any, episodes: int = 20_000, seed: int = 0) -> Simulation:
    """Play an agent on what `env` shows it, and estimate regret as `simulate` does from what happens underneath.

    Args:
        env: any wrappers around one of this package's environments: single, Gymnasium vector or SB3 `VecEnv`, in this
            process or in others. A copy is played, with its running statistics frozen.
        agent: an object with `predict`, or what `from_observations` returns.
        episodes: 2 to 10^6, rounded up to the same number for each member of a vector environment.
    """
    episodes = whole("episodes", episodes, 2, MAX_EPISODES_IN)
    seed = check_seed(seed)
    setting = setting_of(env)
    if not setting and many_in(env):
        raise InputError(f"{NEEDS_ONE} To keep its wrappers, use sdsp_agents.grade(problem, agent, env=env).")
    if not setting:
        raise InputError(
            f"Expected an open environment of this package with one problem, under any wrappers; got {brief(env)}."
        )
    with audited(setting[0], agent, env=env, why="simulate_in always plays") as player:
        if player.env is None:  # the agent takes another observation mode, and no wrapper changes anything
            return play_out([player], episodes, seed)[0]
        tally = Tally(player)
        tally.add(play_in(player, episodes, seed, math.inf))
        return tally.result()


def play_out(players: Sequence[Player], episodes: int, seed: int, block: int = BLOCK) -> list[Simulation]:
    """Several policies on the same episodes of one problem, or one that must be played."""
    problem = players[0].problem
    episodes = whole("episodes", episodes, 2, MAX_EPISODES)
    seed = check_seed(seed)
    if players[0].played:
        tally = Tally(players[0], in_series=True)
        for decisions in play_as_user(players[0], episodes, seed, PLAY_SECONDS):
            tally.add(decisions)
        return [tally.result()]
    tallies = [(player, Tally(player), np.random.default_rng([seed, 1])) for player in players]
    share = drawn_share(problem)
    for drawn in blocks_of(problem, episodes, seed, block, someone=share < 1):
        for player, tally, coin in tallies:
            tally.add(_decisions(drawn, player.play(drawn, coin), share))
    return [tally.result() for _, tally, _ in tallies]


def play_as_user(player: Player, episodes: int, seed: int, seconds: float) -> Iterator[Decisions]:
    """In its own environment if it has one, and else one decision at a time. It stops after about `seconds`."""
    deadline = time.monotonic() + seconds
    if player.env is not None:
        yield play_in(player, min(episodes, int(MOST_LOGGED / decisions_bound(player.problem))), seed, deadline)
        return
    coin = np.random.default_rng([seed, 1])
    for block in blocks_of(player.problem, episodes, seed, someone=False):
        yield _decisions(block, player.play_in_order(block, coin, lambda _: time.monotonic() > deadline), 1.0)
        if time.monotonic() > deadline:
            return


def blocks_of(problem: Problem, episodes: int, seed: int, block: int = BLOCK, *, someone: bool) -> Iterator[Episodes]:
    rng = np.random.default_rng(seed)
    size = block_size(problem, block)
    return (draw(problem, rng, min(size, episodes - done), someone=someone) for done in range(0, episodes, size))


def _decisions(block: Episodes, visits: Visits, share: float) -> Decisions:
    states = pick(facts(block, "state"), visits.row) | {"left": visits.left}
    return Decisions(visits.episode, states, visits.reach * share, visits.chance, block.best[visits.row])


def drawn_share(problem: Problem) -> float:
    """The share of all episodes that the drawn ones stand for. The others have no candidate, and nothing to lose."""
    someone = 1 - problem.number.chance_of_none
    return someone if someone < RARE else 1.0


class Tally:
    """Sums of what each episode wins and gives up.

    With `in_series`, an agent's memory may tie episodes together. The standard error is then the larger of the usual
    one and that from the means of long runs of episodes (the method of batch means).
    """

    def __init__(self, player: Player, *, in_series: bool = False) -> None:
        self.player = player
        self.best = reference(player.problem)
        self.episodes = 0
        self.sums = np.zeros(2)  # of wins, and of regrets
        self.squares = np.zeros(2)
        self.series: list[Array] | None = [] if in_series else None

    def add(self, decisions: Decisions) -> None:
        episode, states, reach, chance, wins = decisions
        edge = advantage(self.best, states) if self.best else np.full(chance.size, math.nan)
        won = chance * wins
        lost = np.maximum(edge, 0) - chance * edge
        totals = np.array([np.bincount(episode, reach * won), np.bincount(episode, reach * lost)])
        self.sums += totals.sum(axis=1)
        self.squares += (totals**2).sum(axis=1)
        self.episodes += totals.shape[1]
        if self.series is not None:
            self.series.append(totals)

    def result(self) -> Simulation:
        size, best = self.episodes, self.best
        value, regret = (self.sums / size).tolist()
        variance = np.maximum(self.squares - self.sums**2 / size, 0) / (size * max(size - 1, 1))
        if self.series and size >= 4 * GROUPS:
            means = [run.mean(axis=1) for run in np.array_split(np.hstack(self.series), GROUPS, axis=1)]
            variance = np.maximum(variance, np.var(means, axis=0, ddof=1) / GROUPS)
        stderr, regret_stderr = np.sqrt(variance if size > 1 else np.ones(2)).tolist()
        if isinstance(best, Solution):
            warn_if_beaten(best, value, best.error + 6 * math.sqrt(best.value * (1 - best.value) / size))
        kind = "none" if best is None else "limit" if isinstance(best, Limit) else "optimum"
        remarks = tuple(self.player.remarks)
        return Simulation(value, stderr, regret, regret_stderr, size, kind, self.player.played, remarks)
