"""What an agent holds, as it was before grading: to see whether asking it changes anything, and to put that back."""

from __future__ import annotations

import gc
import math
import pickle
import random
import sys
import sysconfig
from collections import deque
from contextlib import suppress
from functools import lru_cache, partial
from logging import Logger
from types import CellType, FunctionType, MemberDescriptorType, MethodType, ModuleType
from typing import Any

import numpy as np
from gymnasium import Env, Space

from sdsp_baselines.policies.torch_modules import as_array, is_torch, torch

MOST_OBJECTS = 3000
MOST_ITEMS = 10_000
MOST_NUMBERS = 2**20
CONTAINERS = (dict, list, deque, set, CellType, FunctionType)
GENERATORS = (random.Random, np.random.RandomState, np.random.BitGenerator)
PLAIN = (int, float, str, np.generic, type(None))
SHARED = (ModuleType, Logger, Env, Space)
LIBRARIES = tuple(map(sysconfig.get_path, ("stdlib", "purelib")))

Coins = list[bytes]  # the state of each random generator


def reachable(agent: Any, most: int = MOST_OBJECTS, shared: tuple[type, ...] = SHARED) -> list[Any]:
    """What it holds, nearest first, through attributes, containers, closures and globals; and the global generators."""
    methods = [getattr(agent, name, None) for name in ("predict", "__call__", "forward", "reset")]
    queue: deque[Any] = deque([agent, *methods, random.random, np.random.random])
    if torch():
        queue.append(torch().default_generator)
    found: dict[int, Any] = {}
    while queue and len(found) < most:
        thing = queue.popleft()
        if id(thing) in found or issubclass(type(thing), (*PLAIN, *shared)):
            continue
        with suppress(Exception):  # what cannot be read is not watched
            parts = _parts(thing)
            if len(parts) <= MOST_ITEMS:
                found[id(thing)] = thing
                queue += parts
    return list(found.values())


class Snapshot:
    """The state of the random generators, arrays, containers and attributes among `held`."""

    def __init__(self, held: list[Any]) -> None:
        self.held = held
        self._holders = [(thing, _items(thing)) for thing in held if _is_holder(thing)]
        self._generators: list[Any] = []
        self._coins: Coins = []
        self._arrays: list[tuple[Any, Any, bytes]] = []  # each with a copy, and its bytes
        for thing in held:
            with suppress(Exception):
                if isinstance(thing, GENERATORS) or is_torch(thing, "Generator"):
                    self._coins.append(_coin_state(thing))
                    self._generators.append(thing)
                elif _is_array(thing) and math.prod(thing.shape) <= MOST_NUMBERS:
                    live: Any = thing if isinstance(thing, np.ndarray) else thing.detach()
                    old = live.copy() if isinstance(thing, np.ndarray) else live.clone()
                    self._arrays.append((live, old, as_array(live).tobytes()))

    def coins(self) -> Coins:
        return list(map(_coin_state, self._generators))

    def tossed(self) -> bool:
        """Whether a random generator has moved."""
        return self.coins() != self._coins

    def changed(self, *, arrays_only: bool = False) -> bool:
        """Whether it has stored new data. `arrays_only` leaves out counters and logs, but not weights or statistics."""
        is_data = _is_array if arrays_only else _is_data
        for thing, old in self._holders:
            is_log = arrays_only and isinstance(thing, list)
            if not is_log and any(map(is_data, _new_items(thing, old))):
                return True
        return any(as_array(live).tobytes() != was for live, _, was in self._arrays)

    def restore_coins(self, coins: Coins | None = None) -> None:
        """To what `coins()` gave, or else to how they were at first."""
        for generator, state in zip(self._generators, coins or self._coins, strict=True):
            if _coin_state(generator) == state:
                continue
            if is_torch(generator, "Generator"):
                generator.set_state(torch().from_numpy(pickle.loads(state)))
            else:
                generator.__setstate__(pickle.loads(state))

    def restore_data(self, *, numbers_only: bool = False) -> None:
        """`numbers_only` spares what a library makes at a first call, such as compiled code."""
        for live, old, was in self._arrays:
            if as_array(live).tobytes() != was:
                live[...] = old
        for thing, old in self._holders:
            new = _new_items(thing, old)
            are_numbers = all(isinstance(x, PLAIN) or _is_array(x) for x in new)
            if new and (are_numbers or not numbers_only):
                _refill(thing, old)


def _parts(thing: Any) -> list[Any]:
    """Never the insides of a compiled object, such as an iterator, which could not be put back whole."""
    if isinstance(thing, FunctionType):
        return [thing.__closure__, thing.__defaults__, thing.__kwdefaults__, vars(thing), *_items(thing)]
    if isinstance(thing, (*CONTAINERS, type)):
        return _items(thing)
    parts = [getattr(thing, "__dict__", None), *filter(is_users, type(thing).__mro__)]
    parts += [getattr(thing, name) for name in ("__self__", "bit_generator") if hasattr(type(thing), name)]
    if isinstance(thing, tuple | MethodType | partial) or hasattr(type(thing), "__slots__"):
        parts += gc.get_referents(thing)
    if is_torch(thing):
        parts += thing.buffers()
    return parts


def _is_holder(thing: Any) -> bool:
    return isinstance(thing, (*CONTAINERS, type)) or bool(_slots(thing.__class__))


@lru_cache(maxsize=256)
def _slots(kind: type) -> list[str]:
    bases = [base for base in kind.__mro__ if "__slots__" in vars(base) and is_users(base)]
    return [name for base in bases for name, x in vars(base).items() if isinstance(x, MemberDescriptorType)]


def is_users(kind: type) -> bool:
    """Whether it is no class of Python's or of an installed library."""
    file = getattr(sys.modules.get(kind.__module__), "__file__", None) or ""
    return kind.__module__ not in sys.builtin_module_names and not file.startswith(LIBRARIES)


def _attributes(thing: Any) -> dict[str, Any]:
    """Those that are in no `__dict__` which we could write to: the data of a user's class, or an object's slots."""
    if isinstance(thing, type):
        pairs = vars(thing).items() if is_users(thing) else ()
        return {name: x for name, x in pairs if not name.startswith("__") and not hasattr(x, "__get__")}
    return {name: getattr(thing, name) for name in _slots(thing.__class__) if hasattr(thing, name)}


def _items(thing: Any) -> list[Any]:
    """What a holder holds. Keys and values alternate."""
    if isinstance(thing, FunctionType):  # the globals that it names, unless they are an installed library's
        is_installed = thing.__code__.co_filename.startswith(LIBRARIES)
        return [thing.__globals__.get(name) for name in thing.__code__.co_names if not is_installed]
    if isinstance(thing, CellType):
        return [thing.cell_contents]
    if isinstance(thing, list | deque | set):
        return list(thing)
    pairs = dict.items(thing if isinstance(thing, dict) else _attributes(thing))
    return [x for pair in list(pairs) for x in pair]


def _refill(thing: Any, old: list[Any]) -> None:
    """The inverse of `_items`."""
    if isinstance(thing, FunctionType):
        names = zip(thing.__code__.co_names, old, strict=True)
        thing.__globals__.update({name: x for name, x in names if name in thing.__globals__})
    elif isinstance(thing, CellType):
        thing.cell_contents = old[0]
    elif isinstance(thing, list | deque | set):
        thing.clear()
        thing.update(old) if isinstance(thing, set) else thing.extend(old)
    elif isinstance(thing, dict):
        thing.clear()
        thing.update(dict(zip(old[::2], old[1::2], strict=True)))
    else:
        base: Any = type if isinstance(thing, type) else object  # whose methods a frozen class does not forbid
        for name in _attributes(thing).keys() - set(old[::2]):
            base.__delattr__(thing, name)
        for name, value in zip(old[::2], old[1::2], strict=True):
            base.__setattr__(thing, name, value)


def _new_items(thing: Any, old: list[Any]) -> list[Any]:
    """Those that were put in or replaced, and those that were taken out."""
    now = _items(thing)
    replaced = [x for x, y in zip(now, old, strict=False) if x is not y]
    return replaced + now[len(old) :] + old[len(now) :]


def _is_array(thing: Any) -> bool:
    return isinstance(thing, np.ndarray) or is_torch(thing, "Tensor")


def _is_data(thing: Any) -> bool:
    return _is_array(thing) or isinstance(thing, (*PLAIN, tuple, list, dict))


def _coin_state(generator: Any) -> bytes:
    return pickle.dumps(generator.get_state().numpy() if is_torch(generator, "Generator") else generator.__getstate__())
