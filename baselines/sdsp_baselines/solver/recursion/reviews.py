"""With no warning: what a candidate gains from his reviews.

He is up for a decision when he arrives, every `review` after that, and at t = 1. Hiring him gains the `edge` of
`backward.py` if he is still there, which after a wait w has the chance S(w). So each candidate is a small optimal
stopping problem inside the large one, and is solved by backward induction in the same pass:

U(t, k, w) = C + pi(t, k, w) (S(w) edge(t, k) - C)        his gain from this review on; for the optimum, the larger
C(t, k, w) = E[ U(t', K', w + t' - t) ]                   his gain from "not yet"; t' = min(t + review, 1); 0 at t = 1

The grid repeats with the reviews, so his next review from cell c falls in cell c + period. His *age* is the number of
reviews that he has had, and a *layer* is a number of hires left. Arrays here have the shape (ages, layers, counts).
Each cell has its own at its lower end (0) and its upper end (1), since U may jump at a node.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from sdsp_baselines.solver.counts import ZERO, Counts, Node
from sdsp_baselines.solver.recursion.departures import Waits
from sdsp_baselines.solver.recursion.grid import Grid
from sdsp_gym.problem import SAME_TIME, Array, Problem, review_ages

# Given N stretches (the time and the extra wait at both ends, each of shape (2, N)), how many ages each has, and its
# counts [low, high): pi at the two ends of each, with the shape (2, ages or 1, layers or 1, counts).
CellPolicy = Callable[[Array, Array, Array, Array, Array], list[Array]]


def stay_chances(problem: Problem) -> Array:
    """S at each review at which a candidate can still be there."""
    ages = review_ages(problem.review)
    stay = 1 - problem.wait.cdf(ages[ages < 1] - SAME_TIME)
    return stay[stay > 1e-14]


class Reviews:
    """U and C during one backward pass. It holds U only for the last period of cells, until C has used it.

    The pass calls `prepare` for each chunk of cells, and then `gain` for each cell. `policy=None` is the optimum.
    With `keep`, `advantage` is filled in for every state.
    """

    def __init__(
        self,
        counts: Counts,
        waits: Waits,
        grid: Grid,
        nodes: list[Node],
        parts: int,
        policy: CellPolicy | None,
        keep: bool,
    ) -> None:
        self.counts = counts
        self.grid = grid
        self.nodes = nodes
        self.policy = policy
        self.keep = keep
        self.waits = waits
        self.table = waits.table(parts)
        self.review = counts.problem.review
        self.stay = stay_chances(counts.problem)
        # A candidate may be as old as there are periods before the cell.
        self.ages = np.minimum(np.arange(grid.cells) // grid.period + 1, self.stay.size)
        self.ages[-1] = 1
        self.advantage: dict[tuple[int, int], Array] = {}  # of accepting, to one who is there; by (cell, end)
        self._gains: dict[tuple[int, int], Array] = {}  # U, by (cell, end)
        self._waiting = (-1, 0), np.empty(0)  # the latest (cell, end), and its C
        self.outstaying = 0.0  # the chance of arriving before t = 1 and being there then
        self._final = np.empty(0)  # the edge at t = 1
        self._stay = self.stay[:, None, None]
        # Reviews that no arrival leads to are left out, unless every state is wanted.
        mass = np.r_[np.diff(grid.quantile)[:-1], np.zeros(-(grid.cells - 1) % grid.period)]
        is_used = np.r_[mass.reshape(-1, grid.period).cumsum(axis=0).ravel()[: grid.cells - 1] > 0, True] | keep
        # All who arrive at a point are seen before its decisions, so only its upper end has any.
        self._matters = np.c_[is_used & ~grid.is_point, is_used].tolist()

    def masses(self, cell: int) -> Array:
        """For each age, the chance of arriving that many reviews before this cell."""
        before = cell - self.grid.period * np.arange(self.ages[cell])
        return self.grid.quantile[before + 1] - self.grid.quantile[before]

    def prepare(self, cells: Array) -> None:
        """Compute together what these cells will need.

        That is the step of the count to each one's next review. In the last period that review is at t = 1, so the
        chance of being there and hired then is needed too.
        """
        last = self.grid.cells - 1
        period = self.grid.period
        ends = [(cell, end) for cell in cells.tolist() for end in (0, 1) if cell < last and self._matters[cell][end]]
        pairs = {}  # the node of each one's next review, and its own
        for cell, end in ends:
            review = cell + end + period if cell + period < last else last + 1
            pairs[cell, end] = review, cell + end
        nodes = self.nodes
        moving = sorted({(later, now) for later, now in pairs.values() if nodes[later].quantile > nodes[now].quantile})
        later, now = ([nodes[pair[side]] for pair in moving] for side in (0, 1))
        steps = dict(zip(moving, self.counts.steps(later, now), strict=True)) if moving else {}
        self._steps = {key: steps.get(pair, np.asarray) for key, pair in pairs.items()}

        final = np.array([cell for cell, end in ends if end and cell + period >= last], dtype=int)
        self._hired = {cell: self._final_stay(cell) for cell in final.tolist()}
        if self.policy and final.size:
            rest = 1 - self.grid.time[[final, final + 1]]
            low, high = np.full(final.size, nodes[-1].low), np.full(final.size, nodes[-1].high)
            chances = self.policy(1 + 0 * rest, rest, self.ages[final], low, high)
            self._hired = {cell: x * chance for (cell, x), chance in zip(self._hired.items(), chances, strict=True)}

    def waiting(self, cell: int, end: int) -> Array:
        """C at one end of a cell: U at the next review, one age older, averaged over the count by then."""
        if self._waiting[0] != (cell, end):
            _, low, high = self.nodes[cell + end]
            waiting = np.zeros((self.ages[cell], self.counts.layers, high - low))
            step = self._steps.get((cell, end))
            if step:
                if cell in self._hired:
                    gains = self._hired[cell][end] * self._final
                else:
                    gains = self._gains.pop((cell + self.grid.period, end))[1:]
                if gains.size:  # else no one lives to see another review
                    waiting[: len(gains)] = step(gains.reshape(-1, gains.shape[-1])).reshape(len(gains), -1, high - low)
            self._waiting = (cell, end), waiting
        return self._waiting[1]

    def gain(self, cell: int, end: int, edge: Array, chance: Array | None) -> Array:
        """U for a candidate who has just arrived. Call it for each cell from the last, and the upper end first."""
        if not self._final.size:
            self._final = edge
        if not self._matters[cell][end]:
            return 0 * edge
        waiting = self.waiting(cell, end)
        stay = self._stay[: len(waiting)]
        better = stay * edge - waiting
        gains = self._gains[cell, end] = waiting + (np.maximum(better, ZERO) if chance is None else chance * better)
        if self.keep:
            better *= self.counts.seen(self.nodes[cell + end]) / stay
            self.advantage[cell, end] = better.astype(np.float32)
        return gains[0]

    def _final_stay(self, cell: int) -> Array:
        """For both ends of a cell of the last period: the chance that one of each age is still there at t = 1."""
        ages = review_ages(self.review)[: self.ages[cell]]
        rest = 1 - self.grid.time[cell : cell + 2]
        stay = np.array(self.waits.staying(self.table, ages + rest[0], ages + rest[1]))
        self.outstaying += self.masses(cell) @ stay.sum(axis=0) / 2
        return stay[:, :, None, None]


class Advantages:
    """What `Reviews` kept, for looking up any state. It is linear in the time and in the time waited."""

    def __init__(self, reviews: Reviews, counts: int) -> None:
        self.grid = reviews.grid
        self.ages = reviews.ages
        self.review = reviews.review
        self.counts = counts
        self.layers = reviews.counts.layers
        self.first = np.r_[0, np.cumsum(self.ages)]  # each cell's first row, of one for each age
        self.table = np.empty((2, self.first[-1], self.layers, counts), dtype=np.float32)
        for cell in range(self.grid.cells):
            upper = reviews.advantage.pop((cell, 1))
            lower = reviews.advantage.pop((cell, 0), upper)  # a point has only its upper end
            for end, values in enumerate((lower, upper)):
                self.table[end, self.first[cell] : self.first[cell + 1]] = values[..., :counts]

    def __call__(self, time: Array, seen: Array, waited: Array, left: Array) -> Array:
        """A wait that no one can have at that time counts as the longest that one can."""
        grid = self.grid
        others = np.clip(seen, 1, self.counts) - 1
        layer = np.minimum(left, self.layers) - 1
        cell = np.searchsorted(grid.time[:-1], time + SAME_TIME, side="right") - 1
        cell = cell - (grid.is_point[cell - 1] & (cell > 0) & (time - grid.time[cell] <= SAME_TIME))
        width = np.maximum(grid.time[cell + 1] - grid.time[cell], 1e-300)
        later = np.clip((time - grid.time[cell]) / width, 0, 1)
        age = np.minimum(waited / self.review, self.ages[cell] - 1)
        younger = (age + 1e-4).astype(np.int64)  # float32 observations blur a wait by less
        older = np.where(age - younger > 1e-4, age - younger, 0.0)
        at = ((self.first[cell] + younger) * self.layers + layer) * self.counts + others
        lower, upper = self.table.reshape(2, -1)

        def read(at: Array) -> Array:
            return lower.take(at) * (1 - later) + upper.take(at) * later

        found = read(at)
        if not older.any():
            return found
        return found + older * (read(at + (older > 0) * self.layers * self.counts) - found)
