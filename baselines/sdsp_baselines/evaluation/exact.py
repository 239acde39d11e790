"""The exact value of any policy of (t, k)."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any

import numpy as np

from sdsp_baselines.audit import audited
from sdsp_baselines.evaluation.switches import MOST_SWITCHES, Scan, Shape, find_shape, ragged
from sdsp_baselines.policies import Player
from sdsp_baselines.solver import (
    NONE,
    TOLERANCE,
    BackwardPass,
    Counts,
    Grid,
    Recursion,
    TooLargeError,
    check_size,
    check_tolerance,
    counts_for,
    grids_for,
    optimum,
    progress_bar,
    refine,
    showing_progress,
    warn_if_beaten,
)
from sdsp_gym.episodes import features
from sdsp_gym.problem import Array, InputError, Problem, as_decimal, review_ages


class NotBivariateError(InputError):
    """The policy is no fixed function of (t, k), so the recursion does not apply to it."""


@dataclass(frozen=True)
class Evaluation:
    """A policy's success probability `value` and its shortfall `regret`. Both are good to `error`.

    That assumes the policy does nothing in a band of time narrower than `resolution`, which its scan could miss.
    """

    value: float
    regret: float
    error: float
    resolution: float = field(repr=False)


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
        policy: a function of (t, k), and of `waited` and `left` if it names them, that gives accept
            probabilities or booleans; or an object with
            Stable-Baselines3's `predict`, whose deterministic action is graded.
        observation: the mode that `predict` expects, if its `observation_space` does not tell.
    """
    with showing_progress(progress), audited(problem, policy, observation) as player:
        return Evaluator(player).within(check_tolerance(tolerance))


class Evaluator:
    """Grades one policy. A finer tolerance goes on from the scan and the backward passes of the first.

    `work` counts the states that its passes have priced or asked about. Past `most_work` it raises `TooLargeError`.
    """

    def __init__(self, player: Player, most_work: float = math.inf, counts: Counts | None = None) -> None:
        check_size(player.problem)
        _check_bivariate(player)
        self.player = player
        self.recursion = Recursion(counts or counts_for(player.problem))
        self.work = 0
        self._most_work = most_work
        self._scan: Scan | None = None
        self._passes: dict[tuple[int, bytes], tuple[Any, Array]] = {}  # what was read, and the decisions in each cell

    def within(self, tolerance: float) -> Evaluation:
        best = optimum(self.player.problem, tolerance / 4)
        estimate, error, shape = self.refined(tolerance, attrgetter("value"), spent=min(best.error, tolerance / 4))
        value = float(np.clip(estimate, 0, 1))
        error = min(error + best.error, 1.0)
        warn_if_beaten(best, value, error)
        regret = best.value - value
        return Evaluation(value, regret if regret > 1e-14 else 0.0, error, shape.resolution)

    def refined(
        self,
        tolerance: float,
        read: Callable[[BackwardPass], Any],
        *,
        spent: float = 0.0,
        most_cells: float = math.inf,
        **options: Any,
    ) -> tuple[Array, float, Shape]:
        """What `read` takes from a pass, as the grid grows fine; its error; and the policy's shape.

        Args:
            spent: the part of the tolerance that is left for other errors.
            options: those of `Grids`.
        """
        problem, counts = self.player.problem, self.recursion.counts
        self._scan = self._scan or Scan(self.player, counts, tolerance)
        shape = find_shape(self._scan, tolerance)
        cuts = shape.cuts
        if counts.whole_plane and problem.warning and cuts.size * problem.wait.atoms.size <= MOST_SWITCHES:
            # R has a kink wherever a wait can end exactly on a jump, and a table is read by lines between its nodes.
            cuts = np.union1d(cuts, np.subtract.outer(cuts, problem.wait.atoms))
        grids = grids_for(problem, cuts=cuts, points=shape.points, bends=shape.bends, split_gaps=True, **options)
        misfit = 0.0
        with progress_bar("Evaluating") as begin:

            def measure(grid: Grid, parts: int) -> Any:
                nonlocal misfit
                key = parts, grid.time.tobytes()
                if key not in self._passes:
                    self._spend(grid.cells * counts.layers * counts.tabulated)
                    found = self.recursion.backward_pass(
                        grid, parts, self._at_ends, begin(grid), keep=counts.whole_plane
                    )
                    self._passes[key] = read(found), found.decisions() if shape.bends is not None else NONE
                reading, decisions = self._passes[key]
                misfit = shape.misfit(grid, decisions)
                return reading

            estimate, error, _ = refine(
                measure,
                grids,
                tolerance - spent,
                counts.scale,
                smooth=shape.complete,
                misfit=lambda: misfit,
                floor=shape.doubt,
                most_cells=most_cells,
            )
        return estimate, error, shape

    def _spend(self, states: int) -> None:
        self.work += states
        if self.work > self._most_work:
            raise TooLargeError("An exact value would take more work than it is worth.")

    def _at_ends(self, time: Array, offset: Array, ages: Array, low: Array, high: Array) -> list[Array]:
        """A `CellPolicy`. Both ends are extrapolated from inside the stretch, since a jump may sit on the end."""
        player = self.player
        width = high - low
        ages = ages if "waited" in player.needs else np.ones_like(ages)
        layers = self.recursion.counts.layers if "left" in player.needs else 1
        sizes = ages * layers * width
        self._spend(2 * int(sizes.sum()))
        stretch, index = ragged(0 * low, sizes)
        line, others = np.divmod(index, width[stretch]) if layers * ages.max() > 1 else (0 * index, index)

        def inside(ends: Array) -> Array:
            return (ends[0] + (ends[1] - ends[0]) * np.array([[0.25], [0.75]])).take(stretch, axis=1).ravel()

        states = {"time": inside(time), "count": np.tile(low[stretch] + others + 1, 2)}
        if "left" in player.needs:
            states["left"] = np.tile(player.problem.hires - layers + 1 + line % layers, 2)
        if "waited" in player.needs:
            waited = np.tile(review_ages(player.problem.review)[line // layers], 2) + inside(offset)
            states["waited"] = np.minimum(as_decimal(waited) if offset.any() else waited, 1.0)
        chance = player.chance(states).reshape(2, -1)
        chance = np.clip(1.5 * chance - 0.5 * chance[::-1], 0, 1)
        stops = np.cumsum(sizes).tolist()
        shapes = zip([0, *stops], stops, width.tolist(), strict=False)
        return [chance[:, start:stop].reshape(2, -1, layers, counts) for start, stop, counts in shapes]


def _check_bivariate(player: Player) -> None:
    needs = "An exact value needs a policy"
    remedy = "Use simulate(problem, policy), whose regret estimate has little variance."
    if player.played:
        remedy = (
            "simulate(problem, policy) and grade(problem, policy) play it instead, as simulate_in(env, agent) does."
        )
        raise NotBivariateError(f"{needs} with no memory and no wrapper, and {player.played}. {remedy}")
    if history := sorted(set(player.needs) - set(features(player.problem, "state")) - {"left"}):
        seen = "the raw history" if player.mode == "raw" else f"the history: {', '.join(history)}"
        raise NotBivariateError(f"{needs} of the state alone, and this one sees {seen}. {remedy}")
    if player.has_memory:
        raise NotBivariateError(f"{needs} with no memory, and this one has some. {remedy}")
    if player.is_random:
        raise NotBivariateError(
            f"The policy gave two answers for one state. {remedy} A random function should return its probabilities."
        )
