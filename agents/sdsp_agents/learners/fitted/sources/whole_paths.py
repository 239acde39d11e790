"""The source of `fitted`: whole paths, which show the payoff of every action."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from sdsp_agents.learners.budgets import OVERDRAFT
from sdsp_agents.learners.fitted.sources.decisions import Advice, Decisions, joined
from sdsp_gym.episodes import Paths
from sdsp_gym.problem import Array

LONG_EPISODE = 32  # any episode may have this many decisions, however short the first few are
MOST_EPISODES = 2**16  # in one draw; `sample_paths` allows so many however frequent the reviews


def as_decisions(paths: Paths) -> Decisions:
    """With one hire a row of the paths is a node. With more, it is one for each number already hired."""
    last = paths.last
    rows = np.arange(last.size)
    first = np.append(True, last[:-1])
    payoff = paths.payoff.astype(np.float32)
    if paths.hires == 1:
        inputs = np.ascontiguousarray(paths.observations.T, dtype=np.float32)
        return Decisions(inputs, payoff, (~last).astype(np.int8), np.zeros(rows.size, np.int8), first, _all_known(rows))

    # No more can have been hired than have been met, which keeps the graph small however many hires are allowed.
    met = np.cumsum(np.append(False, paths.resume[:-1] == rows[1:]))
    layers = np.minimum(met - np.maximum.accumulate(met * first), paths.hires - 1) + 1
    base = np.cumsum(layers) - layers  # each row's first node
    row = np.repeat(rows, layers)  # each node's row
    hired = np.arange(row.size) - base[row]
    inputs = np.empty((paths.observations.shape[1], row.size), np.float32)
    for layer in range(layers.max()):
        reached = (layers > layer).nonzero()[0]
        inputs[:, base[reached] + layer] = paths.observations_after(layer)[reached].T
    goes_on = (paths.resume >= 0)[row] & (hired + 1 < paths.hires)
    reject = (layers * ~last)[row]
    accept = (base[paths.resume] - base + 1)[row] * goes_on
    first = first[row] & (hired == 0)
    return Decisions(inputs, payoff[row], reject.astype(np.int32), accept.astype(np.int32), first, _all_known(row))


def _all_known(nodes: Array) -> Array:
    return np.ones((2, nodes.size), bool)


class WholePaths:
    """A `Source` that draws paths until `budget` decisions are spent. `draw` takes a number of episodes."""

    def __init__(self, draw: Callable[[int], Paths], budget: int) -> None:
        self.draw = draw
        self.budget = budget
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
            # The length of an episode is learned on the way, so draws start small and take at most half the rest.
            wanted = min(goal - self.drawn, (self.budget - self.drawn) // 2)
            episodes = 1 + min(wanted * self.episodes // max(self.drawn, 1), 3 * self.episodes)
            episodes = min(episodes, max(self.room, 1), MOST_EPISODES)
            paths = self.draw(episodes)
            self.drawn += paths.last.size
            self.episodes += episodes
            self.longest = max(self.longest, int(np.diff(paths.last.nonzero()[0], prepend=-1).max()))
            yield as_decisions(paths)
