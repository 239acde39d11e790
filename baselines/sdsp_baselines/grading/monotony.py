"""Is a policy monotone in each variable, as the optimum is?"""

from __future__ import annotations

import numpy as np

from sdsp_baselines.grading.properties import Property, State, example_of, raw_example, verdict_on
from sdsp_baselines.grading.state_plane import AXES, Plane
from sdsp_baselines.grading.surveying import Survey
from sdsp_baselines.policies import Player
from sdsp_gym.problem import Array, Piecewise

# For each variable, the words for being more willing as it rises, and as it falls.
NOTES = {
    "count": ("more willing with more seen", "less willing with more seen"),
    "time": ("more willing later", "less willing later"),
    "waited": ("more willing after a longer wait", "less willing after a longer wait"),
    "left": ("more willing with more hires left", "less willing with more hires left"),
}
# For an agent that sees the raw history, how that differs between two states along each variable.
SAME_HISTORY = {
    "count": "the history is the same but for {} seen",
    "time": "the same candidates came, spread over that time",
    "waited": "the only difference is when the best so far arrived",
    "left": "the history is the same",
}


def flips(chance: Array, weight: Array) -> float:
    """The least weighted change that makes every row non-decreasing: isotonic regression in L1.

    For probabilities it is the integral over levels of the same for the rule "chance > level".
    """
    falling = _falls(chance)
    if not falling.any():
        return 0.0
    chance = chance[falling]
    weight = weight[falling]
    levels = np.unique(np.r_[0.0, np.unique(chance), 1.0])
    if levels.size > 66:
        levels = np.unique(np.r_[np.linspace(0, 1, 33), np.quantile(chance, np.linspace(0, 1, 33))])
    total = 0.0
    for level, height in zip((levels[1:] + levels[:-1]) / 2, np.diff(levels), strict=True):
        accepts = chance > level
        # Starting to accept at column c costs the accepts before c and the rejects from c on.
        from_the_first = (weight * ~accepts).sum(axis=1)
        by_starting_later = np.cumsum(np.where(accepts, weight, -weight), axis=1)
        cost = by_starting_later.min(axis=1).clip(max=0) + from_the_first
        total += height * cost[_falls(accepts)].sum()
    return max(float(total), 0.0)


def _falls(table: Array) -> Array:
    """For each row, whether it ever falls."""
    return np.asarray((table[:, :-1] > table[:, 1:]).any(axis=1))


def _worst_pair(chance: Array, weight: Array, settled: Array) -> tuple[int, int, int] | None:
    """(row, left, right) with chance falling from left to right, among states that occur as often as possible."""
    if not _falls(chance).any():
        return None
    size = (np.sqrt(weight) + 1e-150) * settled
    best = 0.0
    pair = None
    low, high = chance.min(), chance.max()
    steps = np.array([0.5]) if np.isin(chance, (low, high)).all() else np.arange(1, 16) / 16
    for level in low + (high - low) * steps:
        above = np.where(chance > level, size, 0.0)
        size_of_pair = np.maximum.accumulate(above, axis=1) * np.where(chance > level, 0.0, size)
        row, right = np.unravel_index(size_of_pair.argmax(), size_of_pair.shape)
        if size_of_pair[row, right] > best:
            best = size_of_pair[row, right]
            left = above[row, :right].argmax()
            pair = int(row), int(left), int(right)
    return pair


def monotone(seen: Survey, player: Player, name: str, tolerance: float) -> Property:
    """Along one variable, in the optimum's direction."""
    grid = seen.plane
    signs = _directions(grid, name)
    if not signs.any():
        variable = {"time": "t", "count": "k", "waited": "the time waited", "left": "the hires left"}[name]
        why = "is unknown" if grid.advantage is None else f"has no direction in {variable}"
        return Property("not applicable", f"the optimum {why}")

    def rows(table: Array) -> Array:
        """The table with the variable along each row, turned so that no row may fall. `lefts` is listed falling."""
        turned = (signs < 0) != (name == "left")
        table = np.where(turned[:, None, None, None], np.flip(table, AXES[name]), table)
        table = np.moveaxis(table, AXES[name], -1)
        return table.reshape(-1, table.shape[-1])

    compared = grid.settled & grid.compared(name) & (signs != 0)[:, None, None, None]
    shares = []
    states = total = 0
    for chance, asked, weight in seen.views:
        judged = compared & asked
        shares.append(flips(rows(chance), rows(weight * judged)))
        counted = judged[:, :, grid.is_even]  # with no weights, evenly spaced times count alike
        states += round(flips(rows(chance[:, :, grid.is_even]), rows(counted.astype(float))))
        total += int(counted.sum())

    example = None
    for worst in np.argsort(np.negative(shares), kind="stable").tolist():
        chance, asked, weight = seen.views[worst]
        judged = compared & asked
        if pair := _worst_pair(rows(chance), rows(weight * judged), rows(judged)):
            row, *columns = pair
            at = rows(np.arange(chance.size).reshape(chance.shape))[row, columns]
            example = _example(seen, player, name, worst, at)
            break
    share = sum(shares)
    return Property(verdict_on(share, tolerance), _note(grid, name, signs), share, states, total, example)


def _example(seen: Survey, player: Player, name: str, view: int, at: Array) -> tuple[State, State]:
    chance = seen.views[view].chance.ravel()[at]
    if seen.histories is None:
        return example_of(player, seen.plane.states(player.reads, at), chance)
    pair = seen.histories.of(view, at)
    added = int(np.diff(pair.states["count"])[0])
    words = SAME_HISTORY[name].format(f"{abs(added)} {'more' if added > 0 else 'fewer'}")
    return raw_example(player, pair, chance, ("", words))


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
