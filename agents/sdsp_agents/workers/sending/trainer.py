"""A user's trainer, in a form that can be compared and sent to a worker without being run."""

from __future__ import annotations

import hashlib
import importlib
import inspect
import re
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cloudpickle

from sdsp_agents.workers.sending.fingerprint import Fingerprint, importable_name
from sdsp_agents.workers.sending.sources import (
    Source,
    check_size,
    find,
    gather,
    is_installed,
    is_ours,
    nearest_module,
    unpack,
)
from sdsp_gym.problem import InputError, brief, suggest


@dataclass(frozen=True)
class Trainer:
    """A function of a task, packed to travel.

    Attributes:
        name: as the user gave it.
        target: its module and its name there, or else its pickle.
        folder: where its modules are looked for first.
        sources: the user's files that it needs.
        imports: the top-level modules that these mention.
        digest: changes when its code does.
    """

    name: str
    target: tuple[str, str] | bytes
    folder: str
    sources: list[Source]
    imports: set[str]
    digest: str

    def load(self, spare: Path) -> Callable[[Any], Any]:
        """Import it, which runs the user's code. Sources that this machine lacks are written to `spare`."""
        unpack(self.sources, self.folder, spare)
        if isinstance(self.target, bytes):
            found = cloudpickle.loads(self.target)
        else:
            found, owner = importlib.import_module(self.target[0]), self.target[0]
            for part in self.target[1].split("."):
                if not hasattr(found, part):
                    raise InputError(f"{owner} has no function {part!r}.{_alternatives(found, part)}")
                found, owner = getattr(found, part), f"{owner}.{part}"
        _check_signature(found)
        return found

    def place(self, trace: str) -> str | None:
        """The innermost line of the user's own code, in a traceback or in faulthandler's dump of all threads."""
        frames = re.findall(r'^[ |]+File "(.*)", line (\d+),?(?: in (.*))?$', trace, re.MULTILINE)
        if "most recent call first" not in trace:
            frames.reverse()
        frames = [frame for frame in frames if not is_ours(frame[0]) and not frame[0].startswith("<frozen")]
        files = {source.origin for source in self.sources}
        own = [frame for frame in frames if frame[0] in files or not is_installed(frame[0])]
        if not own:
            return None
        file, line, function = own[0]
        return f"{Path(file).name}, line {line}" + (f", in {function}" if function else "")


def from_text(name: str, text: str) -> Trainer:
    module, _, function = text.rpartition(":")
    folder = Path.cwd()
    if is_path := module.endswith(".py") or Path(module).name != module:
        file = folder / Path(module.removesuffix(".py")).expanduser()
        folder, module = file.parent, file.name
    if not all(module.split(".")) or not all(part.isidentifier() for part in function.split(".")):
        raise InputError(f"Write a trainer as module:function, such as mine:train for mine.py; got {brief(text)}.")
    if not folder.is_dir():
        raise InputError(f"There is no folder {folder}, for the trainer {brief(text)}. Check its path.")
    if (top := module.partition(".")[0]) in {*sys.stdlib_module_names, "__main__"}:
        raise InputError(f"{top!r} is the name of a module of Python's own. Give your file another name.")
    if find(module, str(folder)) is None or (is_path and not (folder / f"{module}.py").is_file()):
        raise InputError(
            f"There is no module {brief(module)} in {folder}{'' if is_path else ' or among the installed packages'}."
            f"{nearest_module(module, str(folder)) or ' Run the command from the folder that holds your file.'}"
        )
    return _packed(name, (module, function), str(folder), [module], top, function)


def from_callable(name: str, function: Any) -> Trainer:
    try:
        _check_signature(function)
    except InputError as error:
        raise InputError(f"{brief(function)} is no trainer. {error}") from None
    if place := importable_name(function):
        return _packed(name, place, str(Path.cwd()), place[:1], place[0].partition(".")[0], place[1])
    try:
        pickled = cloudpickle.dumps(function)
        check_size(len(pickled))
        found = Fingerprint(function)
    except InputError:
        raise
    except Exception as error:  # pickling can raise anything
        raise InputError(
            f"The trainer {name!r} cannot be sent to a worker ({type(error).__name__}: {error}). Make such objects "
            "inside it, or put it in a file and name it as module:function."
        ) from error
    return _packed(name, pickled, str(Path.cwd()), found.modules, "", found.digest)


def _packed(
    name: str, target: tuple[str, str] | bytes, folder: str, modules: Iterable[str], package: str, identity: str
) -> Trainer:
    sources, imports = gather(modules, folder, package)
    # A checkout on another system may have other line ends.
    contents = [(source.module, source.content.replace(b"\r\n", b"\n")) for source in sources]
    return Trainer(
        name, target, folder, sources, imports, hashlib.sha256(ascii([identity, contents]).encode()).hexdigest()
    )


def _alternatives(owner: Any, name: str) -> str:
    functions = [key for key, value in vars(owner).items() if callable(value) and not key.startswith("_")]
    own = [key for key in functions if getattr(getattr(owner, key), "__module__", None) == owner.__name__]
    return suggest(name, functions) or (f" It has: {', '.join(own[:10])}." if own else " Define it there.")


def _check_signature(function: Any) -> None:
    try:
        inspect.signature(function).bind("task")
    except TypeError as error:
        raise InputError(f"A trainer is a function of one argument, as in `def train(task):` ({error}).") from None
    except ValueError:
        pass  # compiled, with no signature to read
