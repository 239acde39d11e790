"""What an agent holds, as it was before grading: to see whether asking it changes anything, and to put that back."""

from __future__ import annotations

import gc
import pickle
import random
from collections import deque
from contextlib import suppress
from types import CellType, FunctionType, ModuleType
from typing import Any

import numpy as np

from sdsp_baselines.policies.torch_modules import is_torch, torch

MOST_OBJECTS, MOST_ITEMS, MOST_NUMBERS = 3000, 10_000, 2**20
HOLDERS = (dict, list, deque, set, CellType, FunctionType)
COINS = (random.Random, np.random.RandomState, np.random.BitGenerator)
PLAIN = (int, float, str, np.generic, type(None))


class Snapshot:
    """`held` is what the agent can reach, nearest first, through attributes, containers, closures and globals."""

    def __init__(self, agent: Any) -> None:
        # The last two are methods of Python's and NumPy's global generators.
        queue: deque[Any] = deque([agent, getattr(agent, "predict", None), random.random, np.random.random])
        queue += [torch().default_generator] if torch() else []
        found: dict[int, Any] = {}
        self._coins: list[tuple[Any, bytes]] = []
        self._arrays: list[tuple[Any, Any]] = []
        self._holders: list[tuple[Any, list[Any]]] = []
        while queue and len(found) < MOST_OBJECTS:
            if issubclass(type(thing := queue.popleft()), (*PLAIN, type, ModuleType)) or id(thing) in found:
                continue
            found[id(thing)] = thing
            with suppress(Exception):  # what cannot be read is not watched
                if isinstance(thing, COINS) or is_torch(thing, "Generator"):
                    self._coins.append((thing, _coin_state(thing)))
                elif _is_array(thing):
                    if (array := thing.detach().numpy() if is_torch(thing, "Tensor") else thing).size <= MOST_NUMBERS:
                        self._arrays.append((array, array.copy()))
                elif isinstance(thing, FunctionType):
                    queue += [thing.__closure__, thing.__defaults__, thing.__kwdefaults__, vars(thing), *_items(thing)]
                    self._holders.append((thing, _items(thing)))
                elif len(parts := gc.get_referents(thing)) <= MOST_ITEMS:
                    queue += [getattr(thing, "__dict__", None), *parts, *(thing.buffers() if is_torch(thing) else ())]
                    self._holders += [(thing, _items(thing))] if isinstance(thing, HOLDERS) else []
        self.held = list(found.values())

    def tossed(self) -> bool:
        """Whether a random generator has moved."""
        return any(_coin_state(coin) != state for coin, state in self._coins)

    def changed(self, *, arrays_only: bool = False) -> bool:
        """Whether it has stored new data. `arrays_only` leaves out counters and logs, but not weights or statistics."""
        holders = [pair for pair in self._holders if not (arrays_only and isinstance(pair[0], list))]
        new = (x for thing, old in holders for x in _new_items(thing, old))
        is_data = _is_array if arrays_only else lambda x: _is_array(x) or isinstance(x, (*PLAIN, tuple, list, dict))
        return any(map(is_data, new)) or any(now.tobytes() != old.tobytes() for now, old in self._arrays)

    def restore_coins(self) -> None:
        for coin, state in self._coins:
            if _coin_state(coin) != state and is_torch(coin, "Generator"):
                coin.set_state(torch().from_numpy(pickle.loads(state)))
            elif _coin_state(coin) != state:
                coin.__setstate__(pickle.loads(state))

    def restore_data(self) -> None:
        for now, old in self._arrays:
            if now.tobytes() != old.tobytes():
                now[...] = old
        for thing, old in (pair for pair in self._holders if _new_items(*pair)):
            if isinstance(thing, CellType):
                thing.cell_contents = old[0]
            elif isinstance(thing, FunctionType):
                names = zip(thing.__code__.co_names, old, strict=True)
                thing.__globals__.update({name: x for name, x in names if name in thing.__globals__})
            else:
                thing.clear()
                refill = thing.update if isinstance(thing, dict | set) else thing.extend
                refill(dict(zip(old[::2], old[1::2], strict=True)) if isinstance(thing, dict) else old)


def _items(thing: Any) -> list[Any]:
    if isinstance(thing, FunctionType):
        return [thing.__globals__.get(name) for name in thing.__code__.co_names]
    if isinstance(thing, dict):
        return [x for pair in list(dict.items(thing)) for x in pair]
    return [thing.cell_contents] if isinstance(thing, CellType) else list(thing)


def _new_items(thing: Any, old: list[Any]) -> list[Any]:
    now = _items(thing)
    return [x for x, y in zip(now, old, strict=False) if x is not y] + now[len(old) :] + old[len(now) :]


def _is_array(thing: Any) -> bool:
    return isinstance(thing, np.ndarray) or is_torch(thing, "Tensor")


def _coin_state(coin: Any) -> bytes:
    return pickle.dumps(coin.get_state().numpy() if is_torch(coin, "Generator") else coin.__getstate__())
