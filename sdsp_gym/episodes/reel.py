"""One episode after another: the core under the single environment."""

from __future__ import annotations

from typing import Any

import numpy as np

from sdsp_gym.episodes.observations import Hiring, RawObservations
from sdsp_gym.episodes.sampler import block_size
from sdsp_gym.episodes.scene import Scene
from sdsp_gym.episodes.stream import Block, make_tape
from sdsp_gym.problem import Problem

LARGEST_BLOCK = 2048


class Reel:
    """The stream of episodes that a generator gives. It holds the tape of one block, with each column as an attribute.

    Attributes:
        observation, time, count, last, best, waited, skip: the columns of `make_tape`, with a row for each decision.
    """

    def __init__(self, problem: Problem, mode: str, rng: np.random.Generator) -> None:
        self.problem = problem
        self.mode = mode
        self.rng = rng
        self.block = Block.before_first(rng)
        self.episode = 0

    def next_episode(self) -> int:
        """The row of its first decision."""
        self.episode += 1
        if self.episode >= self.block.size:
            # Reviews are drawn a number at a time, so it takes more episodes for NumPy's cost per call not to show.
            largest = LARGEST_BLOCK if self.problem.warning else block_size(self.problem, 8 * LARGEST_BLOCK)
            self.load(self.block.following(largest), 0)
        return self._starts[self.episode]

    def load(self, block: Block, episode: int) -> None:
        self.block = block
        self.episode = episode
        self.warning = self.problem.warning
        self.hires = self.problem.hires
        self.hiring = Hiring(self.problem, self.mode)
        episodes = block.episodes(self.problem)
        self._starts: list[int] = episodes.starts.tolist()
        tape = make_tape(self.problem, self.mode, episodes)
        self.observation = RawObservations(episodes) if self.mode == "raw" else tape.pop("observation")
        # Reading an item from a list is several times quicker than from an array. A memory view is nearly as quick,
        # and costs nothing for the many reviews that are never reached.
        for name, column in tape.items():
            setattr(self, name, column.tolist() if self.warning else column.data)

    def scene(self, row: int, hired: tuple[int, ...], *, ended: bool) -> tuple[Problem, Scene]:
        """Of the present episode, at this row and with hires at those."""
        start = self._starts[self.episode]
        return self.problem, Scene(self.block, self.episode, row - start, tuple(i - start for i in hired), ended)

    def __getstate__(self) -> dict[str, Any]:
        """Without the tape, which can be drawn again."""
        return {name: getattr(self, name) for name in ("problem", "mode", "rng", "block", "episode")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.load(self.block, self.episode)
