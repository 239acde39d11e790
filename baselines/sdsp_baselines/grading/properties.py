"""The three properties that the paper proves of the optimum, measured on any policy."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from sdsp_baselines.grading.states import Plane
from sdsp_baselines.policies import Player
from sdsp_gym.episodes import HISTORY
from sdsp_gym.problem import Array, Piecewise

ANCHORS = 20_000
DONORS = 16
CLEAR = 2e-5  # the optimum's choice counts toward its direction only where a - R exceeds the table's error

State = dict[str, Any]


@dataclass(frozen=True)
class Property:
    """The verdict on one property: "holds", "violated" or "not applicable".

    Attributes:
        share: the least share of decisions, weighted by how often they occur, that must flip for it to hold.
        states: the same count with no weights, out of `total` states.
        example: two states that contradict it, each with the policy's chance to `accept`, if there are any.
        note: what was tested, or why nothing was.
    """

    verdict: str
    note: str
    share: float | None = None
    states: int | None = None
    total: int | None = None
    example: tuple[State, State] | None = None


def _verdict(share: float, tolerance: float) -> str:
    return "violated" if share > tolerance else "holds"


def flips(chance: Array, weight: Array) -> float:
    """The least weighted change that makes every row non-decreasing: isotonic regression in L1.

    For probabilities it is the integral over levels of the same for the rule "chance > level".
    """
    levels = np.unique(np.r_[0.0, np.unique(chance), 1.0])
    if levels.size > 66:
        levels = np.unique(np.r_[np.linspace(0, 1, 33), np.quantile(chance, np.linspace(0, 1, 33))])
    total = 0.0
    for level, height in zip((levels[1:] + levels[:-1]) / 2, np.diff(levels), strict=True):
        accepts = chance > level
        # Starting to accept at column c costs the accepts before c and the rejects from c on.
        rejected = weight * ~accepts
        cost = np.cumsum(np.where(accepts, weight, -weight), axis=1).min(axis=1).clip(max=0) + rejected.sum(axis=1)
        total += height * cost[(accepts[:, :-1] > accepts[:, 1:]).any(axis=1)].sum()
    return max(float(total), 0.0)


def _worst_pair(chance: Array, weight: Array) -> tuple[int, int, int] | None:
    """(row, left, right) with chance falling from left to right, among states that occur as often as possible."""
    size = np.sqrt(weight) + 1e-150
    best, pair = 0.0, None
    low, high = chance.min(), chance.max()
    for level in low + (high - low) * np.array([0.5] if np.isin(chance, (low, high)).all() else np.arange(1, 16) / 16):
        above = np.where(chance > level, size, 0.0)
        score = np.maximum.accumulate(above, axis=1) * np.where(chance > level, 0.0, size)
        row, right = np.unravel_index(score.argmax(), score.shape)
        if score[row, right] > best:
            best, pair = score[row, right], (int(row), int(above[row, :right].argmax()), int(right))
    return pair


def monotone(grid: Plane, player: Player, chance: Array, direction: str, tolerance: float) -> Property:
    """`direction` is "k" (more willing with more seen), "later" or "earlier" (more willing then)."""

    def orient(table: Array) -> Array:
        return table if direction == "k" else table.T if direction == "later" else table.T[:, ::-1]

    share = flips(orient(chance), orient(grid.weight))
    even = orient(chance[grid.is_even])
    example = None
    if pair := _worst_pair(orient(chance), orient(grid.weight)):
        row, *columns = pair
        time, count = grid.states()
        at = orient(np.arange(time.size).reshape(chance.shape))[row, columns]
        history = grid.typical_history(time[at], count[at]) if player.mode == "history" else None
        example = _pair(time[at], count[at], history, chance.ravel()[at])
    note = (
        "more willing with more seen"
        if direction == "k"
        else f"{'more' if direction == 'later' else 'less'} willing later"
    )
    return Property(
        _verdict(share, tolerance), note, share, round(flips(even, np.ones(even.shape))), even.size, example
    )


def direction_in_time(grid: Plane, edge: Array | None) -> str | None:
    """When the optimum is more willing: "earlier", "later", or None if it is monotone neither way or unknown."""
    problem = grid.problem
    uniform = isinstance(problem.arrival, Piecewise) and not problem.arrival.atoms.size
    if uniform:
        knots = problem.arrival.knots
        uniform = np.allclose(problem.arrival.cdf(knots), (knots - knots[0]) / (knots[-1] - knots[0]), atol=1e-12)
    if uniform and problem.n and problem.arrival.high == 1:
        return "earlier"  # the paper's theorem, which also covers an optimum that ignores time
    if edge is None:
        return None
    quantile = problem.arrival.cdf(grid.times)
    possible = edge[(quantile > 0) & ((quantile < 1) | (problem.n is None))]
    accepts, rejects = possible > CLEAR, possible < -CLEAR
    rises = (np.maximum.accumulate(rejects, axis=0) & accepts).any()
    falls = (np.maximum.accumulate(accepts, axis=0) & rejects).any()
    return None if rises == falls else "later" if rises else "earlier"


def bivariate(grid: Plane, player: Player, tolerance: float) -> Property:
    """Does anything but (t, k) change a decision? Tests memory too, if `predict` returns a state."""
    found = []
    if player.mode == "history":
        found.append(_swap_histories(grid, player, tolerance))
    if player.has_memory:
        found.append(_erase_memory(grid, player, tolerance))
    if not found:
        return Property("not applicable", "the policy is shown nothing of the history")
    return max(found, key=lambda result: result.share or 0.0)


def _swap_histories(grid: Plane, player: Player, tolerance: float) -> Property:
    """Hold real states fixed and lend each the histories of the real decisions nearest to it."""
    sample = grid.sample
    order = np.lexsort((sample.time, sample.count))
    order = order[sample.count[order] > 0] if sample.count.any() else order
    anchor = ((np.arange(ANCHORS) + 0.5) / ANCHORS * order.size).astype(int)
    counts = sample.count[order]
    first, stop = np.searchsorted(counts, counts[anchor]), np.searchsorted(counts, counts[anchor], side="right")
    few = stop - first < DONORS  # then neighbouring counts lend theirs
    start = np.clip(anchor - DONORS // 2, np.where(few, 0, first), np.where(few, order.size, stop) - DONORS)
    donors = order[(start[:, None] + np.arange(DONORS)).ravel() % order.size]
    time, count = np.repeat(sample.time[order[anchor]], DONORS), np.repeat(counts[anchor], DONORS)
    history = np.minimum(grid.history[donors], np.c_[time, count, count, time])
    chance = player.chance(time, count, history).reshape(ANCHORS, DONORS)

    minority = np.minimum(chance.mean(axis=1), 1 - chance.mean(axis=1))
    example = None
    if minority.any():
        row = int(minority.argmax())
        at = row * DONORS + np.array([chance[row].argmax(), chance[row].argmin()])
        example = _pair(time[at], count[at], history[at], chance.ravel()[at])
    share, note = float(minority.mean()), "the same decision for every history"
    return Property(_verdict(share, tolerance), note, share, int(np.count_nonzero(minority)), ANCHORS, example)


def _erase_memory(grid: Plane, player: Player, tolerance: float) -> Property:
    sample = grid.sample
    remembering = player.play(sample)
    fresh = player.chance(sample.time, sample.count, grid.history)
    changed = np.flatnonzero(remembering != fresh)
    example = None
    if changed.size:
        at = changed[[0, 0]]
        one, other = _pair(sample.time[at], sample.count[at], None, np.array([remembering[at[0]], fresh[at[0]]]))
        example = one | {"memory": "kept"}, other | {"memory": "erased"}
    share, note = changed.size / fresh.size, "the same decision with its memory erased"
    return Property(_verdict(share, tolerance), note, share, changed.size, fresh.size, example)


def _pair(time: Array, count: Array, history: Array | None, chance: Array) -> tuple[State, State]:
    one, other = (
        {"t": float(time[i]), "k": int(count[i])}
        | ({} if history is None else dict(zip(HISTORY, history[i].tolist(), strict=True)))
        | {"accept": float(chance[i])}
        for i in range(2)
    )
    return one, other
