"""What an agent holds, as it was before grading: to see whether asking it changes anything, and to put that back."""

from __future__ import annotations

import gc
import math
import pickle
import random
import sysconfig
from collections import deque
from contextlib import suppress
from functools import partial
from logging import Logger
from types import CellType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
from gymnasium import Env, Space

from sdsp_baselines.policies.torch_modules import as_array, is_torch, torch

MOST_OBJECTS, MOST_ITEMS, MOST_NUMBERS = 3000, 10_000, 2**20
HOLDERS = (dict, list, deque, set, CellType, FunctionType)
COINS = (random.Random, np.random.RandomState, np.random.BitGenerator)
INNER = ("__self__", "bit_generator")
LIBRARIES = tuple(map(sysconfig.get_path, ("stdlib", "purelib")))
PLAIN, SHARED = (int, float, str, np.generic, type(None)), (type, ModuleType, Logger, Env, Space)


def reachable(agent: Any) -> list[Any]:
    """What it holds, nearest first, through attributes, containers, closures and globals; and the global generators."""
    queue: deque[Any] = deque([agent, getattr(agent, "predict", None), random.random, np.random.random])
    queue += [torch().default_generator] if torch() else []
    found: dict[int, Any] = {}
    while queue and len(found) < MOST_OBJECTS:
        if id(thing := queue.popleft()) not in found and not issubclass(type(thing), (*PLAIN, *SHARED)):
            with suppress(Exception):  # what cannot be read is not watched
                if len(parts := _parts(thing)) <= MOST_ITEMS:
                    found[id(thing)] = thing
                    queue += parts
    return list(found.values())


class Snapshot:
    """The state of the random generators, arrays and containers among `held`."""

    def __init__(self, held: list[Any]) -> None:
        self.held, self._holders = held, [(thing, _items(thing)) for thing in held if isinstance(thing, HOLDERS)]
        self._coins: list[tuple[Any, bytes]] = []
        self._arrays: list[tuple[Any, Any, bytes]] = []
        for thing in held:
            with suppress(Exception):
                if isinstance(thing, COINS) or is_torch(thing, "Generator"):
                    self._coins.append((thing, _coin_state(thing)))
                elif _is_array(thing) and math.prod(thing.shape) <= MOST_NUMBERS:
                    now = thing.detach() if is_torch(thing, "Tensor") else thing
                    self._arrays.append((now, now.copy() if now is thing else now.clone(), as_array(now).tobytes()))

    def tossed(self) -> bool:
        """Whether a random generator has moved."""
        return any(_coin_state(coin) != state for coin, state in self._coins)

    def changed(self, *, arrays_only: bool = False) -> bool:
        """Whether it has stored new data. `arrays_only` leaves out counters and logs, but not weights or statistics."""
        holders = [pair for pair in self._holders if not (arrays_only and isinstance(pair[0], list))]
        new = (x for thing, old in holders for x in _new_items(thing, old))
        is_data = _is_array if arrays_only else lambda x: _is_array(x) or isinstance(x, (*PLAIN, tuple, list, dict))
        return any(map(is_data, new)) or any(as_array(now).tobytes() != was for now, _, was in self._arrays)

    def restore_coins(self) -> None:
        for coin, state in self._coins:
            if _coin_state(coin) != state and is_torch(coin, "Generator"):
                coin.set_state(torch().from_numpy(pickle.loads(state)))
            elif _coin_state(coin) != state:
                coin.__setstate__(pickle.loads(state))

    def restore_data(self) -> None:
        for now, old, was in self._arrays:
            if as_array(now).tobytes() != was:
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


def _parts(thing: Any) -> list[Any]:
    """Never the insides of a compiled object, such as an iterator, which could not be put back whole."""
    if isinstance(thing, FunctionType):
        return [thing.__closure__, thing.__defaults__, thing.__kwdefaults__, vars(thing), *_items(thing)]
    if isinstance(thing, HOLDERS):
        return _items(thing)
    is_open = isinstance(thing, tuple | MethodType | partial) or hasattr(type(thing), "__slots__")
    named = [getattr(thing, "__dict__", None), *(getattr(thing, x) for x in INNER if hasattr(type(thing), x))]
    return [*named, *(gc.get_referents(thing) if is_open else ()), *(thing.buffers() if is_torch(thing) else ())]


def _items(thing: Any) -> list[Any]:
    if isinstance(thing, FunctionType):  # the globals that it names, unless they are an installed library's
        is_own = not thing.__code__.co_filename.startswith(LIBRARIES)
        return [thing.__globals__.get(name) for name in thing.__code__.co_names if is_own]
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
