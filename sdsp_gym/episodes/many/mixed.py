"""The reel and the batch of many problems. They play as those of one do, from the tapes of a dealer.

Their `problem` is any one of the set, and gives only the rules that all share. Their copies and pickles keep the tape,
since to deal it again could take a call of the sampler for every problem.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from sdsp_gym.episodes.batch import Batch
from sdsp_gym.episodes.many.dealer import Dealer
from sdsp_gym.episodes.observations import Hiring
from sdsp_gym.episodes.reel import Reel
from sdsp_gym.episodes.scene import Scene
from sdsp_gym.episodes.stream import Block, Tape
from sdsp_gym.problem import Array, Problem


class MixedReel(Reel):
    """`index` is that of the present episode's problem."""

    def __init__(self, problem: Problem, dealer: Dealer, rng: np.random.Generator) -> None:
        super().__init__(problem, dealer.problems.mode, rng)
        self.dealer = dealer
        self.warning = problem.warning
        self.hires = problem.hires
        self.hiring = Hiring(problem, self.mode)

    def next_episode(self) -> int:
        if self.dealer.is_stale:
            self.block = self.block._replace(size=0)
        self.episode += 1
        if self.episode >= self.block.size:
            self.load(self.block.following(self.dealer.largest), 0)
        self.index = self._hand.problems.item(self.episode)
        return self._starts[self.episode]

    def load(self, block: Block, episode: int) -> None:
        self.block = block
        self.episode = episode
        tape, starts, self._hand = self.dealer.deal(block)
        del tape["problem"]
        self._starts = starts.tolist()
        self.observation = tape.pop("observation")
        for name, column in tape.items():
            setattr(self, name, column.tolist())

    def scene(self, row: int, hired: tuple[int, ...], *, ended: bool) -> tuple[Problem, Scene]:
        _, scene = super().scene(row, hired, ended=ended)
        source = self._hand.scene(self.episode)
        return self.dealer.problems.problems[self.index], scene._replace(block=source.block, episode=source.episode)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)


class MixedBatch(Batch):
    """Its state has the column "problem"."""

    def __init__(self, problem: Problem, dealer: Dealer, slots: int, *, scenes: bool) -> None:
        super().__init__(problem, dealer.problems.mode, slots, scenes=scenes)
        self.dealer = dealer
        self.largest = dealer.largest

    def restart(self, slots: Array) -> None:
        if self.dealer.is_stale:
            self._block = self._block._replace(size=0)
            self._used = 0
        super().restart(slots)

    def scenes(self) -> list[tuple[Problem, Scene]]:
        problems = self.dealer.problems.problems
        indices = self._state()["problem"].tolist()
        return [(problems[index], scene) for index, (_, scene) in zip(indices, super().scenes(), strict=False)]

    def _state(self) -> dict[str, Array]:
        state = super()._state()
        state["problem"] = self.tape["problem"].take(self.cursor)
        return state

    def _scene(self, episode: int) -> Scene:
        return self._hand.scene(episode)

    def _draw(self) -> tuple[Tape, Array]:
        tape, starts, self._hand = self.dealer.deal(self._block)
        return tape, starts

    def __getstate__(self) -> dict[str, Any]:
        return vars(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
