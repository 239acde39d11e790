"""Large batches with no warning, which draw each review only when it is reached."""

from __future__ import annotations

from typing import Any

import numpy as np

from sdsp_gym.episodes.batch import LARGEST_BLOCK, Batch
from sdsp_gym.episodes.observations import encode, facts
from sdsp_gym.episodes.raw_batch import RawBatch
from sdsp_gym.episodes.reviews import Stays, review
from sdsp_gym.episodes.sampler import draw_firsts
from sdsp_gym.episodes.stream import Tape
from sdsp_gym.problem import Array, InputError, Problem

MANY = 1024  # slots, from which reviews are drawn only when they are reached
CHANGING = ("time", "count", "waited", "quantile", "number", "last")  # the columns that a review overwrites
MOST_AHEAD = 10**7  # copies for each unit of `review`, where each holds all its reviews


def new_batch(problem: Problem, observation: str, slots: int, *, scenes: bool) -> Batch:
    """With `scenes`, it keeps what rendering needs."""
    if not problem.warning and slots >= MANY:
        if not (scenes or observation == "raw"):  # those need whole episodes
            return ReviewingBatch(problem, observation, slots)
        most = int(MOST_AHEAD * problem.review)
        if slots > most:
            limit = f"With review={problem.review:g}, up to {most:,} copies can"
            if observation == "raw":
                raise InputError(f"{limit} have observation='raw'. Use fewer copies, for more steps.")
            raise InputError(f"{limit} be rendered. Leave out render_mode.")
    if observation == "raw":
        return RawBatch(problem, slots, scenes=scenes)
    return Batch(problem, observation, slots, scenes=scenes)


class ReviewingBatch(Batch):
    """The tape has one row for each record, and a review overwrites it.

    A hire cuts most reviews off, so a large batch saves by not drawing them ahead. A small one would lose more than
    that to NumPy's cost for each call.

    Besides the fields of `Stays`, a row has `number`, the reviews that he has had, and `last_row`, which says that he
    is his episode's last record.
    """

    def __init__(self, problem: Problem, observation: str, slots: int) -> None:
        super().__init__(problem, observation, slots, scenes=False)
        self.largest = LARGEST_BLOCK
        self.previous = None if self.hiring.previous is None else np.zeros(slots)

    def seed(self, rng: np.random.Generator) -> None:
        super().seed(rng)
        self._rng = self._block.generator()  # block 0 holds no episodes, so its numbers are free

    def read(self) -> tuple[Array, dict[str, Array]]:
        state = self._state()
        history = {}
        if self.previous is not None:
            history = {name: self.tape[name].take(self.cursor) for name in ("place", "records")}
            history["previous"] = self.previous
        return encode(self.problem, self.observation, state | history), state

    def _draw(self) -> tuple[Tape, Array]:
        firsts, stays = draw_firsts(self.problem, self._block.generator(), self._block.size)
        assert stays is not None
        tape = {
            **facts(firsts, self.observation),
            **stays._asdict(),
            "time": firsts.time.copy(),  # the same array is his `arrival`, which must not change
            "best": firsts.best,
            "last_row": firsts.last,
            "last": firsts.last & (stays.reviews == 0),
            "number": np.zeros_like(stays.reviews),
        }
        return tape, firsts.starts

    def _onward(self, accept: Array, going: Array) -> Array:
        """A slot whose record stays for another review keeps its row, and the review is drawn into it."""
        tape = self.tape
        staying = going & ~accept & (tape["number"].take(self.cursor) < tape["reviews"].take(self.cursor))
        rows = self.cursor.take(staying.nonzero()[0])
        stays = Stays(*(tape[name].take(rows) for name in Stays._fields))
        number = tape["number"].take(rows) + 1
        time, count, waited, quantile = review(self.problem, self._rng, stays, number, tape["count"].take(rows))
        last = tape["last_row"].take(rows) & (number == stays.reviews)
        for name, values in zip(CHANGING, (time, count, waited, quantile, number, last), strict=True):
            tape[name][rows] = values
        return going ^ staying

    def __getstate__(self) -> dict[str, Any]:
        tape: Tape = getattr(self, "tape", {})
        return super().__getstate__() | {"_rows": {name: column[self.cursor] for name, column in tape.items()}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        for name, rows in self.__dict__.pop("_rows").items():
            self.tape[name][self.cursor] = rows
