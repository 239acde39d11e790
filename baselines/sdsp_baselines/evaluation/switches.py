"""Where a policy jumps or bends in time. With nodes there, the recursion keeps its second order.

A scan asks the policy along *lines*: each count that can occur, with each time waited and number of hires left.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sdsp_baselines.policies import Player
from sdsp_baselines.solver import Counts, Grid, stay_chances
from sdsp_gym.problem import Array, Distribution, Problem, departure, extra_states, review_ages, snap_to

MOST_SWITCHES = 2000
MOST_REVIEW_SWITCHES = 12_000  # times the number of reviews, since each is repeated at every one
MOST_ATOMS = 1000
MOST_BENDS = 3000
NOISE = 1e-6  # a chance from a float32 network is no finer


@dataclass(frozen=True)
class Shape:
    """What the scan found.

    Attributes:
        cuts: the times of jumps; not `complete` if there were too many to list.
        points: instants at which a departure has positive probability.
        bends: times between which the policy is nearly linear, or None if it only jumps.
        turning: the scan's times, and the running total of how much the policy's slope changes, if that must be
            added to the error.
        doubt: the value at stake in jumps that were left out, and in bands too narrow to trust that all were seen.
        resolution: the scan's longest step.
    """

    cuts: Array
    points: Array
    complete: bool
    bends: Array | None
    turning: tuple[Array, Array] | None
    doubt: float
    resolution: float

    def misfit(self, grid: Grid, mass: Array) -> float:
        """How far the value can be off because the policy is not linear in cells with this mass of decisions."""
        if self.turning is None:
            return 0.0
        # A line misses by at most width * turn / 4, and extrapolation can make 8 / 3 of that.
        turn = np.diff(np.interp(grid.time, *self.turning))
        return float(mass @ np.minimum(np.diff(grid.time) * turn * 2 / 3, 1))


def ragged(low: Array, high: Array) -> tuple[Array, Array]:
    """For ranges [low[i], high[i]) laid end to end: each element's i, and the element."""
    lengths = high - low
    owner = np.repeat(np.arange(low.size), lengths)
    return owner, np.arange(owner.size) + (high - np.cumsum(lengths))[owner]


def departure_atoms(problem: Problem) -> Array | None:
    """The point masses of the departure time, or None if there are too many to list."""
    arrivals, waits = problem.arrival.atoms, problem.wait.atoms
    if arrivals.size * waits.size > 100 * MOST_ATOMS:
        return None
    atoms = np.unique(departure(problem, arrivals[:, None], waits))
    return atoms if atoms.size <= MOST_ATOMS else None


class Scan:
    """The policy's answers along each line, in order, and the jumps between them.

    With no warning, the lines of age -1 stand at t = 1 and run along 1 - waited.

    Attributes:
        step, count, age, left: for each sample, the index of its time in `times`, and its line.
        chance: the policy's answer there.
        joined: whether the next sample is the next of the same line.
    """

    def __init__(self, player: Player, counts: Counts, tolerance: float) -> None:
        self.player = player
        self.counts = counts
        problem = player.problem
        self.stay = np.ones(1) if "waited" not in player.needs else stay_chances(problem)
        self.ages = review_ages(problem.review)[: self.stay.size]
        layers = counts.layers if "left" in player.needs else 1
        midway_counts = int(np.diff(counts.window(np.array([0.5])), axis=0)[0, 0])
        lines = midway_counts * layers * (self.stay.size + 1) // 2
        most_samples = 2**19 if extra_states(problem) else 2**18
        steps = int(np.clip(min(0.1 / tolerance, most_samples / lines), 256, 8192))
        self.times = times = _spread(problem.arrival, steps)
        self.quantiles = problem.arrival.cdf(times)
        low, high = counts.window(self.quantiles)
        # Each time also takes the counts of its neighbours, so that every interval has both its ends.
        step, others = ragged(np.r_[low[:1], low[:-1]], np.r_[high[1:], high[-1:]])
        order = np.argsort(others.astype(np.uint16), kind="stable")
        step = step[order]
        count = others[order] + 1
        parts = [(step, count, np.zeros(step.size, dtype=np.int16))]
        for age in range(1, self.stay.size):
            old = step >= np.searchsorted(times, self.ages[age], side="right") - 1
            parts.append((step[old], count[old], np.full(np.count_nonzero(old), age, dtype=np.int16)))
        if "waited" in player.needs:
            last = np.arange(low[-1], high[-1]) + 1
            last = last[counts.chance(1.0, last - 1) > 0]
            along = np.tile(np.arange(times.size), last.size)
            parts.append((along, last.repeat(times.size), np.full(along.size, -1, dtype=np.int16)))
        self.step, self.count, self.age = (np.tile(np.concatenate(x), layers) for x in zip(*parts, strict=True))
        self.left = np.repeat(problem.hires - np.arange(layers), self.step.size // layers)
        self.chance = self.ask(slice(None), times[self.step])
        self.joined = (np.diff(self.step) == 1) & (np.diff(self.count) == 0) & (np.diff(self.age) == 0)

    def ask(self, at: Any, time: Array) -> Array:
        """On the lines of these samples."""
        states = {"time": time, "count": self.count[at], "left": self.left[at]}
        if not self.player.problem.warning:
            at_end = self.age[at] < 0
            waited = self.ages[self.age[at]]
            states["waited"] = np.where(at_end, 1 - time, waited)
            states["time"] = np.where(at_end, 1.0, np.maximum(time, waited))
        return self.player.chance(states)

    @cached_property
    def jumps(self) -> tuple[Array, Array, Array, Array, bool]:
        """The samples that a jump follows, its time and its size; every sample's change that is no jump; and whether
        there were few enough to find by bisection.
        """
        change = np.diff(self.chance) * self.joined
        moving = np.flatnonzero(change)
        size = np.abs(change[moving])
        around = np.r_[0, change, 0]
        nearby = np.maximum(np.abs(around[moving]), np.abs(around[moving + 2]))
        at = moving[(size > 0.02) | (size > 2 * nearby + NOISE)]
        complete = at.size <= 50 * MOST_SWITCHES
        where, jump = _bisect(self, at) if complete else (self.times[self.step[at + 1]], change[at])
        is_jump = np.abs(jump) > NOISE
        change[at[is_jump]] -= jump[is_jump]
        return at[is_jump], where[is_jump], jump[is_jump], change, complete

    def stake(self, at: Array) -> Array:
        """At most what these samples' choices are worth, for each unit of the chance of a decision at their time."""
        age = self.age[at]
        count = self.count[at]
        quantile = np.where(age < 0, 1.0, self.quantiles[self.step[at]])
        # A jump lies between two scanned times, so a count that is impossible at the first still matters.
        quantile = np.clip(quantile, 0.5 / self.times.size, 1 - 0.5 / self.times.size * (age >= 0))
        size = self.counts.problem.size
        return size * self.counts.chance(quantile, count - 1) / count * np.where(age < 0, 1.0, self.stay[age])


def _spread(arrival: Distribution, steps: int) -> Array:
    """Times at most 1 / steps apart, and as near in the quantile of continuous arrivals. More come early on."""
    even = np.linspace(0, 1, steps + 1)
    early = np.clip(arrival.ppf(0.5 ** np.arange(np.log2(steps) + 0.5, 30, 0.5)), 0, 1)
    quantiles = np.unique(np.clip(arrival.ppf(even), 0, 1))
    gaps = np.diff(quantiles, prepend=-1.0, append=2.0)
    dense = quantiles[np.minimum(gaps[:-1], gaps[1:]) < 0.5 / steps] if not arrival.is_discrete else early[:0]
    return np.unique(np.r_[even, dense, early])


def find_shape(scan: Scan, tolerance: float) -> Shape:
    """What a grid must respect, to grade to this tolerance. A band narrower than the scan's step can be missed."""
    problem, times, step = scan.player.problem, scan.times, scan.step
    at, where, jump, change, complete = scan.jumps
    stake = scan.stake(at) * np.abs(jump)

    # Jumps in neighbouring steps are a band as narrow as the scan. Where there are several, others were missed.
    narrow = np.flatnonzero(np.diff(at) == 1)
    narrow = narrow[jump[narrow] * jump[narrow + 1] < 0]
    doubt = float(stake[narrow] @ np.diff(times)[step[at[narrow]]]) * 2 if narrow.size > 3 else 0.0
    most = MOST_SWITCHES
    if not problem.warning:
        idle = stake < tolerance / 10 / max(at.size, 1) / min(problem.review, 1)
        where = where[~idle]
        most = int(MOST_REVIEW_SWITCHES * min(problem.review, 1 / 6))
        doubt += float(stake[idle].sum()) * min(problem.review, 1)
    cuts = np.unique(snap_to(where, np.unique(np.round(where, 10)))) if where.size else where
    distinct = cuts if problem.warning else np.unique(np.round(np.mod(1 - cuts + 1e-11, problem.review), 10))
    complete = complete and distinct.size <= most
    if not complete:
        cuts = cuts[:0]
    atoms = departure_atoms(problem)
    bends, turning = _bends(scan, change, cuts, tolerance)
    resolution = float(np.diff(times).max())
    return Shape(cuts, cuts if atoms is None else atoms, complete, bends, turning, min(doubt, 1.0), resolution)


def _bisect(scan: Scan, at: Array) -> tuple[Array, Array]:
    """The time of the steepest change after each sample, and how much of it is a true jump."""
    left, right = scan.times[scan.step[at]], scan.times[scan.step[at + 1]]
    before, after = scan.chance[at], scan.chance[at + 1]
    least = 0.01 * np.abs(after - before)  # float32 observations make a staircase of any slope
    for _ in range(42):
        steep = np.flatnonzero(np.abs(after - before) >= least)
        if not steep.size:
            break
        middle = (left[steep] + right[steep]) / 2
        value = scan.ask(at[steep], middle)
        later = np.abs(value - before[steep]) < np.abs(value - after[steep])
        left[steep[later]] = middle[later]
        right[steep[~later]] = middle[~later]
        before[steep[later]] = value[later]
        after[steep[~later]] = value[~later]
    return right, (after - before) * (np.abs(after - before) >= least)


def _bends(scan: Scan, change: Array, cuts: Array, tolerance: float) -> tuple[Array | None, tuple[Array, Array] | None]:
    """Halve cells until a line fits the part of the policy that is no jump."""
    if not (np.abs(change) > 1e-12).any():
        return None, None
    times, problem = scan.times, scan.player.problem
    width = np.diff(times, append=2.0)[scan.step[:-1]]
    # Steps far shorter than their neighbours would turn rounding into slope.
    usable = scan.joined & ((width > 0.1 / times.size) | (np.abs(change) > 10 * NOISE))
    turn = np.abs(np.diff(change / width)) * (usable[1:] & usable[:-1])
    at = np.flatnonzero(turn > 1e-9)
    weights = turn[at] * scan.stake(at + 1) / scan.stay.sum()
    total = np.cumsum(np.bincount(scan.step[at + 1], weights, times.size))
    # What turns at a scanned time may lie anywhere in the steps beside it.
    turning = times, np.r_[0.0, (total[:-2] + total[1:-1]) / 2, total[-1]]

    # Point masses can put all of a cell's decisions on its worst spot, and then errors do not fall smoothly.
    is_lumpy = problem.arrival.atoms.size > 0
    most = MOST_BENDS if problem.warning else MOST_BENDS * min(problem.review, 1)
    allowed = 2 * tolerance if is_lumpy else 2e-3
    nodes = np.union1d(np.linspace(0, 1, 17), cuts)
    while (bent := np.diff(nodes) * np.diff(np.interp(nodes, *turning)) / 4 > allowed).any():
        if nodes.size + bent.sum() > most + cuts.size + 17:
            return nodes, turning
        nodes = np.union1d(nodes, (nodes[1:] + nodes[:-1])[bent] / 2)
    return nodes, turning if is_lumpy else None
