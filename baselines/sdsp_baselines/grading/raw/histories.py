"""Histories that can lead to a given decision.

Given a decision at t with k seen, the k - 1 candidates besides the best are independent of him and of each other. Each
has arrived at some time up to t, has an ordinary wait, and is worse than the best by any amount. So any values of those
make a true history, and random ones have the law of the histories that occur there.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sdsp_baselines.grading.raw.best_arrival import NEAR
from sdsp_baselines.policies import Player, pick
from sdsp_gym.episodes import Crowd
from sdsp_gym.problem import Array, Problem, departure

CELLS = 2**17  # candidates in the histories that are made at once
STRIDES = 1.2207440846 ** -np.arange(1.0, 4)  # Roberts's sequence, every beginning of which fills a cube evenly


class Luck(NamedTuple):
    """What is left to chance. Each part has the shape (histories, candidates), or one row that all histories share.

    The best comes first, and a history with k seen takes the first k. Of the best, only the `share` is read: it places
    him among those who arrive together with him.
    """

    share: Array  # F(arrival) / F(t)
    wait: Array
    flaw: Array  # above 0. The less, the better, and the best has 0

    @classmethod
    def random(cls, problem: Problem, rng: np.random.Generator, histories: int, candidates: int) -> Luck:
        shape = (histories, candidates)
        wait = problem.wait.sample(rng, histories * candidates).reshape(shape)
        return cls(1 - rng.random(shape), wait, 1 + rng.random(shape))

    @classmethod
    def typical(cls, problem: Problem, candidates: int) -> Luck:
        """At every count, arrivals, waits and ranks are spread evenly over their distributions."""
        share, wait, flaw = (0.5 + np.outer(STRIDES, np.arange(candidates))) % 1
        return cls(share[None], problem.wait.ppf(wait)[None], 1 + flaw[None])

    @classmethod
    def with_hires(cls, problem: Problem, candidates: int, hired: int) -> Luck:
        """A typical one, but that some early candidates, each better than the last, soon leave."""
        luck = cls.typical(problem, candidates)
        early = np.arange(1, min(hired + 1, candidates))
        luck.share[0, early] = (early - 0.9) / (hired + 1)
        luck.wait[0, early] = problem.wait.ppf(np.array([0.01]))
        luck.flaw[0, early] = 1 - early / (hired + 1)
        return luck


@dataclass(frozen=True)
class Histories:
    """One for each of some `states`, in which the best so far arrived at `came`."""

    problem: Problem
    states: dict[str, Array]
    came: Array
    luck: Luck

    def __getitem__(self, at: Any) -> Histories:
        luck = self.luck if self._is_luck_shared else Luck(*(part[at] for part in self.luck))
        return Histories(self.problem, pick(self.states, at), self.came[at], luck)

    def ask(self, player: Player) -> tuple[Array, Array]:
        """Its chance of accepting after each history, and `can_occur`. Where one cannot, it is not asked."""
        chance = np.zeros(self.came.size)
        can_occur = np.zeros(self.came.size, dtype=bool)
        step = CELLS // self.luck.share.shape[1]
        for first in range(0, self.came.size, step):
            part = self[first : first + step]
            at = np.flatnonzero(part.can_occur)
            can_occur[first + at] = True
            chance[first + at] = player.chance(pick(part.facts, at))
        return chance, can_occur

    @cached_property
    def facts(self) -> dict[str, Any]:
        """The states with their crowd, as a player takes them."""
        return self.states | {"crowd": Crowd.of(*self._candidates)}

    @cached_property
    def can_occur(self) -> Array:
        """Whether enough earlier candidates were up for a decision, for the hires that are used."""
        if self.problem.hires == 1:
            return np.ones(self.came.size, dtype=bool)
        arrival, leaves, flaw = self._candidates
        is_seen = np.arange(flaw.shape[1]) < self.states["count"][:, None]
        is_record = is_seen & (flaw == np.minimum.accumulate(flaw, axis=1))
        of_records = np.where(is_record, arrival, np.inf)
        overtaken = np.minimum.accumulate(of_records[:, :0:-1], axis=1)[:, ::-1]  # when the next record arrives
        first_decision = leaves if self.problem.warning else arrival
        had_one = is_record[:, :-1] & np.isfinite(overtaken) & (first_decision[:, :-1] < overtaken)
        return np.asarray(had_one.sum(axis=1) >= self.problem.hires - self.states["left"])

    @property
    def order(self) -> Array:
        """(histories, candidates): the columns of `luck`, in order of arrival. Those who are not seen come last."""
        return np.argsort(self._arrivals[0], axis=1)

    @property
    def _is_luck_shared(self) -> bool:
        return len(self.luck.share) == 1

    @cached_property
    def _arrivals(self) -> tuple[Array, Array]:
        """F(arrival), which is infinite for those who are not seen, and the arrival. In the order of `luck`."""
        law = self.problem.arrival
        time = self.states["time"]
        count = self.states["count"]
        share = self.luck.share[:, : count.max()]
        # SciPy's quantile functions are slow, so they are not asked the same again.
        times, row = np.unique(time, return_inverse=True) if self._is_luck_shared else (time, np.arange(time.size))
        quantile = law.cdf(times)[:, None] * share
        arrival = law.ppf(quantile.ravel()).reshape(quantile.shape).clip(0, times[:, None])
        quantile = quantile[row]
        arrival = arrival[row]

        high = law.cdf(self.came)
        low = np.where(np.isin(self.came, law.atoms), law.cdf(self.came - NEAR), high)
        quantile[:, 0] = low + share[:, 0] * (high - low)
        arrival[:, 0] = self.came
        quantile[np.arange(share.shape[1]) >= count[:, None]] = np.inf
        return quantile, arrival

    @cached_property
    def _candidates(self) -> tuple[Array, Array, Array]:
        """Their arrivals, departures and flaws, in order of arrival."""
        quantile, arrival = self._arrivals
        seen = slice(quantile.shape[1])
        leaves = departure(self.problem, arrival, self.luck.wait[:, seen])
        leaves[:, 0] = self.states["time"]  # with no warning, the table shows it only at t = 1
        flaw = np.broadcast_to(self.luck.flaw[:, seen], arrival.shape).copy()
        flaw[:, 0] = 0.0
        at = self.order + np.arange(0, quantile.size, quantile.shape[1])[:, None]
        return arrival.take(at), leaves.take(at), flaw.take(at)
