"""Where a policy jumps in time. With a node on every jump, the recursion keeps its second order."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sdsp_baselines.policies.asking import Player
from sdsp_baselines.solver import Counts
from sdsp_gym.problem import Array, Problem, departure, snap_to

MOST_SWITCHES = 2000
MOST_ATOMS = 1000


class Switches(NamedTuple):
    cuts: Array
    points: Array  # instants at which a departure has positive probability
    complete: bool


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


def find_switches(player: Player, counts: Counts, tolerance: float) -> Switches:
    """Scan each count that can occur along time, then bisect. A band narrower than the scan's step can be missed."""
    problem = player.problem
    width = int(np.diff(counts.window(np.array([0.5])), axis=0)[0, 0])
    steps = int(np.clip(min(0.1 / tolerance, 2**18 / width), 256, 8192))
    even = np.linspace(0, 1, steps + 1)
    early = 0.5 ** np.arange(np.log2(steps), 30, 0.5)
    times = np.unique(np.clip(np.r_[even, problem.arrival.ppf(np.r_[even, early])], 0, 1))
    low, high = counts.window(problem.arrival.cdf(times))
    # Each time also takes the counts of its neighbours, so that every interval has both its ends.
    step, others = ragged(np.r_[low[:1], low[:-1]], np.r_[high[1:], high[-1:]])
    order = np.argsort(others, kind="stable")
    step, count = step[order], others[order] + 1
    chance = player.chance(times[step], count)

    change = np.abs(np.diff(chance)) * ((np.diff(count) == 0) & (np.diff(step) == 1))
    nearby = np.maximum(np.r_[0, change[:-1]], np.r_[change[1:], 0])
    at = np.flatnonzero((change > 0.02) | (change > 2 * nearby + 1e-6))
    complete = at.size <= 50 * MOST_SWITCHES
    at = at if complete else at[:0]
    left, right, count = times[step[at]], times[step[at + 1]], count[at]
    before, after = chance[at], chance[at + 1]
    for _ in range(42 if at.size else 0):
        middle = (left + right) / 2
        value = player.chance(middle, count)
        later = np.abs(value - before) < np.abs(value - after)
        left, right = np.where(later, middle, left), np.where(later, right, middle)

    cuts = np.unique(snap_to(right, np.unique(np.round(right, 10))))
    if cuts.size > MOST_SWITCHES:
        cuts, complete = cuts[:0], False
    atoms = departure_atoms(problem)
    return Switches(cuts, cuts if atoms is None else atoms, complete)
