"""Does a policy ignore what the optimum ignores: the history, and its own memory?"""

from __future__ import annotations

import numpy as np

from sdsp_baselines.grading.properties import Property, State, example_of, raw_example, verdict_on
from sdsp_baselines.grading.raw import Redrawn, nearest_pair
from sdsp_baselines.grading.state_plane import CLEAR, Plane, hires_left_in_turn, longest_wait
from sdsp_baselines.policies import Player, pick
from sdsp_baselines.solver import advantage, reference
from sdsp_gym.episodes import HISTORY, facts
from sdsp_gym.problem import Array, Problem, extra_states

ANCHORS = 20_000  # real decisions
DONORS = 16  # of a history to each


def bivariate(grid: Plane, player: Player, tolerance: float) -> Property:
    """Does anything that the optimum ignores change a decision? Tests memory too, if the policy has some."""
    found = []
    idle = [name for name in HISTORY if name in player.reads and not (name == "waited" and grid.waited_matters)]
    if player.mode == "raw":
        found.append(_redraw_histories(grid, player, tolerance))
    elif idle:
        found.append(_swap_histories(grid, player, idle, tolerance))
    if player.has_memory:
        found.append(_erase_memory(grid, player, tolerance))
    if not found:
        hidden = "that the optimum ignores" if extra_states(grid.problem) else "of the history"
        return Property("not applicable", f"the policy is shown nothing {hidden}")
    return max(found, key=lambda result: result.share or 0.0)


def _lent_states(grid: Plane, idle: list[str]) -> dict[str, Array]:
    """Each anchor's state, once with the `idle` facts of each of its donors."""
    problem, sample = grid.problem, grid.sample
    anchors, donors = _neighbours(grid)
    states = pick(facts(sample, "state"), anchors)
    time, count = states["time"], states["count"]
    longest = time if problem.warning else np.where(time < 1, longest_wait(problem, time), 1.0)
    most = {"waited": longest, "place": count, "records": count, "previous": time}
    real = {"waited": sample.waited} if idle == ["waited"] else grid.history
    states |= {name: np.minimum(real[name][donors], most[name]) for name in idle}
    if problem.hires > 1:
        states["left"] = hires_left_in_turn(sample, anchors[::DONORS]).repeat(DONORS)
    return states


def _neighbours(grid: Plane) -> tuple[Array, Array]:
    """Rows of the sample, in pairs: evenly spread anchors, and the donors nearest in time with the same count."""
    sample = grid.sample
    kind = sample.count
    if grid.waited_matters:  # then donors must have waited as long
        reviews = np.rint(sample.waited / grid.problem.review).astype(np.int64)
        kind = kind + reviews * (kind.max() + 1)
    order = np.lexsort((sample.time, kind))
    order = order[sample.count[order] > 0]
    kind = kind[order]
    anchor = ((np.arange(ANCHORS) + 0.5) / ANCHORS * order.size).astype(int)
    first = np.searchsorted(kind, kind[anchor])
    stop = np.searchsorted(kind, kind[anchor], side="right")
    are_few = stop - first < DONORS  # then neighbouring counts lend theirs
    start = np.clip(anchor - DONORS // 2, np.where(are_few, 0, first), np.where(are_few, order.size, stop) - DONORS)
    donor = (start[:, None] + np.arange(DONORS)).ravel() % order.size
    return np.repeat(order[anchor], DONORS), order[donor]


def _swap_histories(grid: Plane, player: Player, idle: list[str], tolerance: float) -> Property:
    """Hold real states fixed and lend each the `idle` facts of the real decisions nearest to it."""
    states = _lent_states(grid, idle)
    chance = player.chance(states)
    minority, at = _dissent(chance, _edges(grid.problem, states, waits_differ="waited" in idle))
    example = None if at is None else example_of(player, pick(states, at), chance[at])
    note = "however long he has waited" if idle == ["waited"] else "for every history"
    return _same_decision(note, minority, example, tolerance)


def _redraw_histories(grid: Plane, player: Player, tolerance: float) -> Property:
    """Hold real states fixed, and draw true histories for each."""
    redrawn = Redrawn(grid, ANCHORS, DONORS)
    chance, can_occur = redrawn.ask(player)
    waits_differ = not (grid.problem.warning or grid.waited_matters)
    edge = _edges(grid.problem, redrawn.states, waits_differ=waits_differ)
    minority, at = _dissent(chance, edge * can_occur)
    example = None if at is None else raw_example(player, *nearest_pair(player, redrawn.histories(at), chance[at]))
    return _same_decision("for every history", minority, example, tolerance)


def _edges(problem: Problem, states: dict[str, Array], *, waits_differ: bool) -> Array:
    """The optimum's advantage in each state. In the paper's problem no tie is left out, so there it counts as 1."""
    best = reference(problem) if extra_states(problem) else None
    if not best:
        return np.ones(states["time"].size)
    if waits_differ:
        return advantage(best, states)
    return advantage(best, pick(states, slice(None, None, DONORS))).repeat(DONORS)


def _dissent(chance: Array, edge: Array) -> tuple[Array, Array | None]:
    """For each anchor, the share of its states that must flip. And two states of the anchor that has most, if any has.

    Either choice is right where the optimum ties, and it may tie after one wait and not after another. So a state is
    judged only if its `edge` is clear, and on the side of the anchor's largest.
    """
    chance = chance.reshape(-1, DONORS)
    edge = edge.reshape(-1, DONORS)
    leading = np.abs(edge).argmax(axis=1)[:, None]
    is_judged = edge * np.sign(np.take_along_axis(edge, leading, axis=1)) > CLEAR
    chance = np.where(is_judged, chance, np.take_along_axis(chance, leading, axis=1))
    minority = np.abs(chance - np.median(chance, axis=1, keepdims=True)).mean(axis=1)
    if not minority.any():
        return minority, None
    row = int(minority.argmax())
    judged = np.flatnonzero(is_judged[row])
    return minority, row * DONORS + judged[[chance[row, judged].argmax(), chance[row, judged].argmin()]]


def _same_decision(note: str, minority: Array, example: tuple[State, State] | None, tolerance: float) -> Property:
    share = float(minority.mean())
    states = int(np.count_nonzero(minority))
    return Property(verdict_on(share, tolerance), f"the same decision {note}", share, states, minority.size, example)


def _erase_memory(grid: Plane, player: Player, tolerance: float) -> Property:
    sample, real = grid.real_decisions(player.mode)
    remembering = player.play(sample).chance_by_row
    fresh = player.chance(real)
    changed = np.flatnonzero(remembering != fresh)
    example = None
    if changed.size:
        at = changed[[0, 0]]
        states = pick(facts(sample, "state"), at)
        one, other = example_of(player, states, np.array([remembering[at[0]], fresh[at[0]]]))
        example = one | {"memory": "kept"}, other | {"memory": "erased"}
    share = changed.size / fresh.size
    note = "the same decision with its memory erased"
    return Property(verdict_on(share, tolerance), note, share, changed.size, fresh.size, example)
