"""A digest of a callable that has no file of its own: a closure, a lambda, or a function of a script or a notebook.

Its pickle will not do. That holds file names, line numbers and random class ids, so it differs from one session to the
next when the code does not.
"""

from __future__ import annotations

import dis
import hashlib
import io
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from sdsp_agents.workers.sending.pickling import CACHED, attributes, global_generator, importable_name

# What Python keeps in a class for itself.
BOOKKEEPING = {"__dict__", "__weakref__", "__doc__", "__slotnames__", "__firstlineno__", "_abc_impl"}


class Fingerprint:
    """`digest` covers the code and every value that it refers to. `modules` are those that it needs by name."""

    def __init__(self, value: Any) -> None:
        self.modules: set[str] = set()
        self._open: list[int] = []
        self.digest = self._of(value)

    def _of(self, value: Any) -> str:
        if id(value) in self._open:
            return f"{self._open.index(id(value))} levels in"  # it refers back to something that holds it
        if value is None or type(value) in (bool, int, float, complex, str):
            return repr(value)
        if isinstance(value, bytes):
            return hashlib.sha256(value).hexdigest()
        self._open.append(id(value))
        parts = [self._of(part) for part in self._parts(value)]
        self._open.pop()
        if isinstance(value, set | frozenset):
            parts.sort()
        return self._of(ascii([type(value).__name__, parts]).encode())

    def _parts(self, value: Any) -> Any:
        if isinstance(value, set | frozenset) or type(value) in (list, tuple):
            return value
        if type(value) is dict:
            return value.items()
        if isinstance(value, ModuleType):
            self.modules.add(value.__name__)
            return [value.__name__]
        name = global_generator(value) or importable_name(value)
        if name:
            self.modules.add(name[0])
            return name
        if isinstance(value, CodeType):
            self.modules.update(imported_names(value))
            return value.co_code, value.co_consts, value.co_names, value.co_varnames
        if isinstance(value, FunctionType):
            used = {name: value.__globals__[name] for name in global_names(value.__code__) if name in value.__globals__}
            parts = value.__code__, value.__defaults__, value.__kwdefaults__, used, value.__closure__
            return *parts, *attributes(value).items()
        if isinstance(value, CACHED):
            return value.__wrapped__, *attributes(value).items()
        if isinstance(value, type):
            own = {name: part for name, part in vars(value).items() if name not in BOOKKEEPING}
            return value.__name__, value.__bases__, own if value.__module__ != "builtins" else None
        return _state(value)


def _state(value: Any) -> list[Any]:
    """What pickling would keep of it."""
    if type(value).__module__.startswith("torch") and hasattr(value, "detach"):  # its pickle holds an address
        return [np.asarray(value.detach().cpu().double())]
    if isinstance(value, io.IOBase) and not isinstance(value, io.StringIO | io.BytesIO) and value.writable():
        return [Path(str(getattr(value, "name", ""))).name]
    special = cloudpickle.Pickler.dispatch_table.get(type(value))
    try:
        reduced = special(value) if special else value.__reduce_ex__(4)
    except TypeError:
        return []  # such as the descriptor of a slot, which its class makes
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]


def codes_within(code: CodeType) -> Iterator[CodeType]:
    """Itself, and that of every function and class that it defines."""
    yield code
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from codes_within(inner)


def global_names(code: CodeType) -> Iterator[str]:
    for inner in codes_within(code):
        yield from (step.argval for step in dis.get_instructions(inner) if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"))


def imported_names(code: CodeType) -> Iterator[str]:
    module = ""
    for step in dis.get_instructions(code):
        if step.opname == "IMPORT_NAME":
            module = step.argval
            yield module
        elif step.opname == "IMPORT_FROM":
            yield f"{module}.{step.argval}"
