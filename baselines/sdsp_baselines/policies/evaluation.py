"""The exact value of any policy of (t, k)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from sdsp_baselines.policies.asking import Player
from sdsp_baselines.policies.switches import find_switches, ragged
from sdsp_baselines.solver import (
    TOLERANCE,
    Counts,
    Grid,
    Grids,
    Waits,
    check_size,
    check_tolerance,
    optimum,
    progress_bar,
    refine,
    showing_progress,
    sweep,
)
from sdsp_gym.problem import Array, InputError, Problem


class NotBivariateError(InputError):
    """The policy is no fixed function of (t, k), so the recursion does not apply to it."""


@dataclass(frozen=True)
class Evaluation:
    """A policy's success probability `value` and its shortfall `regret`. Both are good to `error`."""

    value: float
    regret: float
    error: float


def evaluate(
    problem: Problem,
    policy: Any,
    *,
    observation: str | None = None,
    tolerance: float = TOLERANCE,
    progress: bool = True,
) -> Evaluation:
    """Grade a policy by the recursion, with no sampling. Limits and warnings are those of `solve`.

    Args:
        policy: a function of arrays (t, k) that gives accept probabilities or booleans, or an object with
            Stable-Baselines3's `predict`, whose deterministic action is graded.
        observation: the mode that `predict` expects, if its `observation_space` does not tell.
    """
    check_size(problem)
    tolerance = check_tolerance(tolerance)
    with showing_progress(progress):
        return exact_value(Player(problem, policy, observation), tolerance)


def exact_value(player: Player, tolerance: float) -> Evaluation:
    problem = player.problem
    check_size(problem)
    _check_bivariate(player)
    best = optimum(problem, tolerance / 4)
    counts, waits = Counts(problem), Waits(problem.wait)
    cuts, points, complete = find_switches(player, counts, tolerance)
    grids = Grids(problem.arrival, problem.wait, problem.size, cuts=cuts, points=points, split_gaps=True)
    with progress_bar("Evaluating") as begin:

        def measure(grid: Grid, parts: int) -> float:
            return sweep(counts, waits, grid, parts, partial(_at_cell_ends, player), begin(grid)).value

        allowed = tolerance - min(best.error, tolerance / 4)
        estimate, error, _ = refine(measure, grids, allowed, problem.size, smooth=complete)
    value = float(np.clip(estimate, 0, 1))
    regret = best.value - value
    return Evaluation(value, regret if regret > 1e-14 else 0.0, error + best.error)


def _check_bivariate(player: Player) -> None:
    remedy = "Use simulate(problem, policy), whose regret estimate has little variance."
    if player.mode == "history":
        raise NotBivariateError(f"evaluate needs a policy of (t, k) alone, and this one sees the history. {remedy}")
    time = np.tile(np.linspace(0, 1, 33), 16)
    count = np.repeat(np.ceil(np.linspace(0.01, 1, 16) * player.problem.size).astype(int), 33)
    first, second = player.chance(time, count), player.chance(time, count)
    if player.has_memory:
        raise NotBivariateError(f"evaluate needs a policy with no memory, and predict() returned a state. {remedy}")
    if not np.array_equal(first, second):
        raise NotBivariateError(
            f"The policy gave two answers for one state. {remedy} A random function should return its probabilities."
        )


def _at_cell_ends(player: Player, grid: Grid, cells: range, low: Array, high: Array) -> list[tuple[Array, Array]]:
    """pi at both ends of each cell, extrapolated from inside it, since a jump may sit on the end itself."""
    index = np.array(cells)
    cell, others = ragged(low[index], high[index + 1])
    start, width = grid.time[index][cell], (grid.time[index + 1] - grid.time[index])[cell]
    early, late = player.chance(np.r_[start + width / 4, start + 3 * width / 4], np.tile(others + 1, 2)).reshape(2, -1)
    lower, upper = np.clip(1.5 * early - 0.5 * late, 0, 1), np.clip(1.5 * late - 0.5 * early, 0, 1)
    edges = np.r_[0, np.cumsum(high[index + 1] - low[index])]
    return [
        (lower[edges[i] : edges[i] + high[c] - low[c]], upper[edges[i + 1] - high[c + 1] + low[c + 1] : edges[i + 1]])
        for i, c in enumerate(cells)
    ]
