"""What a user's modules hold now, beyond what importing them gives: `mine.CUT = 10`, say.

A *snapshot* has a digest for each *place*: a module, then names and keys down through its classes, functions, dicts
and plain objects. Where the caller's differs from that of a fresh import, its value is sent along and put in that very
place, so everything that shares an object sees the change.
"""

from __future__ import annotations

import random
import sys
from argparse import Namespace
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import reduce
from importlib import import_module
from importlib.machinery import SourceFileLoader
from inspect import unwrap
from pathlib import Path
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import psutil

from sdsp_agents.workers.sending.fingerprint import Fingerprint, codes_within, global_names, imported_names
from sdsp_agents.workers.sending.pickling import CACHED, attributes, importable_name

DEPTH = 6  # past this, a value is compared and sent whole
MOST_KEYS = 1000  # and so is a larger dict
TORCH_DTYPE = ("torch", "its default dtype")  # the one setting of a library that is known to change results
IMPORTERS = {"import_module", "__import__"}

Place = tuple[str, ...]


class Same(NamedTuple):
    """A place that holds the very object of an earlier one."""

    place: Place


class Gone(NamedTuple):
    """In place of a value that was deleted."""


Snapshot = dict[Place, str | Same]


def snapshot(modules: Iterable[str]) -> Snapshot:
    """Of those among the modules that are imported."""
    names = frozenset(name for name in modules if name in sys.modules)
    found: Snapshot = {}
    homes: dict[int, Place] = {}

    def visit(place: Place, value: Any) -> None:
        inner = _contents(place, value, names)
        if inner is None:
            found[place] = _digest(value, names)
            inner = attributes(value) if len(place) < DEPTH and _is_users_function(value, names) else {}
        elif homes.setdefault(id(value), place) == place:
            found[place] = f"a {type(value).__name__}"
        else:
            found[place] = Same(homes[id(value)])
            return
        for key, part in inner.items():
            visit((*place, key), part)

    for name in sorted(names):
        visit((name,), sys.modules[name])
    torch = sys.modules.get("torch")
    if torch and torch.get_default_dtype() != torch.float32:
        found[TORCH_DTYPE] = str(torch.get_default_dtype())
    return found


def differences(one: Snapshot, other: Snapshot) -> list[Place]:
    """The outermost places at which they differ."""
    differing = {place for place in (*one, *other) if one.get(place) != other.get(place)}
    return sorted(place for place in differing if place[:-1] not in differing)


def value_at(place: Place, live: Snapshot) -> Any:
    """What to send, for `apply` to make a place as it is here."""
    if place not in live:
        return Gone()
    if place == TORCH_DTYPE:
        return sys.modules["torch"].get_default_dtype()
    return live[place] if isinstance(live[place], Same) else _fetch(place)


def apply(changes: Mapping[Place, Any]) -> None:
    """In a worker. A place that shares another's object comes last, once that other has its value."""
    for place, value in sorted(changes.items(), key=lambda change: isinstance(change[1], Same)):
        if place == TORCH_DTYPE:
            torch = import_module("torch")
            torch.set_default_dtype(torch.float32 if isinstance(value, Gone) else value)
            continue
        owner = _fetch(place[:-1])
        key = place[-1]
        if isinstance(value, Same):
            value = _fetch(value.place)
        if isinstance(owner, type):
            delattr(owner, key) if isinstance(value, Gone) else setattr(owner, key, value)
        elif isinstance(value, Gone):
            _namespace(owner).pop(key, None)
        else:
            _namespace(owner)[key] = value


def is_generator(value: Any) -> bool:
    return isinstance(value, random.Random | np.random.Generator | np.random.RandomState)


def edited_since_import(module: str) -> bool:
    """Whether the module here runs other code than its file now holds."""
    found = sys.modules[module]
    file = Path(found.__file__ or "")
    is_recent = file.is_file() and file.stat().st_mtime > psutil.Process().create_time() - 2
    if not is_recent or type(found.__loader__) is not SourceFileLoader:  # another, such as pytest's, may rewrite code
        return False
    try:
        codes = list(codes_within(compile(file.read_bytes(), str(file), "exec", dont_inherit=True)))
    except (SyntaxError, ValueError):
        return True
    names = {code.co_name for code in codes}
    digests = {Fingerprint(code).digest for code in codes}
    members: list[Any] = [x for kind in vars(found).values() if isinstance(kind, type) for x in vars(kind).values()]
    wrappers = FunctionType | CACHED | classmethod | staticmethod
    functions = [unwrap(x) for x in (*vars(found).values(), *members) if isinstance(x, wrappers)]
    live = [x.__code__ for x in functions if isinstance(x, FunctionType) and x.__code__.co_filename == str(file)]
    return any(code.co_name in names and Fingerprint(code).digest not in digests for code in live)


def _namespace(owner: Any) -> Any:
    return owner if isinstance(owner, dict) else vars(owner)


def _fetch(place: Place) -> Any:
    return reduce(lambda owner, key: _namespace(owner)[key], place[1:], import_module(place[0]))


def _contents(place: Place, value: Any, modules: frozenset[str]) -> dict[str, Any] | None:
    """What is inside a value that can be changed in place, or None if it is taken whole."""
    kind = type(value)
    if len(place) >= DEPTH:
        return None
    if kind is dict:
        return value if len(value) <= MOST_KEYS and all(type(key) is str for key in value) else None
    is_plain = kind in (Namespace, SimpleNamespace) or (kind.__module__ in modules and kind.__new__ is object.__new__)
    is_class_at_home = issubclass(kind, type) and place == (value.__module__, *value.__qualname__.split("."))
    if not (len(place) == 1 or is_class_at_home or (is_plain and hasattr(value, "__dict__"))):
        return None
    return {name: part for name, part in vars(value).items() if not _is_pythons(place, name, part)}


def _is_users_function(value: Any, modules: frozenset[str]) -> bool:
    return isinstance(value, FunctionType | CACHED) and (value.__module__ in modules or not importable_name(value))


def _is_pythons(place: Place, name: str, value: Any) -> bool:
    """What importing, pickling and annotating leave in a namespace."""
    if isinstance(value, ModuleType) and value.__name__ == f"{place[0]}.{name}":
        return True
    is_special = name.startswith("__") and name.endswith("__") and not isinstance(value, FunctionType)
    return is_special or not name.isidentifier() or name in ("_abc_impl", "_value2member_map_")


def _digest(value: Any, modules: frozenset[str]) -> str:
    with suppress(Exception):
        return _ValuePrint(value, modules).digest
    return f"a {type(value).__name__} that cannot be read"


def _home(value: Any) -> Any:
    """If it is a function, the name of the module whose globals it reads."""
    return value.__globals__.get("__name__") if isinstance(value, FunctionType) else None


class _ValuePrint(Fingerprint):
    """A function of the modules is known by its name, since its file is compared and its globals are places."""

    def __init__(self, value: Any, own: frozenset[str]) -> None:
        self._own = own
        self._known: dict[int, tuple[Any, str]] = {}
        super().__init__(value)

    def _of(self, value: Any) -> str:
        """Each object once, since a library's may hold a whole web of them."""
        if id(value) not in self._known:
            self._known[id(value)] = value, super()._of(value)
        return self._known[id(value)][1]

    def _parts(self, value: Any) -> Any:
        home = _home(value)
        if home in self._own:
            name = value.__code__ if value.__name__ == "<lambda>" else value.__qualname__
            has_place = len(self._open) == 1  # and then so have its attributes
            held = () if has_place else attributes(value).items()
            return home, name, value.__defaults__, value.__kwdefaults__, value.__closure__, *held
        return super()._parts(value)


class Reach(_ValuePrint):
    """The places that a trainer can get at. The rest of its modules, such as the results so far, are not its state."""

    def __init__(self, trainer: Any, own: frozenset[str]) -> None:
        """`own` are the user's modules. Those that it may give to `import_module` become `imported_by_name`."""
        self._named: set[Place] = set()
        self._words: set[str] = set()  # the texts that it can reach, and the importers that it calls
        self.imported_by_name: list[str] = []
        try:
            super().__init__(trainer, own)
            self._words |= {value for value, _ in self._known.values() if type(value) is str}
            if self._words & IMPORTERS:
                ends = {word.rpartition(".")[2] for word in self._words}
                self.imported_by_name = [name for name in own if name.rpartition(".")[2] in ends]
                self._of([sys.modules[name] for name in self.imported_by_name])
        except Exception:  # it holds something that cannot be read, and so may hold anything
            self._named |= {(module,) for module in own}

    def __contains__(self, place: Place) -> bool:
        if place == TORCH_DTYPE or not self._named.isdisjoint([place[:1], place[:2]]):
            return True
        with suppress(KeyError):
            return any(id(_fetch(place[:end])) in self._known for end in range(2, len(place) + 1))
        return False

    def _parts(self, value: Any) -> Any:
        if isinstance(value, ModuleType) and value.__name__ in self._own:
            self._named.add((value.__name__,))
            return [part for name, part in vars(value).items() if not name.startswith("__")]
        if isinstance(value, CodeType):
            self._words |= IMPORTERS.intersection(value.co_names)
            endings = tuple(f".{name.lstrip('.')}" for name in imported_names(value))  # it may be a relative import
            return [*value.co_consts, *(sys.modules[name] for name in self._own if f".{name}".endswith(endings))]
        home = _home(value)
        if home in self._own:
            names = set(global_names(value.__code__))
            self._named |= {(home,)} if names & {"globals", "eval"} else {(home, name) for name in names}
            return [value.__code__, *map(value.__globals__.get, names), *super()._parts(value), vars(value)]
        if isinstance(value, FunctionType):  # a library's decorator may have wrapped one of the user's
            return [*super()._parts(value), getattr(value, "__wrapped__", None)]
        name = importable_name(value)
        if name and name[0] in self._own:
            return [*getattr(value, "__bases__", ()), *getattr(value, "__dict__", {}).values()]
        return super()._parts(value)
