"""The (t, k) plane as a grid, with how often decisions fall on each state."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import betainc, pdtr

from sdsp_baselines.policies import Player
from sdsp_baselines.solver import Limit, advantage, reference
from sdsp_gym.episodes import Episodes, draw, most_candidates
from sdsp_gym.problem import Array, Problem

EPISODES = 100_000
TIMES = 800
EVEN_TIMES = 201
MOST_COUNTS = 1000


@dataclass(frozen=True)
class Plane:
    """`weight[i, j]` is the share of all decisions that fall at `times[i]` and `counts[j]`.

    Actions never change an episode's decisions, only how many are reached. The weights count them all, so they are
    the same for every policy and none can hide a flaw by stopping before it.
    """

    problem: Problem
    times: Array
    counts: Array
    weight: Array
    is_even: Array  # (times,): the evenly spaced times, over which unweighted counts run
    sample: Episodes
    history: Array

    @property
    def is_limit(self) -> bool:
        """Whether `advantage` comes from the large-n limit."""
        return isinstance(reference(self.problem), Limit)

    def states(self) -> tuple[Array, Array]:
        return np.repeat(self.times, self.counts.size), np.tile(self.counts, self.times.size)

    def of(self, player: Player) -> Array:
        """The chance of accepting in each state. An agent that sees history is shown a typical one."""
        time, count = self.states()
        history = self.typical_history(time, count) if player.mode == "history" else None
        return player.chance(time, count, history).reshape(self.weight.shape)

    @cached_property
    def advantage(self) -> Array | None:
        best = reference(self.problem)
        return advantage(best, *self.states()).reshape(self.weight.shape) if best else None

    def typical_history(self, time: Array, count: Array) -> Array:
        """Median facts, as shares of t and k so that they vary smoothly and stay possible."""
        real = (self.sample.count > 0) & (self.sample.time > 0)
        facts = self.history[real] if real.any() else np.array([[0.0, 1.0, 1.0, 0.0]])
        t, k = (self.sample.time[real], self.sample.count[real]) if real.any() else (1.0, 1)
        waited, place, records, previous = np.median(facts / np.c_[t, k, 1 + np.log(k), t], axis=0)
        place = np.ceil(place * count)
        records = np.clip(np.rint(records * (1 + np.log(count))), 1, place)
        return np.c_[waited * time, place, records, previous * time]


@dataclass(frozen=True)
class Survey:
    """A policy's chance of accepting all over the plane. The structure check and the picture both read it."""

    plane: Plane
    chance: Array
    sees_history: bool


def survey(player: Player) -> Survey:
    grid = plane(player.problem)
    return Survey(grid, grid.of(player), player.mode == "history")


@lru_cache(maxsize=2)
def plane(problem: Problem) -> Plane:
    """Times are quantiles of sampled decisions. Given the time, the count's law is known exactly: the chance 1 / k
    of being best so far turns it into the law of all arrivals so far, given that there is one.
    """
    sample = draw(problem, np.random.default_rng(0), EPISODES)
    occurring = np.sort(sample.time[sample.count > 0]) if sample.count.any() else np.ones(1)
    picked = occurring[((np.arange(TIMES) + 0.5) / TIMES * occurring.size).astype(int)]
    even = np.arange(EVEN_TIMES) / (EVEN_TIMES - 1)
    times = np.union1d(picked, even)
    share = np.bincount(np.searchsorted(times, picked), minlength=times.size) / TIMES

    most = most_candidates(problem)
    edges = np.unique(np.rint(np.linspace(0, most, min(most, MOST_COUNTS) + 1))).astype(np.int64)
    quantile = problem.arrival.cdf(times)[:, None]
    if problem.n:
        below = np.where(edges < most, betainc(np.maximum(most - edges, 1), edges + 1, 1 - quantile), 1.0)
    else:
        below = pdtr(edges, problem.size * quantile)
    mass = np.maximum(np.diff(below, axis=1), 0)
    mass[:, 0] += 1e-300
    weight = share[:, None] * mass / mass.sum(axis=1, keepdims=True)
    counts = (edges[:-1] + edges[1:] + 1) // 2
    return Plane(problem, times, counts, weight, np.isin(times, even), sample, sample.history())


def least_accepted(counts: Array, accepts: Array) -> Array:
    """For each time, the least count that is accepted, or NaN."""
    return np.where(accepts.any(axis=1), counts[accepts.argmax(axis=1)], np.nan)
