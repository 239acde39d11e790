"""Episodes as a graph of decisions, and what a source of them offers.

A node is a state in which the agent decides. Rejecting and accepting each lead to a later node or end the episode, so
the graph is two arrays of distances, and a step of the Bellman equation is one array lookup.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Protocol

import numpy as np

from sdsp_gym.problem import Array

ACCEPTING, REJECTING = 0, 1  # the rows of `known`
CLUSTERS = 1000  # the most that a variance is taken between
Advice = Callable[[Array], Array]  # from observations, how keen to be on accepting at each


@dataclass(frozen=True)
class Decisions:
    """Nodes, episode by episode. An episode may be cut short, and then ends in a node at which nothing is known.

    Attributes:
        inputs: float32 (columns, nodes).
        payoff: float32 (nodes,), the reward of accepting; where only rejecting is known, the reward of that.
        reject, accept: (nodes,), how many nodes further on that action leads; 0 if it ends the episode or is unknown.
        first: bool (nodes,), no earlier node leads here.
        known: bool (2, nodes), whether the outcome of accepting, and of rejecting, was seen.
    """

    inputs: Array
    payoff: Array
    reject: Array
    accept: Array
    first: Array
    known: Array

    def __len__(self) -> int:
        return self.payoff.size

    @property
    def is_whole(self) -> bool:
        """These are whole paths. Play never shows both outcomes at a node."""
        return bool(self.known[:, 0].all())

    @property
    def hazard(self) -> float:
        """The share of rejections that end an episode."""
        rejections = np.count_nonzero(self.known[REJECTING])
        return (rejections - np.count_nonzero(self.reject) + 1) / (rejections + 1)

    def clusters(self) -> Array:
        """Where runs of whole episodes start, whose luck is independent. Sums over a few long ones are quicker."""
        starts = self.first.nonzero()[0]
        return starts[:: starts.size // CLUSTERS + 1]

    def batches(self, size: int) -> list[Decisions]:
        """Runs of whole episodes, of about `size` nodes."""
        starts = np.append(self.first.nonzero()[0], len(self))
        wanted = np.linspace(0, len(self), max(round(len(self) / size), 1) + 1)
        cuts = np.unique(starts[np.searchsorted(starts, wanted)]).tolist()
        return [Decisions(*(field[..., start:stop] for field in vars(self).values())) for start, stop in pairwise(cuts)]


class Source(Protocol):
    """Hands out new decisions until its budget is spent. `drawn` counts those that were charged."""

    drawn: int

    @property
    def spent(self) -> bool: ...

    def take(self, decisions: int, adviser: Callable[[], Advice] | None = None) -> Decisions:
        """About so many, or what is left. A source that plays asks `adviser`, if it is given, where to accept."""


def joined(parts: Sequence[Decisions]) -> Decisions:
    """The episodes of all the parts, in order."""
    fields = zip(*(vars(part).values() for part in parts), strict=True)
    return parts[0] if len(parts) == 1 else Decisions(*(np.concatenate(field, axis=-1) for field in fields))


def following(values: Array, distance: Array) -> Array:
    """For each node, the value `distance` nodes on, or 0 where the episode ends."""
    return values.take(np.arange(distance.size) + distance) * (distance > 0)


def along_hires(values: Array, accept: Array) -> Array:
    """The sum of `values` over a node and those reached from it by accepting every time."""
    total = values
    ahead = accept
    while ahead.any():  # pointer jumping: each round doubles the length of chain that is summed
        further = following(ahead, ahead)
        total = total + following(total, ahead)
        ahead = (ahead + further) * (further > 0)
    return total
