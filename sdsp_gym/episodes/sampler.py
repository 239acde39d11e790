"""Draw whole episodes in O(log n) each. These are the dynamics; every environment reads them off.

An episode's number of candidates n is drawn first, and nothing after that depends on how.
Only a record (the best so far on arrival) can lead to a decision, and n candidates hold about ln n records.

1. The best of m candidates has a uniform place among them. The record before him is the best of those ahead.
2. The quantile F(arrival) at place i is S(i) / S(n + 1), where S is a sum of i exponentials: gaps are gammas.
3. A record is first up for a decision at a time d: when he leaves, or with no warning when he arrives. It is one if
   F(d) is below the next record's quantile. The best always has one.
4. The count at d is his place plus a binomial share of the candidates between him and the next record.
5. With no warning, reviews follow while he stays. `reviews.py` draws them.

The other candidates change no decision. Where an agent is shown them, `crowd.py` fills them in.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from sdsp_gym.episodes.reviews import Stays, count_reviews, every_review
from sdsp_gym.episodes.variates import arrived, gamma
from sdsp_gym.problem import Array, Problem, as_decimal, departure, review_time

Flags = TypeVar("Flags", bool, Array)


def outcome(accept: Flags, last: Flags, best: Flags, spent: Flags | None = None) -> tuple[Flags, Flags]:
    """(won, ended) after an action, for one decision or an array of them.

    With several hires, `spent` says that this one would be the last. No decision follows the hire of the best.
    """
    stops = accept if spent is None else accept & (best | spent)
    return accept & best, last | stops


def decisions_bound(problem: Problem) -> float:
    """At least the mean number of decisions in an episode: the records, whose stays as the best do not overlap."""
    return 2 + math.log(max(problem.size, 1)) + (0 if problem.warning else 1 / problem.review)


def block_size(problem: Problem, plain: int) -> int:
    """A number of episodes that takes about as much memory as `plain` episodes with warning do."""
    return plain if problem.warning else max(int(plain * min(1.0, 8 * problem.review)), 16)


@dataclass(frozen=True)
class Records:
    """Every record of a block, shape (records,). Within an episode they are in order of arrival."""

    episode: Array
    place: Array
    quantile: Array  # F(arrival)
    arrival: Array
    departure: Array


@dataclass(frozen=True)
class Episodes:
    """A block of episodes as one flat list of decisions, episode by episode. Actions change none of them.

    Rejecting leads to the next decision. Hiring ends the episode, or skips that candidate's other reviews.
    """

    problem: Problem
    time: Array  # float64 (decisions,)
    count: Array  # int64 (decisions,): candidates seen; 0 only in an episode with no candidate
    last: Array  # bool (decisions,): no decision follows in this episode
    starts: Array  # int64 (episodes,): index of each episode's first decision
    records: Records
    record: Array  # int64 (decisions,): whom it is about, as an index into `records`
    age: Array | None = None  # float64 (decisions,): with no warning, the time since he arrived

    @cached_property
    def best(self) -> Array:
        """Whether accepting wins."""
        first_best = self.records.place.size - self.starts.size  # the records end with the best of every episode
        is_about_best = self.last if self.age is None else self.record >= first_best
        return is_about_best & (self.count > 0)

    @cached_property
    def waited(self) -> Array:
        if self.age is not None:
            return self.age
        return np.maximum(as_decimal(self.time - self.records.arrival[self.record]), 0.0) * (self.count > 0)

    @cached_property
    def skip(self) -> Array:
        """How far on the next candidate's first decision is."""
        stops = np.flatnonzero(np.diff(self.record, append=-1)) + 1
        return np.repeat(stops, np.diff(stops, prepend=0)) - np.arange(self.time.size)

    @cached_property
    def lengths(self) -> Array:
        return np.diff(self.starts, append=self.time.size)

    def history(self) -> Array:
        """(decisions, 4): time waited, place in the arrival order, records so far, time of the previous decision."""
        order = np.argsort(self.records.episode, kind="stable")
        number = np.empty(order.size)  # each record's number within his episode, from 1
        per_episode = np.bincount(self.records.episode)
        number[order] = np.arange(1, order.size + 1) - np.repeat(np.cumsum(per_episode) - per_episode, per_episode)
        previous = np.roll(self.time, 1)
        previous[self.starts] = 0.0
        facts = np.stack([self.waited, self.records.place[self.record], number[self.record], previous], axis=1)
        facts[self.count == 0] = 0.0
        return facts


def draw(problem: Problem, rng: np.random.Generator, episodes: int, *, someone: bool = False) -> Episodes:
    """With `someone`, only episodes that have a candidate."""
    firsts, stays = draw_firsts(problem, rng, episodes, someone=someone)
    if stays is None:
        return firsts
    lengths = stays.reviews + 1
    stops = np.cumsum(lengths)
    time, count, age = every_review(problem, rng, stays, firsts.count, stops - lengths)
    last = np.zeros(time.size, dtype=bool)
    last[stops[firsts.last] - 1] = True
    starts = (stops - lengths).take(firsts.starts)
    record = np.repeat(firsts.record, lengths)
    return Episodes(problem, time, count, last, starts, firsts.records, record, age)


def draw_firsts(
    problem: Problem, rng: np.random.Generator, episodes: int, *, someone: bool = False
) -> tuple[Episodes, Stays | None]:
    """Steps 1 to 4: each record's first decision, and with no warning what his reviews will need."""
    totals = problem.number.sample(rng, episodes, someone)
    episode, before, gap, quantile, next_quantile = _records(rng, np.maximum(totals, 1))
    place = before.astype(np.int64) + 1

    arrival = problem.arrival.ppf(quantile)
    wait = problem.wait.sample(rng, quantile.size)
    leaves = departure(problem, arrival, wait)
    has_ties = problem.arrival.atoms.size > 0
    if problem.warning:
        first = leaves
    elif has_ties:
        first = review_time(problem, arrival, np.zeros(1))
    else:
        first = arrival
    # `seen` is F at his first decision. If that comes as he arrives, it is his own quantile and not the cdf of his
    # time: where the density is unbounded, later quantiles round to the same time, and he must not see those.
    at_once = not has_ties and (not problem.warning or problem.wait.high <= 0)
    seen = quantile if at_once else problem.arrival.cdf(first)
    if problem.wait.low == 0 and problem.wait.atoms.size and not (has_ties or at_once):
        seen = np.where(wait == 0, quantile, seen)

    decides = seen < next_quantile
    decides[-episodes:] = True  # the best of each episode
    if decides.all():  # quicker, with the same result
        record = np.argsort(episode, kind="stable")
    else:
        record = decides.nonzero()[0]
        record = record.take(np.argsort(episode.take(record), kind="stable"))
    count = place.take(record)
    if not at_once:
        between = gap.take(record).astype(np.int64) - 1
        count += arrived(rng, between, quantile.take(record), seen.take(record), next_quantile.take(record))

    time = first.take(record)
    last = record >= quantile.size - episodes
    ends = last.nonzero()[0]
    if problem.number.chance_of_none:  # An episode with no candidate was drawn with one. It shows t = 1, k = 0.
        time[ends[totals == 0]] = 1.0
        count[ends[totals == 0]] = 0
    starts = np.concatenate(([0], ends[:-1] + 1))
    records = Records(episode, place, quantile, arrival, leaves)
    if problem.warning:
        return Episodes(problem, time, count, last, starts, records, record), None
    reviews = count_reviews(problem, time, wait.take(record), ends, leaves[-episodes:] >= 1)
    limit = (before + gap).take(record).astype(np.int64)
    stays = Stays(time, reviews, limit, seen.take(record), next_quantile.take(record))
    return Episodes(problem, time, count, last, starts, records, record, np.zeros(time.size)), stays


def _records(rng: np.random.Generator, totals: Array) -> tuple[Array, Array, Array, Array, Array]:
    """Steps 1 and 2. For each record: episode, candidates ahead, places to the next record, quantile, next quantile.

    Level 0 holds each episode's best, level 1 the record before him, and so on. The result lists the deepest
    level first, so it ends with the best of every episode.
    """
    # 16-bit episode numbers let NumPy use a radix sort.
    owners: Array = np.arange(totals.size, dtype=np.uint16 if totals.size <= 2**16 else np.int64)
    ahead = totals.astype(float)
    episodes, befores, aheads, parents = [], [], [], []  # an array for each level
    while ahead.size:
        before = np.floor(rng.random(ahead.size) * ahead)
        more = (before > 0).nonzero()[0]
        episodes.append(owners)
        befores.append(before)
        aheads.append(ahead)
        parents.append(more)  # those of this level who have a record before them
        owners = owners.take(more)
        ahead = before.take(more)
    episode = np.concatenate(episodes[::-1])
    before = np.concatenate(befores[::-1])
    gap = np.concatenate(aheads[::-1]) - before

    # `own` is S at each record's place, and `following` is S at the next one's. An episode's first record has place 1,
    # so S there is one exponential. Each level takes its own from the `following` of the level below.
    first = rng.standard_exponential(totals.size)
    own = first.take(episode)
    following = gamma(rng, gap)
    start = 0
    below = np.empty(0)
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
