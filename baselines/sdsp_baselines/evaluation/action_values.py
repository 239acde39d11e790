"""The exact value of each action under any policy of (t, k)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from sdsp_baselines.audit import audited
from sdsp_baselines.evaluation.exact import Evaluator
from sdsp_baselines.policies import Player
from sdsp_baselines.solver import (
    MAX_HIRES_TIMES_SIZE,
    TOLERANCE,
    BackwardPass,
    Counts,
    States,
    Table,
    TooLargeError,
    check_size,
    check_tolerance,
    counts_for,
    extrapolate,
    full_states,
    showing_progress,
    states_per_cell,
    table_depth,
    tabulate,
    without_rounding,
)
from sdsp_gym.episodes import block_size, draw
from sdsp_gym.problem import Array, InputError, Problem

MOST_STATES = 3e7  # in a table, past which it is not refined
CHECKED = 1000  # decisions, at which `error` is measured

Reading = Callable[[Table, States], Array]


@dataclass(frozen=True, eq=False)
class QValues:
    """A policy's chance of success, `value`, and that of each action if the policy plays on afterward.

    `error` covers `value`, and the values of both actions at a thousand decisions drawn from the problem. A state that
    hardly ever occurs can be further off, and `error_at` says how far.
    States are numbers or arrays. By default the candidate has just arrived, and every hire is `left`.
    """

    problem: Problem
    value: float
    error: float
    _tables: list[Table] = field(repr=False)  # of ever finer grids
    _is_smooth: bool = field(repr=False)

    def accept_value(self, t: Any, k: Any, *, waited: Any = 0.0, left: Any = None) -> Any:
        """The chance of success on accepting at time t with k seen."""
        return self._read(Table.accept_value, self._states(t, k, waited, left)).clip(0, 1)[()]

    def reject_value(self, t: Any, k: Any, *, waited: Any = 0.0, left: Any = None) -> Any:
        """The chance of success on rejecting, or saying "not yet"."""
        return self._read(Table.reject_value, self._states(t, k, waited, left)).clip(0, 1)[()]

    def advantage(self, t: Any, k: Any, *, waited: Any = 0.0, left: Any = None) -> Any:
        """`accept_value` minus `reject_value`, and exactly 0 where they differ only by rounding."""
        edge = self._read(Table.edge, self._states(t, k, waited, left))
        return without_rounding(edge, self._tables[-1].counts)[()]

    def error_at(self, t: Any, k: Any, *, waited: Any = 0.0, left: Any = None) -> Any:
        """How far the value of either action can be off in this state. It is `error` or more."""
        state = self._states(t, k, waited, left)
        _, errors = extrapolate([_both(table, state) for table in self._tables], smooth=self._is_smooth)
        return errors.max(axis=0).clip(self.error, 1)[()]

    def _read(self, reading: Reading, state: States) -> Array:
        coarse, fine = (reading(table, state) for table in self._tables[-2:])
        return np.asarray(fine + (fine - coarse) / 3)

    def _states(self, t: Any, k: Any, waited: Any, left: Any) -> States:
        state = full_states(self.problem, t, k, waited, left)
        most = self.problem.number.most
        if (state.seen > most).any():
            raise InputError(f"A count of {state.seen.max():,} does not occur in this problem. Ask for up to {most:,}.")
        return state


def q_values(
    problem: Problem,
    policy: Any,
    *,
    observation: str | None = None,
    tolerance: float = TOLERANCE,
    progress: bool = True,
) -> QValues:
    """The true Q-function of a policy, as the policy is now. Arguments, limits and warnings are those of `evaluate`."""
    with showing_progress(progress), audited(problem, policy, observation) as player:
        return q_values_of(player, check_tolerance(tolerance))


def q_values_of(player: Player, tolerance: float) -> QValues:
    problem = player.problem
    counts = _every_count(player)
    checked = _some_decisions(problem)
    tables: list[Table] = []

    def read(found: BackwardPass) -> Array:
        tables.append(Table(counts, *tabulate(counts, found), found.reviews))
        return np.r_[found.value, _both(tables[-1], checked).ravel()]

    estimate, error, shape = Evaluator(player, counts=counts).refined(
        tolerance, read, depth=table_depth(problem), most_cells=MOST_STATES / states_per_cell(counts)
    )
    return QValues(problem, float(estimate[0].clip(0, 1)), min(error, 1.0), tables[-4:], shape.complete)


def _both(table: Table, state: States) -> Array:
    return np.array([table.reject_value(state), table.accept_value(state)])


def _every_count(player: Player) -> Counts:
    """A policy that reads `left` may act on any value of it, so then each gets a layer, even if no play leads there."""
    problem = player.problem
    check_size(problem)
    counts = counts_for(problem, whole_plane=True)
    if "left" in player.needs:
        most = int(MAX_HIRES_TIMES_SIZE / max(counts.scale, 100))
        if problem.hires > max(most, counts.layers):
            raise TooLargeError(
                f"For a policy that reads `left`, q_values takes up to {most:,} hires at this size, not "
                f"{problem.hires:,}. No episode can use more than {counts.layers}, so choose that many."
            )
        counts.layers = problem.hires
    return counts


@lru_cache(maxsize=32)
def _some_decisions(problem: Problem) -> States:
    """Each has a random number of hires left."""
    rng = np.random.default_rng(0)
    episodes = draw(problem, rng, block_size(problem, CHECKED), someone=True)
    rows = rng.integers(episodes.time.size, size=CHECKED)
    left = rng.integers(problem.hires, size=CHECKED) + 1
    return full_states(problem, episodes.time[rows], episodes.count[rows], episodes.waited[rows], left)
