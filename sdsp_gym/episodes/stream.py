"""An endless, seeded supply of episodes, drawn a block at a time."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from sdsp_gym.episodes.observations import observe
from sdsp_gym.episodes.sampler import Episodes, draw
from sdsp_gym.problem import Array, Problem

# Blocks start small, so that reseeding is cheap, and grow until NumPy's cost per call no longer shows.
FIRST_BLOCK = 8
GROWTH = 4


class Block(NamedTuple):
    """All it takes to draw a block again. Copies and pickles of an environment store this, not the arrays."""

    key: int
    number: int
    size: int

    @classmethod
    def before_first(cls, rng: np.random.Generator) -> Block:
        return cls(int(rng.integers(2**63)), 0, 0)

    def following(self, largest: int, needed: int = 0) -> Block:
        grown = min(self.size * GROWTH, largest)
        return Block(self.key, self.number + 1, max(grown, FIRST_BLOCK, needed))

    def generator(self) -> np.random.Generator:
        return np.random.Generator(np.random.SFC64([self.key, self.number]))

    def episodes(self, problem: Problem) -> Episodes:
        return draw(problem, self.generator(), self.size)


Tape = dict[str, Array]


def make_tape(problem: Problem, mode: str, episodes: Episodes) -> Tape:
    """What environments read at each decision. Every entry has one row for each. Raw observations are left out."""
    tape = {"time": episodes.time, "count": episodes.count, "last": episodes.last, "best": episodes.best}
    if mode != "raw":
        tape["observation"] = observe(problem, mode, episodes)
    if not problem.warning:
        tape["waited"] = episodes.waited
        if problem.hires > 1:
            tape["skip"] = episodes.skip
    return tape


class Step(NamedTuple):
    """In an environment's log: a decision as it really was, under any wrappers. One with no state is a reset."""

    slot: int
    state: dict[str, Any] | None = None
    observation: Array | None = None
    accept: bool = False
    won: bool = False
    ended: bool = False
