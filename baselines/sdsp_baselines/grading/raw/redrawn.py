"""Real decisions, each with several true histories that are drawn afresh for it."""

from __future__ import annotations

import numpy as np

from sdsp_baselines.grading.raw.best_arrival import arrived_at, best_arrivals
from sdsp_baselines.grading.raw.histories import CELLS, Histories, Luck
from sdsp_baselines.grading.state_plane import Plane, hires_left_in_turn
from sdsp_baselines.policies import Player, pick
from sdsp_gym.episodes import facts
from sdsp_gym.problem import Array, as_decimal

MOST_ROWS = 2**25  # in all the tables that an agent is shown, unless that would leave under `FEWEST` decisions
FEWEST = 4000
POINTS = 48
SHIFTS = 32
TRIES = 20  # for a history with enough earlier candidates to have been hired


class Redrawn:
    """`states` has each decision's state, `each` times in a row. `waited` varies, if the optimum ignores it."""

    def __init__(self, grid: Plane, most: int, each: int) -> None:
        problem = self._problem = grid.problem
        sample = grid.sample
        decisions = min(max(MOST_ROWS // (each * problem.number.most), FEWEST), most)
        order = np.lexsort((sample.time, sample.count))
        order = order[sample.count[order] > 0]
        rows = order[((np.arange(decisions) + 0.5) / decisions * order.size).astype(int)]

        self.states = pick(facts(sample, "state"), rows.repeat(each))
        time = self.states["time"]
        self._came = arrived_at(problem, time, sample.records.arrival[sample.record[rows]].repeat(each))
        if not grid.waited_matters:
            levels = np.random.default_rng(0).random((decisions, each))
            came = best_arrivals(problem, sample.time[rows], levels, POINTS, SHIFTS).ravel()
            self._came = np.where(np.isnan(came), self._came, came)
            if not problem.warning:
                self.states["waited"] = as_decimal(time - self._came)
        if problem.hires > 1:
            self.states["left"] = hires_left_in_turn(sample, rows).repeat(each)
        self._batch = each * max(CELLS // (each * problem.number.most), 1)

    def ask(self, player: Player) -> tuple[Array, Array]:
        """As `Histories.ask`."""
        answers = [self._drawn(first).ask(player) for first in range(0, self._came.size, self._batch)]
        chance, can_occur = map(np.concatenate, zip(*answers, strict=True))
        return chance, can_occur

    def histories(self, at: Array) -> Histories:
        """Some of those of one decision, as they were drawn for `ask`."""
        first = at[0] - at[0] % self._batch
        return self._drawn(first)[at - first]

    def _drawn(self, first: int) -> Histories:
        problem = self._problem
        rng = np.random.default_rng([1, first])
        states = pick(self.states, slice(first, first + self._batch))
        came = self._came[first : first + self._batch]
        candidates = states["count"].max()
        histories = Histories(problem, states, came, Luck.random(problem, rng, came.size, candidates))
        lacking = np.arange(came.size if problem.hires > 1 else 0)
        for _ in range(TRIES):
            if not lacking.size:
                break
            lacking = lacking[~histories[lacking].can_occur]
            for part, anew in zip(histories.luck, Luck.random(problem, rng, lacking.size, candidates), strict=True):
                part[lacking] = anew
        return histories
