"""A batch with observation="raw", whose observations are too wide to be made ahead."""

from __future__ import annotations

from typing import Any

from sdsp_gym.episodes.batch import Batch
from sdsp_gym.episodes.crowd import Crowd, Filler
from sdsp_gym.episodes.observations import encode, features
from sdsp_gym.episodes.stream import Tape, make_tape
from sdsp_gym.problem import Array, InputError, Problem

MOST_NUMBERS = 2**25  # in the observations of one step


class RawBatch(Batch):
    """Each slot holds the crowd of its episode, and a table is made when it is read."""

    def __init__(self, problem: Problem, slots: int, *, scenes: bool) -> None:
        width = len(features(problem, "raw"))
        if slots * width > MOST_NUMBERS:
            raise InputError(
                f"With observation='raw' this problem shows {width:,} numbers, so it takes up to "
                f"{MOST_NUMBERS // width:,} copies; got {slots:,}. Use fewer copies, for more steps."
            )
        super().__init__(problem, "raw", slots, scenes=scenes)
        self._crowd = Crowd.empty(slots, problem.number.most)

    def read(self) -> tuple[Array, dict[str, Array]]:
        state = self._state()
        return encode(self.problem, "raw", state | {"crowd": self._crowd}), state

    def _serve(self, slots: Array, starts: Array) -> None:
        self._filler.fill(self._crowd, slots, self._used)
        super()._serve(slots, starts)

    def _draw(self) -> tuple[Tape, Array]:
        episodes = self._block.episodes(self.problem)
        self._filler = Filler(episodes)
        return make_tape(self.problem, "raw", episodes), episodes.starts

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in super().__getstate__().items() if key != "_filler"}
