"""Many episodes in play at once: the core under the Gymnasium and the SB3 vector environments."""

from __future__ import annotations

from typing import Any

import numpy as np

from sdsp_gym.episodes.observations import Hiring
from sdsp_gym.episodes.sampler import block_size, outcome
from sdsp_gym.episodes.scene import Scene
from sdsp_gym.episodes.stream import Block, Tape, make_tape
from sdsp_gym.problem import Array, Problem

MAX_ENVS = 2**18
LARGEST_BLOCK = 16384  # larger blocks fall out of the processor's cache


class Batch:
    """Each slot points into one tape: the rest of the episodes that were in play at the last refill, then a block.

    Attributes:
        cursor: (slots,), the row of the tape at which each slot is.
        left: (slots,), the hires left. None if there is only one.
        previous: (slots,), the time of the previous decision. None if the tape has it, or the agent is not shown it.
    """

    tape: Tape

    def __init__(self, problem: Problem, observation: str, slots: int, *, scenes: bool) -> None:
        self.problem = problem
        self.observation = observation
        self.slots = slots
        self.largest = block_size(problem, LARGEST_BLOCK)
        self.hiring = Hiring(problem, observation)
        self.left = np.zeros(self.slots, dtype=np.int64) if problem.hires > 1 else None
        self.previous = np.zeros(self.slots) if problem.hires > 1 and self.hiring.previous is not None else None
        # Freeing one large array teaches glibc to keep freed memory. Otherwise it hands back each block's scratch
        # arrays, and faulting them in again takes a third of the time.
        np.empty(2**21)
        self.cursor = np.zeros(self.slots, dtype=np.intp)
        self._block = Block(0, 0, 0)
        self._carried: Tape | None = None  # the part of the tape that comes before the block
        self._used = 0  # the block's episodes that have been handed out
        self._loaded = False  # whether the tape holds the block
        self._scenes: dict[int, Scene] | None = {} if scenes else None

    def seed(self, rng: np.random.Generator) -> None:
        """Take all later episodes from a new stream. Those in play go on."""
        if self._loaded:
            self._carried = self._remainder()
            self._loaded = False
            self.tape = self._carried
        self._block = Block.before_first(rng)
        self._used = 0

    def restart(self, slots: Array) -> None:
        """Give each of these slots, by index, the next episode."""
        if self.left is not None:
            self.left[slots] = self.problem.hires
        if self.previous is not None:
            self.previous[slots] = 0.0
        while slots.size:
            if self._used == self._block.size:
                if self._loaded:
                    self._carried = self._remainder()
                self._block = self._block.following(self.largest, slots.size)
                self._used = 0
                self._load()
            starts = self._starts[self._used : self._used + slots.size]
            self._serve(slots[: starts.size], starts)
            slots = slots[starts.size :]

    def advance(self, accept: Array) -> tuple[Array, Array]:
        """Act in every slot; return (won, ended). A slot that ends stays on its last decision."""
        tape = self.tape
        at = self.cursor
        left = self.left
        spent = None if left is None else left == 1
        won, ended = outcome(accept, tape["last"].take(at), tape["best"].take(at), spent)
        moves = ~ended
        if self.previous is not None:
            self.previous = np.where(moves, tape["time"].take(at), self.previous)
        if left is not None:
            left -= accept & moves
        if not self.problem.warning:
            moves = self._onward(accept, moves)
        at += moves
        if self._scenes is not None:
            for slot, scene in self._scenes.items():
                self._scenes[slot] = scene.after(bool(accept[slot]), int(moves[slot]))
        return won, ended

    def read(self) -> tuple[Array, dict[str, Array]]:
        """Fresh observations, and the exact state behind them."""
        observations = self.tape["observation"].take(self.cursor, axis=0)
        if self.left is not None or self.previous is not None:
            self.hiring.update(observations, self.left, self.previous)
        return observations, self._state()

    def scenes(self) -> list[tuple[Problem, Scene]]:
        return [(self.problem, scene) for _, scene in sorted((self._scenes or {}).items())]

    def _state(self) -> dict[str, Array]:
        tape = self.tape
        at = self.cursor
        state = {"time": tape["time"].take(at), "count": tape["count"].take(at)}
        if "waited" in tape:
            state["waited"] = tape["waited"].take(at)
        if self.left is not None:
            state["left"] = self.left.copy()
        return state

    def _serve(self, slots: Array, starts: Array) -> None:
        """Give these slots the block's next episodes, which begin at these rows."""
        self.cursor[slots] = starts
        if self._scenes is not None:
            for episode, slot in enumerate(slots.tolist(), self._used):
                self._scenes[slot] = self._scene(episode)
        self._used += slots.size

    def _scene(self, episode: int) -> Scene:
        return Scene(self._block, episode)

    def _onward(self, accept: Array, going: Array) -> Array:
        """With no warning, how many rows each slot moves on."""
        if self.left is None:
            return going
        return np.where(accept & going, self.tape["skip"].take(self.cursor), going)

    def _draw(self) -> tuple[Tape, Array]:
        episodes = self._block.episodes(self.problem)
        return make_tape(self.problem, self.observation, episodes), episodes.starts

    def _remainder(self) -> Tape:
        """Cut the tape down to what the slots can still reach, and point them into the result."""
        at = self.cursor.copy()
        last = self.tape.get("last_row", self.tape["last"])
        while not last.take(at).all():
            at += ~last.take(at)
        lengths = at - self.cursor + 1
        moved = np.cumsum(lengths) - lengths
        rows = np.arange(lengths.sum()) + np.repeat(self.cursor - moved, lengths)
        self.cursor = moved
        return {name: column.take(rows, axis=0) for name, column in self.tape.items()}

    def _load(self) -> None:
        self.tape, self._starts = self._draw()
        if self._carried is not None:
            self.tape = {name: np.concatenate((self._carried[name], column)) for name, column in self.tape.items()}
            self._starts = self._starts + self._carried["time"].size
        self._loaded = True

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in self.__dict__.items() if key not in ("tape", "_starts")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if self._loaded:
            self._load()
        elif self._carried is not None:
            self.tape = self._carried
