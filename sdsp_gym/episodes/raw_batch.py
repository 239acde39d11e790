"""A batch with observation="raw", whose observations are too wide to be made ahead."""

from __future__ import annotations

from typing import Any

import numpy as np

from sdsp_gym.episodes.batch import Batch
from sdsp_gym.episodes.crowd import Crowd, Filler
from sdsp_gym.episodes.observations import features, tables_in, write_numbers
from sdsp_gym.episodes.stream import Tape, make_tape
from sdsp_gym.episodes.table import write_tables
from sdsp_gym.problem import Array, InputError, Problem

MOST_NUMBERS = 2**25  # in the observations of one step


class RawBatch(Batch):
    """Each slot holds the crowd of its episode. Its table is made when it is read, and kept until it moves on."""

    _shown_at: Array

    def __init__(self, problem: Problem, slots: int, *, scenes: bool) -> None:
        width = len(features(problem, "raw"))
        if slots * width > MOST_NUMBERS:
            raise InputError(
                f"With observation='raw' this problem shows {width:,} numbers, so it takes up to "
                f"{MOST_NUMBERS // width:,} copies; got {slots:,}. Use fewer copies, for more steps."
            )
        super().__init__(problem, "raw", slots, scenes=scenes)
        self._crowd = Crowd.empty(slots, problem.number.most)
        self._forget_shown()

    def read(self) -> tuple[Array, dict[str, Array]]:
        state = self._state()
        moved = np.flatnonzero(self._shown_at != self.cursor)
        self._shown[moved] = 0.0
        write_numbers(self._shown, self.problem, "raw", state)
        tables = tables_in(self.problem, self._shown)
        write_tables(tables, self.problem, self._crowd, state["time"], state["count"], moved)
        self._shown_at = self.cursor.copy()
        return self._shown.copy(), state

    def _forget_shown(self) -> None:
        self._shown = np.empty((self.slots, len(features(self.problem, "raw"))), dtype=np.float32)
        self._shown_at = np.full(self.slots, -1)  # the row of the tape that each of those is of

    def _remainder(self) -> Tape:
        self._shown_at[:] = -1  # the rows of the tape get other numbers
        return super()._remainder()

    def _serve(self, slots: Array, starts: Array) -> None:
        self._filler.fill(self._crowd, slots, self._used)
        self._shown_at[slots] = -1
        super()._serve(slots, starts)

    def _draw(self) -> tuple[Tape, Array]:
        episodes = self._block.episodes(self.problem)
        self._filler = Filler(episodes)
        return make_tape(self.problem, "raw", episodes), episodes.starts

    def __getstate__(self) -> dict[str, Any]:
        remade = ("_filler", "_shown", "_shown_at")
        return {key: value for key, value in super().__getstate__().items() if key not in remade}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._forget_shown()
