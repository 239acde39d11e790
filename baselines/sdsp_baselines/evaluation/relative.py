"""A policy's exact value to a share of its regret, for a problem with no warning.

There a node is repeated at every review, so a network jumps and bends too often to have nodes of its own. `Evaluator`
then asks it about every state of very fine grids. Here each cell gets the policy's mean over it, from the scan. The
error is then of second order wherever the jumps fall, and coarse grids are enough.
"""

from __future__ import annotations

import math
from functools import cache, partial

import numpy as np

from sdsp_baselines.evaluation.averages import Averages, shape_of
from sdsp_baselines.evaluation.exact import Evaluation, Evaluator
from sdsp_baselines.evaluation.switches import Scan, find_shape
from sdsp_baselines.policies import Player
from sdsp_baselines.solver import Grid, grids_for, optimum, refine, warn_if_beaten
from sdsp_gym.problem import Array, review_ages

MOST_NUMBERS = 10**7  # in a table of `Averages`
FEW_PHASES = 8  # jumps with no more phases than this get nodes
INSTANT = 1e-9  # a mean over less time would be lost in rounding


class RelativeEvaluator(Evaluator):
    """Its error may pass the tolerance, as far as `share` of the regret, where that saves time."""

    def __init__(self, player: Player, share: float) -> None:
        super().__init__(player)
        self.share = share

    def within(self, tolerance: float) -> Evaluation:
        found = None if self.player.problem.warning else self._by_means(tolerance)
        return found or super().within(tolerance)

    def _by_means(self, tolerance: float) -> Evaluation | None:
        """None if that is not good enough, or would save nothing."""
        problem, counts = self.player.problem, self.recursion.counts
        scan = self._scan = self._scan or Scan(self.player, counts, tolerance)
        *_, has_all_jumps = scan.jumps
        if not has_all_jumps or scan.times.size * math.prod(shape_of(scan)) > MOST_NUMBERS:
            return None
        shape = find_shape(scan, tolerance)
        grids = grids_for(problem, cuts=shape.cuts)
        if grids.refined(1).period > grids.base.period + FEW_PHASES:
            grids = grids_for(problem)
        elif shape.complete and shape.bends is None and "waited" not in self.player.needs:
            return None  # the usual grade is as quick, and gives a threshold the very regret that scores 0
        best = optimum(problem, tolerance / 4)

        @cache
        def policy(stride: int) -> partial[list[Array]]:
            return partial(self._means, Averages(scan, stride=stride), Averages(scan, at_end=True, stride=stride))

        @cache
        def value_on(parts: int, stride: int = 1) -> float:
            return self.recursion.backward_pass(grids.refined(parts), parts, policy(stride)).value

        # Twice the step makes four times the error of a smooth policy's ramps, so the change is three times that error.
        doubt = shape.doubt if shape.bends is None else shape.doubt + abs(value_on(1, 2) - value_on(1))
        misfit = 0.0

        def measure(grid: Grid, parts: int) -> float:
            nonlocal misfit
            misfit = _in_step(scan, grid)
            return value_on(parts)

        def allowed(value: float) -> float:
            return max(self.share * (best.value - value), tolerance)

        def refined(error: float) -> tuple[float, float]:
            found, error, _ = refine(measure, grids, error, counts.scale, misfit=lambda: misfit, floor=doubt)
            return float(np.clip(found, 0, 1)), error + best.error

        value, error = refined(1.0)  # the fewest grids that give an error
        out_of_reach = 2 * (doubt + best.error) + misfit / 8  # of a few more halvings
        if error > allowed(value) > out_of_reach:
            value, error = refined(0.98 * allowed(value) - best.error)  # the regret may yet shrink a little
        if error > allowed(value):
            return None
        warn_if_beaten(best, value, error)
        return Evaluation(value, max(best.value - value, 0.0), error, shape.resolution)

    def _means(
        self, inner: Averages, final: Averages, time: Array, offset: Array, ages: Array, low: Array, high: Array
    ) -> list[Array]:
        """A `CellPolicy`. At a mere instant the policy itself is asked."""
        reads_wait = "waited" in self.player.needs
        is_final = reads_wait and offset.any()
        start, stop = 1 - offset if is_final else time
        is_long = stop - start > INSTANT
        found: dict[int, Array] = {}

        instants = np.flatnonzero(~is_long)
        if instants.size:
            asked = self._at_ends(time[:, instants], offset[:, instants], ages[instants], low[instants], high[instants])
            found.update(zip(instants.tolist(), asked, strict=True))

        stretches = np.flatnonzero(is_long)
        if is_final:  # its lines run along 1 - waited
            waits = review_ages(self.player.problem.review)
            means = [final.over(start[i] - waits[: ages[i]], stop[i] - waits[: ages[i]])[:, 0] for i in stretches]
        else:
            means = list(inner.over(start[stretches], stop[stretches])) if stretches.size else []
        for i, mean in zip(stretches.tolist(), means, strict=True):
            own = mean[: ages[i], :, low[i] : high[i]]
            found[i] = np.broadcast_to(own, (2, *own.shape))
        return [found[i] for i in range(ages.size)]


def _in_step(scan: Scan, grid: Grid) -> float:
    """The value at stake in jumps that one candidate meets at two reviews running, as with a rule on his arrival time.

    A mean treats those as two tosses of a coin, though one side of the cell accepts at both. Halving the cells may not
    reveal that.
    """
    at, where, jump, _, _ = scan.jumps
    arrival = where - scan.ages[scan.age[at]]
    cell = np.clip(np.searchsorted(grid.time, arrival) - 1, 0, grid.cells - 1)
    from_node = np.minimum(arrival - grid.time[cell], grid.time[cell + 1] - arrival)
    place = (cell, scan.left[at], scan.count[at], scan.age[at] + 1)
    key = np.ravel_multi_index(place, [int(axis.max(initial=0)) + 2 for axis in place])
    is_met_again = np.isin(key + 1, key) & ~np.isin(key - 1, key) & (scan.age[at] >= 0)
    # Near a node the coin is nearly sure, but it is tossed at every review.
    swayed = np.clip(scan.ages.size * from_node / np.maximum(np.diff(grid.time)[cell], INSTANT), 0, 1)
    mass = np.diff(grid.quantile)[cell] * swayed
    return float((scan.stake(at) * np.abs(jump) * mass)[is_met_again].sum())
