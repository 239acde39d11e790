"""Change the problem of a batch that is in play."""

from __future__ import annotations

import numpy as np

from sdsp_gym.episodes.batch import Batch
from sdsp_gym.episodes.scene import Scene
from sdsp_gym.problem import Array, Problem


class Handover:
    """Acts as the new batch, except that each slot first ends its episode in the batch where that began.

    Every batch plays all the slots, and what it shows in those that are not its own is dropped.
    """

    def __init__(self, old: Batch | Handover, new: Batch, rng: np.random.Generator) -> None:
        is_its_own = np.ones(new.slots, dtype=bool)
        self._earlier: list[tuple[Batch, Array]] = []  # each with a mask of the slots that it still plays
        if isinstance(old, Handover):
            self._earlier = old._earlier
            old = old._latest
        for _, mask in self._earlier:
            is_its_own &= ~mask
        self._earlier.append((old, is_its_own))
        self._latest: Batch = new
        new.seed(rng)
        new.restart(np.arange(new.slots))

    def seed(self, rng: np.random.Generator) -> None:
        self._latest.seed(rng)

    def restart(self, slots: Array) -> None:
        self._latest.restart(slots)
        for _, mask in self._earlier:
            mask[slots] = False
        self._earlier = [(batch, mask) for batch, mask in self._earlier if mask.any()]

    def advance(self, accept: Array) -> tuple[Array, Array]:
        won, ended = self._latest.advance(accept)
        for batch, mask in self._earlier:
            won[mask], ended[mask] = (flags[mask] for flags in batch.advance(accept))
        return won, ended

    def read(self) -> tuple[Array, dict[str, Array]]:
        observations, state = self._latest.read()
        for batch, mask in self._earlier:
            its_observations, its_state = batch.read()
            observations[mask] = its_observations[mask]
            for name, column in state.items():
                column[mask] = its_state[name][mask]
        return observations, state

    def scenes(self) -> list[tuple[Problem, Scene]]:
        scenes = self._latest.scenes()
        for batch, mask in self._earlier:
            for slot, scene in enumerate(batch.scenes()):
                if mask[slot]:
                    scenes[slot] = scene
        return scenes
