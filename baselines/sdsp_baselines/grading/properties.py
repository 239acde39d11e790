"""The properties of the optimum, measured on any policy."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sdsp_baselines.grading.state_plane import AXES, CLEAR, Plane, Survey, earlier_candidates, longest_wait
from sdsp_baselines.policies import Player, pick
from sdsp_baselines.solver import advantage, reference
from sdsp_gym.episodes import HISTORY, facts
from sdsp_gym.problem import Array, Piecewise, extra_states

ANCHORS = 20_000
DONORS = 16

State = dict[str, Any]
# For each variable, the words for being more willing as it rises, and as it falls.
NOTES = {
    "count": ("more willing with more seen", "less willing with more seen"),
    "time": ("more willing later", "less willing later"),
    "waited": ("more willing after a longer wait", "less willing after a longer wait"),
    "left": ("more willing with more hires left", "less willing with more hires left"),
}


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
    falling = (chance[:, :-1] > chance[:, 1:]).any(axis=1)
    if not falling.any():
        return 0.0
    chance, weight = chance[falling], weight[falling]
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


def _worst_pair(chance: Array, weight: Array, settled: Array) -> tuple[int, int, int] | None:
    """(row, left, right) with chance falling from left to right, among states that occur as often as possible."""
    if not (chance[:, :-1] > chance[:, 1:]).any():
        return None
    size = (np.sqrt(weight) + 1e-150) * settled
    best, pair = 0.0, None
    low, high = chance.min(), chance.max()
    for level in low + (high - low) * np.array([0.5] if np.isin(chance, (low, high)).all() else np.arange(1, 16) / 16):
        above = np.where(chance > level, size, 0.0)
        size_of_pair = np.maximum.accumulate(above, axis=1) * np.where(chance > level, 0.0, size)
        row, right = np.unravel_index(size_of_pair.argmax(), size_of_pair.shape)
        if size_of_pair[row, right] > best:
            best, pair = size_of_pair[row, right], (int(row), int(above[row, :right].argmax()), int(right))
    return pair


def monotone(seen: Survey, player: Player, name: str, tolerance: float) -> Property:
    """Along one variable, in the optimum's direction."""
    grid, chance = seen.plane, seen.chance
    signs = _directions(grid, name)
    if not signs.any():
        variable = {"time": "t", "count": "k", "waited": "the time waited", "left": "the hires left"}[name]
        return Property(
            "not applicable",
            "the optimum " + ("is unknown" if grid.advantage is None else f"has no direction in {variable}"),
        )

    def rows(table: Array) -> Array:
        """Each must not fall. The hires left are listed falling."""
        turned = (signs < 0) != (name == "left")
        table = np.moveaxis(np.where(turned[:, None, None, None], np.flip(table, AXES[name]), table), AXES[name], -1)
        return table.reshape(-1, table.shape[-1])

    judged = grid.settled & grid.compared(name) & (signs != 0)[:, None, None, None]
    weight, settled = rows(grid.weight * judged), judged[:, :, grid.is_even]
    share, states = flips(rows(chance), weight), flips(rows(chance[:, :, grid.is_even]), rows(settled.astype(float)))
    example = None
    if pair := _worst_pair(rows(chance), weight, rows(judged)):
        at = rows(np.arange(chance.size).reshape(chance.shape))[pair[0], list(pair[1:])]
        example = _pair(player, grid.states(player.reads, at), chance.ravel()[at])
    return Property(
        _verdict(share, tolerance), _note(grid, name, signs), share, round(states), int(settled.sum()), example
    )


def _directions(grid: Plane, name: str) -> Array:
    """For each number of hires left: 1 if the optimum is more willing as the variable rises, -1 if less, else 0."""
    problem, arrival = grid.problem, grid.problem.arrival
    if grid.is_proved:  # the theorems also cover an optimum that ignores time
        if name == "count":
            return np.ones(1)
        if problem.n and isinstance(arrival, Piecewise) and not arrival.atoms.size and arrival.high == 1:
            knots = arrival.knots
            if np.allclose(arrival.cdf(knots), (knots - knots[0]) / (knots[-1] - knots[0]), atol=1e-12):
                return -np.ones(1)
    rises, falls = grid.trend(name)
    if name == "count" and grid.advantage is not None and not problem.candidates:  # a tie goes the paper's way
        rises = rises | ~falls
    return rises.astype(int) - falls


def _note(grid: Plane, name: str, signs: Array) -> str:
    if (signs == signs[0]).all():
        return NOTES[name][int(signs[0] < 0)]
    groups = [(words, grid.lefts[signs == sign]) for words, sign in zip(NOTES[name], (1, -1), strict=True)]
    return ", and ".join(f"{words} with {' or '.join(map(str, lefts))} left" for words, lefts in groups if lefts.size)


def bivariate(grid: Plane, player: Player, tolerance: float) -> Property:
    """Does anything that the optimum ignores change a decision? Tests memory too, if the policy has some."""
    found = []
    if idle := [name for name in HISTORY if name in player.reads and not (name == "waited" and grid.waited_matters)]:
        found.append(_swap_histories(grid, player, idle, tolerance))
    if player.has_memory:
        found.append(_erase_memory(grid, player, tolerance))
    if not found:
        hidden = "that the optimum ignores" if extra_states(grid.problem) else "of the history"
        return Property("not applicable", f"the policy is shown nothing {hidden}")
    return max(found, key=lambda result: result.share or 0.0)


def _swap_histories(grid: Plane, player: Player, idle: list[str], tolerance: float) -> Property:
    """Hold real states fixed and lend each the `idle` facts of the real decisions nearest to it."""
    problem, sample = grid.problem, grid.sample
    alike = sample.count
    if grid.waited_matters:
        alike = alike + np.rint(sample.waited / problem.review).astype(np.int64) * (alike.max() + 1)
    order = np.lexsort((sample.time, alike))
    order = order[sample.count[order] > 0]
    anchor = ((np.arange(ANCHORS) + 0.5) / ANCHORS * order.size).astype(int)
    alike = alike[order]
    first, stop = np.searchsorted(alike, alike[anchor]), np.searchsorted(alike, alike[anchor], side="right")
    few = stop - first < DONORS  # then neighbouring counts lend theirs
    start = np.clip(anchor - DONORS // 2, np.where(few, 0, first), np.where(few, order.size, stop) - DONORS)
    donors, held = order[(start[:, None] + np.arange(DONORS)).ravel() % order.size], np.repeat(order[anchor], DONORS)
    states = pick(facts(sample, "state"), held)
    time, count = states["time"], states["count"]
    longest = time if problem.warning else np.where(time < 1, longest_wait(problem, time), 1.0)
    most = {"waited": longest, "place": count, "records": count, "previous": time}
    real = {"waited": sample.waited} if idle == ["waited"] else grid.history
    states |= {name: np.minimum(real[name][donors], most[name]) for name in idle}
    if problem.hires > 1:
        choices = np.minimum(earlier_candidates(sample)[held] + 1, problem.hires)
        states["left"] = problem.hires - np.repeat(np.arange(ANCHORS), DONORS) % choices
    chance, is_judged = player.chance(states).reshape(ANCHORS, DONORS), np.ones((ANCHORS, DONORS), dtype=bool)

    if extra_states(problem) and (best := reference(problem)):
        # Either choice is right where the optimum ties, and it may tie after one wait and not after another.
        edge = advantage(best, states if "waited" in idle else pick(states, slice(None, None, DONORS)))
        edge = np.broadcast_to(edge.reshape(ANCHORS, -1), chance.shape)
        leading = np.abs(edge).argmax(axis=1)[:, None]
        is_judged = edge * np.sign(np.take_along_axis(edge, leading, axis=1)) > CLEAR
        chance = np.where(is_judged, chance, np.take_along_axis(chance, leading, axis=1))
    minority = np.abs(chance - np.median(chance, axis=1, keepdims=True)).mean(axis=1)
    example = None
    if minority.any():
        row = int(minority.argmax())
        judged = np.flatnonzero(is_judged[row])
        at = row * DONORS + judged[[chance[row, judged].argmax(), chance[row, judged].argmin()]]
        example = _pair(player, pick(states, at), chance.ravel()[at])
    share = float(minority.mean())
    note = "the same decision " + ("however long he has waited" if idle == ["waited"] else "for every history")
    return Property(_verdict(share, tolerance), note, share, int(np.count_nonzero(minority)), ANCHORS, example)


def _erase_memory(grid: Plane, player: Player, tolerance: float) -> Property:
    remembering, fresh = player.play(grid.sample).chance_by_row, player.chance(grid.history)
    changed = np.flatnonzero(remembering != fresh)
    example = None
    if changed.size:
        at = changed[[0, 0]]
        states = pick(facts(grid.sample, "state"), at)
        one, other = _pair(player, states, np.array([remembering[at[0]], fresh[at[0]]]))
        example = one | {"memory": "kept"}, other | {"memory": "erased"}
    share, note = changed.size / fresh.size, "the same decision with its memory erased"
    return Property(_verdict(share, tolerance), note, share, changed.size, fresh.size, example)


def _pair(player: Player, states: Mapping[str, Array], chance: Array) -> tuple[State, State]:
    names = [
        name for name in (*HISTORY, "left") if name in states and name in (*player.reads, *extra_states(player.problem))
    ]
    one, other = (
        {"t": float(states["time"][i]), "k": int(states["count"][i])}
        | {name: states[name][i].item() for name in names}
        | {"accept": float(chance[i])}
        for i in range(2)
    )
    return one, other
