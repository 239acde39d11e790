"""The states as a grid, with how often decisions fall on each: a (t, k) plane for each time waited and hires left."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from sdsp_baselines.grading.simulation import drawn_share
from sdsp_baselines.solver import Limit, advantage, counts_for, may_come, reference
from sdsp_gym.episodes import Episodes, block_size, draw, facts
from sdsp_gym.problem import SAME_TIME, Array, Problem, extra_states, review_ages

EPISODES = 100_000
RAW_ROWS = 2**21  # in the tables of one decision from each episode
TIMES = 800
EVEN_TIMES = 201
MOST_COUNTS = 1000
MOST_AGES = 20
MOST_LEFTS = 8
WAIT_BINS = 24  # of the time, which are narrow at both ends
CLEAR = 2e-5  # the optimum's choice is taken as known only where its advantage exceeds the table's error
AXES = {"left": 0, "waited": 1, "time": 2, "count": 3}


@dataclass(frozen=True)
class Plane:
    """Tables have the axes `AXES`. `weight` is the share of all decisions that fall on each state.

    Actions never change an episode's decisions, only how many are reached. The weights count them all, with every
    number of hires that could be left, so they are the same for every policy and none can hide a flaw by stopping
    before it.
    """

    problem: Problem
    lefts: Array  # falling
    ages: Array
    times: Array
    counts: Array
    weight: Array
    law: Array  # (times, counts): the count's law at a decision, given its time
    is_even: Array  # (times,): the evenly spaced times, over which unweighted counts run
    sample: Episodes

    @property
    def is_limit(self) -> bool:
        """Whether `advantage` comes from the large-n limit."""
        return isinstance(reference(self.problem), Limit)

    @property
    def is_proved(self) -> bool:
        """Whether the paper's theorems cover the problem. If not, its structure is read off the optimum."""
        return not (extra_states(self.problem) or self.problem.candidates)

    @cached_property
    def history(self) -> dict[str, Array]:
        return facts(self.sample, "history")

    @cached_property
    def possible(self) -> Array:
        """No one has waited longer than the time, and there are no more hires than candidates."""
        hired = (self.problem.hires - self.lefts)[:, None, None, None]
        return (self.ages[:, None, None] <= self.times[:, None] + SAME_TIME) & (self.counts > hired)

    def real_decisions(self, mode: str) -> tuple[Episodes, dict[str, Array]]:
        """Episodes, and their decisions' features for an agent in this mode. Raw ones are wide, so they are fewer."""
        if mode != "raw":
            return self.sample, self.history
        problem = self.problem
        episodes = block_size(problem, min(RAW_ROWS // problem.number.most, EPISODES))
        sample = draw(problem, np.random.default_rng(0), episodes, someone=drawn_share(problem) < 1)
        return sample, facts(sample, "raw")

    def states(self, reads: Sequence[str], at: Array | None = None) -> dict[str, Array]:
        """These flat indices, or all. An agent that sees history is shown a typical one."""
        shape = self.weight.shape
        index = np.indices(shape, dtype=np.int32).reshape(4, -1) if at is None else np.unravel_index(at, shape)
        at_left, at_age, at_time, at_count = index
        time = self.times[at_time]
        count = self.counts[at_count]
        found = {"time": time, "count": count}
        if self.problem.hires > 1:
            found["left"] = self.lefts[at_left]
        if not self.problem.warning:
            found["waited"] = np.minimum(self.ages[at_age], longest_wait(self.problem, self.times)[at_time])
        if set(reads) - found.keys() - {"left"}:
            place, records, previous = self._typical
            waited = found["waited"] if "waited" in found else self._typical_wait[at_time]
            place = np.ceil(place * count)
            records = np.clip(np.rint(records * (1 + np.log(count))), 1, place)
            previous = np.minimum(previous * time, time - waited)  # that was before this candidate came
            if not self.problem.warning:
                previous = np.where(waited > 0, np.maximum(time - self.problem.review, 0), previous)
            found |= {"waited": waited, "place": place, "records": records, "previous": previous}
        return found

    @cached_property
    def advantage(self) -> Array | None:
        best = reference(self.problem)
        return advantage(best, self.states(())).reshape(self.weight.shape) if best else None

    @cached_property
    def settled(self) -> Array:
        """The states on which a policy is judged. Where nothing is proved, ties are left out."""
        if self.is_proved or self.advantage is None:
            return self.possible
        occurs = self.law > 1e-200 if extra_states(self.problem) else True
        return self.possible & occurs & (np.abs(self.advantage) > CLEAR)

    def held(self, table: Array) -> Array:
        """For showing a table that ends in (times, counts), with `candidates`.

        Once all have come, a count that N cannot equal does not occur, so what held just before is shown to hold on.
        """
        if not self.problem.candidates:
            return table
        coming = may_come(self.problem, self.times)
        before = table[..., [coming[1:].sum()], :]
        return np.where(coming[:, None] | (self.law > 1e-100), table, before)

    def compared(self, name: str) -> Array:
        """With no warning, t = 1 is compared with no other time: no review follows it, so rejecting gains nothing."""
        return (self.times < 1)[:, None] | (name != "time" or self.problem.warning)

    def trend(self, name: str) -> Array:
        """Whether the optimum ever turns to accepting as this variable rises, and whether ever to rejecting.

        The shape is (2, lefts), since the answer may differ with the hires left.
        """
        if self.advantage is None:
            return np.zeros((2, self.lefts.size), dtype=bool)
        quantile = self.problem.arrival.cdf(self.times)
        counted = self.possible & ((quantile > 0) & ((quantile < 1) | (self.problem.n is None)))[:, None]
        if not self.is_proved:
            counted = counted & (self.law > 1e-9)
        counted = counted & self.compared(name)
        accepts, rejects = (counted & (sign * self.advantage > CLEAR) for sign in (1, -1))

        def follows(first: Array, then: Array) -> Array:
            return np.asarray((np.logical_or.accumulate(first, axis=AXES[name]) & then).any(axis=(1, 2, 3)))

        rises = follows(rejects, accepts)
        falls = follows(accepts, rejects)
        if name == "left":
            return np.array([[falls.any()], [rises.any()]]).repeat(self.lefts.size, axis=1)
        return np.array([rises, falls])

    @cached_property
    def waited_matters(self) -> bool:
        """Where the optimum is unknown, it may."""
        return not self.problem.warning and (self.advantage is None or bool(self.trend("waited").any()))

    @cached_property
    def _typical_wait(self) -> Array:
        """The median at each time. One figure for all times would not do, since the time often settles the wait."""
        found = np.zeros(self.times.size)
        levels = (1 - np.cos(np.linspace(0, np.pi, WAIT_BINS + 1)[1:-1])) / 2
        for is_end in (False, True):  # t = 1 cuts waits short, so it stands apart
            own = (self.sample.count > 0) & ((self.sample.time == 1) == is_end)
            at = (self.times == 1) == is_end
            if own.any():
                time = self.sample.time[own]
                waited = self.history["waited"][own]
                bins = np.searchsorted(np.quantile(time, levels, method="nearest"), time, side="right")
                medians = [np.median([time[bins == one], waited[bins == one]], axis=1) for one in np.unique(bins)]
                found[at] = np.interp(self.times[at], *np.transpose(medians))
        return np.minimum(found, self.times)

    @cached_property
    def _typical(self) -> Array:
        """The median place, records and previous time, as shares of k and t so that they vary smoothly."""
        real = (self.sample.count > 0) & (self.sample.time > 0)
        if not self.problem.warning:
            arrivals = real & (self.sample.waited == 0)
            real = arrivals if arrivals.any() else real
        if not real.any():
            return np.array([1.0, 1.0, 0.0])
        count = self.sample.count[real]
        scales = {"place": count, "records": 1 + np.log(count), "previous": self.sample.time[real]}
        return np.median([self.history[name][real] / scale for name, scale in scales.items()], axis=1)


def longest_wait(problem: Problem, time: Array) -> Array:
    """With no warning, the longest that anyone can have waited at a review."""
    return review_ages(problem.review)[((time + SAME_TIME) / problem.review).astype(int)]


def earlier_candidates(sample: Episodes) -> Array:
    """For each decision, how many others could have been hired before it."""
    number = np.cumsum(np.diff(sample.record, prepend=-1) != 0)
    return number - np.repeat(number[sample.starts], sample.lengths)


def hires_left_in_turn(sample: Episodes, rows: Array) -> Array:
    """These decisions take turns at each number of hires that could have been made before them."""
    hires = sample.problem.hires
    choices = np.minimum(earlier_candidates(sample)[rows] + 1, hires)
    return hires - np.arange(rows.size) % choices


@lru_cache(maxsize=4)
def plane(problem: Problem) -> Plane:
    """Times are quantiles of sampled decisions. Given the time, the count's law is known exactly: the chance 1 / k
    of being best so far turns it into the law of all arrivals so far, given that there is one.
    """
    episodes = EPISODES if problem.warning else block_size(problem, EPISODES)
    sample = draw(problem, np.random.default_rng(0), episodes, someone=drawn_share(problem) < 1)
    real = np.flatnonzero(sample.count > 0)
    real = real[np.argsort(sample.time[real])]
    bins = TIMES if problem.warning else TIMES // 4
    picked = sample.time[real[((np.arange(bins) + 0.5) / bins * real.size).astype(int)]]
    even = np.arange(EVEN_TIMES) / (EVEN_TIMES - 1)
    times = np.union1d(picked, even)
    row = np.searchsorted(times, picked)
    if extra_states(problem):
        row_of_each = row[np.arange(real.size) * bins // real.size]
        lefts, ages, share = _slices(problem, sample, real, row_of_each, times.size)
    else:
        lefts = np.array([problem.hires])
        ages = np.zeros(1)
        share = (np.bincount(row, minlength=times.size) / bins)[None, None]

    edges = _count_edges(problem, max(MOST_COUNTS // (lefts.size * ages.size), 100))
    mass = np.maximum(np.diff(counts_for(problem).at_most(problem.arrival.cdf(times), edges), axis=1), 0)
    mass[:, 0] += 1e-300
    law = mass / mass.sum(axis=1, keepdims=True)
    counts = (edges[:-1] + edges[1:] + 1) // 2
    found = Plane(problem, lefts, ages, times, counts, share[..., None] * law, law, np.isin(times, even), sample)
    if extra_states(problem):
        found.weight[~found.possible] = 0.0
        np.divide(found.weight, found.weight.sum(), out=found.weight)
    return found


def _count_edges(problem: Problem, kept: int) -> Array:
    """About `kept` runs of counts, each from past one edge to the next. Small counts may matter beside large ones."""
    most = problem.number.most
    edges = np.linspace(0, most, min(most, kept) + 1)
    if most > kept and counts_for(problem).is_wide:
        edges = np.r_[edges[::2], np.geomspace(1, most, kept)]
    return np.unique(np.rint(edges)).astype(np.int64)


def _slices(problem: Problem, sample: Episodes, real: Array, row: Array, times: int) -> tuple[Array, Array, Array]:
    """The hires left and times waited that are surveyed, and how many decisions fall on each at each time."""
    ages = np.zeros(1)
    age = np.zeros(real.size, dtype=int)  # of each decision, as an index into those
    if not problem.warning:
        number = sample.waited[real] / problem.review
        oldest = int(np.rint(number[sample.time[real] < 1].max(initial=0)))
        numbers = np.unique(np.rint(np.linspace(0, oldest, MOST_AGES)).astype(int))
        ages = review_ages(problem.review)[numbers]
        age = np.searchsorted((numbers[1:] + numbers[:-1]) / 2, number)
    earlier = earlier_candidates(sample)[real]
    hired = np.arange(min(problem.hires, MOST_LEFTS, earlier.max() + 1))
    share = [np.bincount(age * times + row, earlier >= used, ages.size * times) for used in hired]
    return problem.hires - hired, ages, np.reshape(share, (hired.size, ages.size, times))
