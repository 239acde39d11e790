"""Many episodes in play at once: the core under the Gymnasium and the SB3 vector environments."""

from __future__ import annotations

from typing import Any

import numpy as np

from sdsp_gym.episodes.sampler import outcome
from sdsp_gym.episodes.scene import Scene
from sdsp_gym.episodes.stream import Block, Tape
from sdsp_gym.problem import Array, InputError, Problem, brief, whole

MAX_ENVS = 2**18
LARGEST_BLOCK = 16384  # larger blocks fall out of the processor's cache


class Batch:
    """Each slot points into one tape: the rest of the episodes that were in play at the last refill, then a block."""

    tape: Tape

    def __init__(self, problem: Problem, observation: str, slots: int, *, scenes: bool) -> None:
        self.problem, self.observation = problem, observation
        self.slots = whole("num_envs", slots, 1, MAX_ENVS)
        # Freeing one large array teaches glibc to keep freed memory. Otherwise it hands back each block's scratch
        # arrays, and faulting them in again takes a third of the time.
        np.empty(2**21)
        self.cursor = np.zeros(self.slots, dtype=np.intp)
        self._block = Block(0, 0, 0)
        self._carried: Tape | None = None
        self._used = 0
        self._loaded = False
        self._scenes: dict[int, Scene] | None = {} if scenes else None

    def seed(self, rng: np.random.Generator) -> None:
        """Take all later episodes from a new stream. Those in play go on."""
        if self._loaded:
            self._carried, self._loaded = self._remainder(), False
            self.tape = self._carried
        self._block, self._used = Block.before_first(rng), 0

    def restart(self, slots: Array) -> None:
        """Give each of these slots, by index, the next episode."""
        while slots.size:
            if self._used == self._block.size:
                self._carried = self._remainder() if self._loaded else self._carried
                self._block, self._used = self._block.following(LARGEST_BLOCK, slots.size), 0
                self._load()
            starts = self._starts[self._used : self._used + slots.size]
            served, slots = slots[: starts.size], slots[starts.size :]
            self.cursor[served] = starts
            if self._scenes is not None:
                for episode, slot in enumerate(served.tolist(), self._used):
                    self._scenes[slot] = Scene(self._block, episode, 0, False, False)
            self._used += starts.size

    def advance(self, accept: Array) -> tuple[Array, Array]:
        """Act in every slot; return (won, ended). A slot that ends stays on its last decision."""
        won, ended = outcome(accept, self.tape.last.take(self.cursor), self.tape.best.take(self.cursor))
        self.cursor += ~ended
        if self._scenes is not None:
            for slot, (block, episode, step, *_) in self._scenes.items():
                self._scenes[slot] = Scene(block, episode, step + (not ended[slot]), ended[slot], accept[slot])
        return won, ended

    def read(self, slots: Array | None = None) -> tuple[Array, Array, Array]:
        """Fresh (observations, times, counts) of these slots, or of all."""
        at = self.cursor if slots is None else self.cursor.take(slots)
        return self.tape.observation.take(at, axis=0), self.tape.time.take(at), self.tape.seen.take(at)

    def scenes(self) -> list[Scene]:
        return [scene for _, scene in sorted((self._scenes or {}).items())]

    def check(self, actions: Any) -> Array:
        """The actions as booleans."""
        try:
            array = np.asarray(actions)
        except ValueError:
            array = np.empty(0)
        if array.shape == self.cursor.shape and array.dtype.kind in "iub":
            accept = array == 1
            if np.count_nonzero(accept) == np.count_nonzero(array):
                return accept
        raise InputError(
            f"The actions must be {self.slots} integers, each 0 (reject) or 1 (accept); "
            f"got {brief(actions)} with shape {array.shape} and type {array.dtype}."
        )

    def _remainder(self) -> Tape:
        """Cut the tape down to what the slots can still reach, and point them into the result."""
        at, last = self.cursor.copy(), self.tape.last
        while (going := ~last.take(at)).any():
            at += going
        lengths = at - self.cursor + 1
        moved = np.cumsum(lengths) - lengths
        rows = np.arange(lengths.sum()) + np.repeat(self.cursor - moved, lengths)
        self.cursor = moved
        return Tape(*(column.take(rows, axis=0) for column in self.tape))

    def _load(self) -> None:
        episodes = self._block.episodes(self.problem)
        self.tape, self._starts = Tape.of(self.problem, self.observation, episodes), episodes.starts
        if self._carried is not None:
            self.tape = Tape(*map(np.concatenate, zip(self._carried, self.tape, strict=True)))
            self._starts = self._starts + self._carried.time.size
        self._loaded = True

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in self.__dict__.items() if key not in ("tape", "_starts")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if self._loaded:
            self._load()
        elif self._carried is not None:
            self.tape = self._carried
