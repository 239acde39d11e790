"""Pickle a user's values, so that in a worker they mean what they meant here."""

from __future__ import annotations

import io
import pickle
import sys
from contextlib import suppress
from functools import cache, cached_property, lru_cache
from importlib import import_module
from operator import attrgetter
from pathlib import Path
from pkgutil import resolve_name
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from sdsp_agents.workers.sending.sources import check_size, is_installed

CACHED: Any = type(cache(int))  # what `functools.cache` and `lru_cache` make of a function
# `from random import randint` holds one of these. A copy would not be the generator that a run seeds.
GENERATORS = (("random", "_inst"), ("numpy.random.mtrand", "_rand"), ("torch", "default_generator"))
SCRIPT = """from sdsp_agents.workers.sending.pickling import loads
with open({path!r}, "rb") as file:
    loads(file.read(), globals())
"""


def importable_name(value: Any) -> tuple[str, str] | None:
    """The module and the name by which another process can import this function or class, if there are any."""
    module = getattr(value, "__module__", None)
    name = getattr(value, "__qualname__", None)
    if not (isinstance(module, str) and isinstance(name, str)) or module == "__main__":
        return None
    with suppress(AttributeError, KeyError):
        if attrgetter(name)(sys.modules[module]) is value and sys.modules[module].__spec__:
            return module, name
    return None


def attributes(function: Any) -> dict[str, Any]:
    """What was set on a function, as by `train.cut = 10`. A library's decorator keeps things of its own there too."""
    found = {name: value for name, value in vars(function).items() if not name.startswith("__")}
    if isinstance(function, CACHED) or _is_made_by_library(function):
        return {name: x for name, x in found.items() if not (name.startswith("_") or _is_made_by_library(x))}
    return found


def _is_made_by_library(value: Any) -> bool:
    """A closure of a library's, such as a decorator's wrapper."""
    return isinstance(value, FunctionType) and bool(value.__closure__) and is_installed(value.__code__.co_filename)


def global_generator(value: Any) -> tuple[str, str] | None:
    """Its module and name, if it is one."""
    for module, name in GENERATORS:
        if value is not None and getattr(sys.modules.get(module), name, None) is value:
            return module, name
    return None


def dumps(value: Any) -> bytes:
    """One that is too large to send is refused."""
    file = io.BytesIO()
    pickler = _Pickler(file)
    pickler.dump(value)
    pickler.dump(dict(pickler.of_script))
    check_size(file.tell())
    return file.getvalue()


def loads(data: bytes, script: dict[str, Any] | None = None) -> Any:
    """The functions and classes of the user's script get their names back in `script`, by default `__main__`."""
    unpickler = pickle.Unpickler(io.BytesIO(data))
    value = unpickler.load()
    if script is None:
        script = vars(sys.modules["__main__"])
    script.update(unpickler.load())
    return value


def stand_in_for_script(data: bytes, folder: Path) -> None:
    """A process started by spawn or forkserver runs the script again, to find its functions. This one defines them."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "script.pickle").write_bytes(data)
    (folder / "script.main").write_text(SCRIPT.format(path=str(folder / "script.pickle")), encoding="utf-8")
    sys.modules["__main__"].__file__ = str(folder / "script.main")


class _Pickler(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.of_script: dict[str, Any] = {}

    def reducer_override(self, value: Any) -> Any:
        place = global_generator(value)
        if place:
            return resolve_name, (":".join(place),)
        if isinstance(value, ModuleType) and sys.modules.get(value.__name__) is value:
            return import_module, (value.__name__,)  # cloudpickle fails on subclasses, such as torch.backends.cudnn
        if type(value) is io.TextIOWrapper and value.writable() and not value.readable() and _is_on_disk(value):
            return open, (str(Path(value.name).absolute()), "a", 1, value.encoding, value.errors)
        is_of_script = isinstance(value, FunctionType | CACHED | type) and value.__module__ == "__main__"
        if is_of_script and value.__qualname__.isidentifier():
            self.of_script.setdefault(value.__qualname__, value)  # a wrapper comes before what it wraps
        # The caches of functools do not pickle. They are made again from their functions, and start empty.
        if isinstance(value, CACHED) and not importable_name(value):
            return _cached, (value.__wrapped__, value.cache_parameters()), vars(value)
        if type(value) is cached_property:
            return cached_property, (value.func,), {"attrname": value.attrname}
        return super().reducer_override(value)


def _is_on_disk(file: Any) -> bool:
    return type(file.buffer) is io.BufferedWriter and isinstance(file.name, str) and Path(file.name).is_file()


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)
