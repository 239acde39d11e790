"""Draw whole episodes in O(log n) each. These are the dynamics; every environment reads them off.

Only a record (the best so far on arrival) can lead to a decision, and n candidates hold about ln n records.

1. The best of m candidates has a uniform place among them. The record before him is the best of those ahead.
2. The quantile F(arrival) at place i is S(i) / S(n + 1), where S is a sum of i exponentials: gaps are gammas.
3. A record who leaves at d is a decision if F(d) is below the next record's quantile. The best always is one.
4. The count at d is his place plus a binomial share of the candidates between him and the next record.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from sdsp_gym.episodes.variates import binomial, gamma
from sdsp_gym.problem import Array, Problem, departure

Flags = TypeVar("Flags", bool, Array)


def outcome(accept: Flags, last: Flags, best: Flags) -> tuple[Flags, Flags]:
    """(won, ended) after an action, for one decision or an array of them."""
    return accept & best, accept | last


@dataclass(frozen=True)
class Records:
    """Every record of a block, shape (records,). Within an episode they are in order of arrival."""

    episode: Array
    place: Array
    arrival: Array
    departure: Array


@dataclass(frozen=True)
class Episodes:
    """A block of episodes as one flat list of decisions, episode by episode. Actions can only cut an episode short."""

    time: Array  # float64 (decisions,)
    count: Array  # int64 (decisions,): candidates seen; 0 only in an episode with no candidate
    last: Array  # bool (decisions,): no decision follows in this episode
    starts: Array  # int64 (episodes,): index of each episode's first decision
    records: Records
    record: Array  # int64 (decisions,): who is leaving, as an index into `records`

    @cached_property
    def best(self) -> Array:
        return self.last & (self.count > 0)

    @cached_property
    def lengths(self) -> Array:
        return np.diff(self.starts, append=self.time.size)

    def history(self) -> Array:
        """(decisions, 4): time waited, place in the arrival order, records so far, time of the previous decision."""
        order = np.argsort(self.records.episode, kind="stable")
        number = np.empty(order.size)
        per_episode = np.bincount(self.records.episode)
        number[order] = np.arange(1, order.size + 1) - np.repeat(np.cumsum(per_episode) - per_episode, per_episode)
        previous = np.roll(self.time, 1)
        previous[self.starts] = 0.0
        waited = np.maximum(self.time - self.records.arrival[self.record], 0.0)
        facts = np.stack([waited, self.records.place[self.record], number[self.record], previous], axis=1)
        facts[self.count == 0] = 0.0
        return facts


def draw(problem: Problem, rng: np.random.Generator, episodes: int) -> Episodes:
    totals = np.full(episodes, problem.n) if problem.n else rng.poisson(problem.size, episodes)
    episode, before, gap, quantile, next_quantile = _records(rng, np.maximum(totals, 1))
    place = before.astype(np.int64) + 1

    arrival = problem.arrival.ppf(quantile)
    wait = problem.wait.sample(rng, quantile.size)
    leaves = departure(problem, arrival, wait)
    if problem.wait.low == 0 and problem.wait.atoms.size and not problem.arrival.atoms.size:
        # Where the density is unbounded, distinct quantiles round to one time. Leaving at once must see no one else.
        seen = np.where(wait == 0, quantile, problem.arrival.cdf(leaves))
    else:
        seen = problem.arrival.cdf(leaves)

    decides = seen < next_quantile
    decides[-episodes:] = True
    record = decides.nonzero()[0]
    record = record.take(np.argsort(episode.take(record), kind="stable"))
    count = place.take(record)
    if problem.wait.high > 0 or problem.arrival.atoms.size:
        low = quantile.take(record)
        share = (seen.take(record) - low) / np.maximum(next_quantile.take(record) - low, 1e-300)
        count += binomial(rng, gap.take(record).astype(np.int64) - 1, share)

    time, last = leaves.take(record), record >= quantile.size - episodes
    ends = last.nonzero()[0]
    if not problem.n:  # An episode with no candidate was drawn with one. It shows t = 1, k = 0.
        time[ends[totals == 0]], count[ends[totals == 0]] = 1.0, 0
    starts = np.concatenate(([0], ends[:-1] + 1))
    return Episodes(time, count, last, starts, Records(episode, place, arrival, leaves), record)


def _records(rng: np.random.Generator, totals: Array) -> tuple[Array, Array, Array, Array, Array]:
    """Steps 1 and 2. For each record: episode, candidates ahead, places to the next record, quantile, next quantile.

    Level 0 holds each episode's best, level 1 the record before him, and so on. The result lists the deepest
    level first, so it ends with the best of every episode.
    """
    # 16-bit episode numbers let NumPy use a radix sort.
    owners: Array = np.arange(totals.size, dtype=np.uint16 if totals.size <= 2**16 else np.int64)
    ahead = totals.astype(float)
    episodes, befores, aheads, parents = [], [], [], []
    while ahead.size:
        before = np.floor(rng.random(ahead.size) * ahead)
        more = (before > 0).nonzero()[0]
        episodes.append(owners)
        befores.append(before)
        aheads.append(ahead)
        parents.append(more)
        owners, ahead = owners.take(more), before.take(more)
    episode, before = np.concatenate(episodes[::-1]), np.concatenate(befores[::-1])
    gap = np.concatenate(aheads[::-1]) - before

    # Every episode's first record has place 1, so S there is one exponential. The others add the gaps up from it.
    first = rng.standard_exponential(totals.size)
    own, following = first.take(episode), gamma(rng, gap)
    start, below = 0, np.empty(0)
    for level, more in zip(reversed(episodes), reversed(parents), strict=True):
        here = own[start : start + level.size]
        here[more] = below
        below = following[start : start + level.size]
        below += here
        start += level.size
    whole = below.take(episode)
    own /= whole
    following /= whole
    return episode, before, gap, own, following
