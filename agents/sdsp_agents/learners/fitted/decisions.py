"""Whole paths as a graph of decisions, and the supply that draws them within a budget.

A node is a state in which the agent decides. Rejecting and accepting each lead to a later node or end the episode, so
the graph is two arrays of distances, and a step of the Bellman equation is one array lookup.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Protocol

import numpy as np

from sdsp_agents.learners.budgets import OVERDRAFT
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


@dataclass(frozen=True)
class Decisions:
    """A node for each decision and each number of hires that can have been made before it, episode by episode.

    Attributes:
        inputs: float32 (columns, nodes).
        payoff: float32 (nodes,).
        reject, accept: (nodes,), how many nodes further on that action leads; 0 if it ends the episode.
        first: bool (nodes,), the node opens an episode.
    """

    inputs: Array
    payoff: Array
    reject: Array
    accept: Array
    first: Array

    def __len__(self) -> int:
        return self.payoff.size

    def part(self, start: int, stop: int) -> Decisions:
        return Decisions(*(field[..., start:stop] for field in vars(self).values()))

    def batches(self, size: int) -> list[Decisions]:
        """Runs of whole episodes, of about `size` nodes."""
        starts = np.append(self.first.nonzero()[0], len(self))
        wanted = np.linspace(0, len(self), max(round(len(self) / size), 1) + 1)
        return [self.part(*ends) for ends in pairwise(np.unique(starts[np.searchsorted(starts, wanted)]).tolist())]


def joined(parts: Sequence[Decisions]) -> Decisions:
    """The episodes of all the parts, in order."""
    fields = zip(*(vars(part).values() for part in parts), strict=True)
    return parts[0] if len(parts) == 1 else Decisions(*(np.concatenate(field, axis=-1) for field in fields))


def following(values: Array, distance: Array) -> Array:
    """For each node, the value `distance` nodes on, or 0 where the episode ends."""
    return values.take(np.arange(distance.size) + distance) * (distance > 0)


def along_hires(values: Array, accept: Array) -> Array:
    """The sum of `values` over a node and those reached from it by accepting every time."""
    total, ahead = values, accept
    while ahead.any():  # pointer jumping: each round doubles the length of chain that is summed
        further = following(ahead, ahead)
        total, ahead = total + following(total, ahead), (ahead + further) * (further > 0)
    return total


def as_decisions(paths: Paths) -> Decisions:
    """With one hire a row of the paths is a node. With more, it is one for each number already hired."""
    last, rows = paths.last, np.arange(paths.last.size)
    first, payoff = np.append(True, last[:-1]), paths.payoff.astype(np.float32)
    if paths.hires == 1:
        inputs = np.ascontiguousarray(paths.observations.T, dtype=np.float32)
        return Decisions(inputs, payoff, (~last).astype(np.int8), np.zeros(rows.size, np.int8), first)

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
    return Decisions(inputs, payoff[row], reject.astype(np.int32), accept.astype(np.int32), first[row] & (hired == 0))


class Supply:
    """Draws paths until `budget` decisions are spent. `draw` takes a number of episodes."""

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

    def take(self, decisions: int) -> Decisions:
        """About so many, or what is left. The budget must not be spent yet."""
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
