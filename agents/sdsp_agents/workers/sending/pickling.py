"""Pickle a user's values, so that in a worker they mean what they meant here."""

from __future__ import annotations

import io
import pickle
import sys
from importlib import import_module
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

# `from random import randint` holds one of these. A copy would not be the generator that a run seeds.
GENERATORS = (("random", "_inst"), ("numpy.random.mtrand", "_rand"), ("torch", "default_generator"))
SCRIPT = """from sdsp_agents.workers.sending.pickling import loads
with open({path!r}, "rb") as file:
    loads(file.read(), globals())
"""


def global_generator(value: Any) -> tuple[str, str] | None:
    """Its module and name, if it is one."""
    return next((at for at in GENERATORS if getattr(sys.modules.get(at[0]), at[1], at) is value), None)


def dumps(value: Any) -> bytes:
    file = io.BytesIO()
    pickler = _Pickler(file)
    pickler.dump(value)
    pickler.dump(list(pickler.of_script))
    return file.getvalue()


def loads(data: bytes, script: dict[str, Any] | None = None) -> Any:
    """The functions and classes of the user's script get their names back in `script`, by default `__main__`."""
    unpickler = pickle.Unpickler(io.BytesIO(data))
    value, of_script = unpickler.load(), unpickler.load()
    (vars(sys.modules["__main__"]) if script is None else script).update({x.__qualname__: x for x in of_script})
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
        self.of_script: list[Any] = []

    def reducer_override(self, value: Any) -> Any:
        if place := global_generator(value):
            return _imported, place
        if isinstance(value, ModuleType) and sys.modules.get(value.__name__) is value:
            return import_module, (value.__name__,)  # cloudpickle fails on subclasses, such as torch.backends.cudnn
        if type(value) is io.TextIOWrapper and value.writable() and not value.readable() and _is_on_disk(value):
            return open, (str(Path(value.name).absolute()), "a", 1, value.encoding, value.errors)
        if isinstance(value, FunctionType | type) and value.__module__ == "__main__":
            self.of_script += [value] * value.__qualname__.isidentifier()
        return super().reducer_override(value)


def _is_on_disk(file: Any) -> bool:
    return type(file.buffer) is io.BufferedWriter and isinstance(file.name, str) and Path(file.name).is_file()


def _imported(module: str, name: str) -> Any:
    return getattr(import_module(module), name)
