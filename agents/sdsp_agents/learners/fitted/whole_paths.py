"""The source of `fitted`: whole paths, which show the payoff of every action."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np

from sdsp_agents.learners.budgets import OVERDRAFT
from sdsp_agents.learners.fitted.decisions import Advice, Decisions, joined
from sdsp_gym.problem import Array

LONG_EPISODE = 32  # decisions; no shorter one is counted on, however short the first few are
MOST_EPISODES = 2**16  # in one draw; `sample_paths` allows so many however frequent the reviews


class Paths(Protocol):
    """What `sdsp_gym.sample_paths` returns."""

    @property
    def observations(self) -> Array: ...
    @property
    def payoff(self) -> Array: ...
    @property
    def last(self) -> Array: ...
    @property
    def resume(self) -> Array: ...
    @property
    def hires(self) -> int: ...
    def observations_after(self, hired: int) -> Array: ...


def as_decisions(paths: Paths) -> Decisions:
    """With one hire a row of the paths is a node. With more, it is one for each number already hired."""
    last, rows = paths.last, np.arange(paths.last.size)
    first, payoff = np.append(True, last[:-1]), paths.payoff.astype(np.float32)
    if paths.hires == 1:
        inputs = np.ascontiguousarray(paths.observations.T, dtype=np.float32)
        return Decisions(inputs, payoff, (~last).astype(np.int8), np.zeros(rows.size, np.int8), first, _all(rows))

    # No more can have been hired than have been met, which keeps the graph small however many hires are allowed.
    met = np.cumsum(np.append(False, paths.resume[:-1] == rows[1:]))
    layers = np.minimum(met - np.maximum.accumulate(met * first), paths.hires - 1) + 1
    base, row = np.cumsum(layers) - layers, np.repeat(rows, layers)
    hired = np.arange(row.size) - base[row]
    inputs = np.empty((paths.observations.shape[1], row.size), np.float32)
    for layer in range(layers.max()):
        reached = (layers > layer).nonzero()[0]
        inputs[:, base[reached] + layer] = paths.observations_after(layer)[reached].T
    goes_on = (paths.resume >= 0)[row] & (hired + 1 < paths.hires)
    reject, accept = (layers * ~last)[row], (base[paths.resume] - base + 1)[row] * goes_on
    first = first[row] & (hired == 0)
    return Decisions(inputs, payoff[row], reject.astype(np.int32), accept.astype(np.int32), first, _all(row))


def _all(nodes: Array) -> Array:
    return np.ones((2, nodes.size), bool)


class WholePaths:
    """A `Source` that draws paths until `budget` decisions are spent. `draw` takes a number of episodes."""

    def __init__(self, draw: Callable[[int], Paths], budget: int) -> None:
        self.draw, self.budget = draw, budget
        self.drawn = self.episodes = self.longest = 0

    @property
    def room(self) -> int:
        """How many more episodes would fit in the overdraft, even if all were long."""
        return int((OVERDRAFT * self.budget - self.drawn) / max(2 * self.longest, LONG_EPISODE))

    @property
    def spent(self) -> bool:
        return self.drawn >= self.budget or (self.drawn > 0 and self.room < 1)

    def take(self, decisions: int, adviser: Callable[[], Advice] | None = None) -> Decisions:
        return joined(list(self._parts(self.drawn + decisions)))

    def _parts(self, goal: int) -> Iterator[Decisions]:
        while self.drawn < goal and not self.spent:
            # The length of an episode is learned on the way, so neither the first draw nor the last can be bold.
            wanted = min(goal - self.drawn, (self.budget - self.drawn) // 2)
            episodes = 1 + min(wanted * self.episodes // max(self.drawn, 1), 3 * self.episodes)
            episodes = min(episodes, max(self.room, 1), MOST_EPISODES)
            paths = self.draw(episodes)
            self.drawn, self.episodes = self.drawn + paths.last.size, self.episodes + episodes
            self.longest = max(self.longest, int(np.diff(paths.last.nonzero()[0], prepend=-1).max()))
            yield as_decisions(paths)
