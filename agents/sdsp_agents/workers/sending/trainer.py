"""A user's trainer, in a form that can be compared and sent to a worker without being run."""

from __future__ import annotations

import hashlib
import importlib
import inspect
import os
import re
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from sdsp_agents.workers.sending.fingerprint import Fingerprint
from sdsp_agents.workers.sending.live_state import apply
from sdsp_agents.workers.sending.logs import appending_to
from sdsp_agents.workers.sending.pickling import dumps, importable_name, loads, stand_in_for_script
from sdsp_agents.workers.sending.reads import Surroundings
from sdsp_agents.workers.sending.sources import (
    OWN_LOOP,
    Source,
    find,
    gather,
    home_of,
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
        name: what reports call it.
        target: its module and its name there, or else its pickle.
        around: where it was named. Its modules are looked for first in that folder.
        sources: the user's files that it needs.
        imports: the top-level modules that these mention.
        digest: changes when its code, its keywords or its changes do.
        original: the object that it was given as, which is to be run as it stands in this process. It does not travel.
        keywords: the arguments that it gets besides the task.
        changes: the pickle of what its modules hold here, beyond what importing them gives.
        logs: files that its modules open when imported, and that no import may empty.
    """

    name: str
    target: tuple[str, str] | bytes
    around: Surroundings
    sources: list[Source]
    imports: set[str]
    digest: str
    original: Any = None
    keywords: dict[str, Any] = field(default_factory=dict)
    changes: bytes = b""
    logs: frozenset[str] = frozenset()

    def varied(self, what: Any, **parts: Any) -> Trainer:
        """With these parts replaced, and a digest that covers `what` too, if there is any."""
        digest = hashlib.sha256(ascii([self.digest, what]).encode()).hexdigest() if what else self.digest
        return replace(self, digest=digest, **parts)

    def load(self, spare: Path, modules: Iterable[str] = ()) -> Callable[[Any], Any]:
        """Import it, and any further `modules`, which runs the user's code. Sources that this machine lacks are
        written to `spare`.
        """
        with suppress(OSError):  # a cluster may lack it
            os.chdir(self.around.cwd)
        unpack(self.sources, self.around.folder, spare)
        with appending_to(self.logs):
            if isinstance(self.target, bytes):
                found = loads(self.target)
                stand_in_for_script(self.target, spare)
            else:
                found = _imported(*self.target)
            for module in modules:
                importlib.import_module(module)
            if self.changes:
                apply(loads(self.changes))
        _check_signature(found, self.keywords)
        return partial(found, **self.keywords) if self.keywords else found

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
        where = f"{Path(file).name}, line {line}"
        return f"{where}, in {function}" if function else where


def from_text(name: str, text: str) -> Trainer:
    module, _, function = text.rpartition(":")
    folder = Path.cwd()
    is_path = module.endswith(".py") or Path(module).name != module
    if is_path:
        file = folder / Path(module.removesuffix(".py")).expanduser()
        folder, module = file.parent, file.name
    if not all(module.split(".")) or not all(part.isidentifier() for part in function.split(".")):
        raise InputError(f"Write a trainer as module:function, such as mine:train for mine.py; got {brief(text)}.")
    if not folder.is_dir():
        raise InputError(f"There is no folder {folder}, for the trainer {brief(text)}. Check its path.")
    top = module.partition(".")[0]
    if top in {*sys.stdlib_module_names, "__main__"}:
        raise InputError(f"{top!r} is the name of a module of Python's own. Give your file another name.")
    if find(module, str(folder)) is None or (is_path and not (folder / f"{module}.py").is_file()):
        raise InputError(
            f"There is no module {brief(module)} in {folder}{'' if is_path else ' or among the installed packages'}."
            f"{nearest_module(module, str(folder)) or ' Run the command from the folder that holds your file.'}"
        )
    if is_path:
        folder, module = home_of(Path(os.path.normpath(folder / f"{module}.py")))
    around = Surroundings(os.path.realpath(folder), str(Path.cwd()))
    return _packed(name, (module, function), around)


def from_callable(name: str, function: Any, keywords: Iterable[str] = ()) -> Trainer:
    try:
        _check_signature(function, keywords)
    except InputError as error:
        raise InputError(f"{brief(function)} is no trainer. {error}") from None
    # A notebook's command line is its kernel's, and means nothing to a trainer.
    argv = ("",) if "kernel_launcher" in "".join(sys.argv[:1]) else tuple(sys.argv)
    around = Surroundings(str(Path.cwd()), str(Path.cwd()), argv)
    place = importable_name(function)
    if place:
        return replace(_packed(name, place, around), original=function)
    try:
        pickled = dumps(function)
        found = Fingerprint(function)
    except InputError:
        raise
    except Exception as error:  # pickling can raise anything
        raise InputError(
            f"The trainer {name!r} cannot be sent to a worker ({type(error).__name__}: {error}). Make such objects "
            f"inside it. {OWN_LOOP}"
        ) from error
    return replace(_packed(name, pickled, around, found), original=function)


def _packed(name: str, target: Any, around: Surroundings, found: Fingerprint | None = None) -> Trainer:
    """A `target` that is a pickle comes with what was `found` in it."""
    if found:
        identity = found.digest
        sources, imports = gather(found.modules, around.folder)
    else:
        module, identity = target
        sources, imports = gather([module], around.folder, package=module.partition(".")[0])
    # A checkout on another system may have other line ends.
    contents = [(source.module, source.content.replace(b"\r\n", b"\n")) for source in sources]
    digest = hashlib.sha256(ascii([identity, contents]).encode()).hexdigest()
    return Trainer(name, target, around, sources, imports, digest)


def _imported(module: str, name: str) -> Any:
    found = importlib.import_module(module)
    owner = module
    for part in name.split("."):
        if not hasattr(found, part):
            raise InputError(f"{owner} has no function {part!r}.{_alternatives(found, part)}")
        found = getattr(found, part)
        owner += f".{part}"
    return found


def _alternatives(owner: Any, name: str) -> str:
    functions = [key for key, value in vars(owner).items() if callable(value) and not key.startswith("_")]
    own = [key for key in functions if getattr(getattr(owner, key), "__module__", None) == owner.__name__]
    return suggest(name, functions) or (f" It has: {', '.join(own[:10])}." if own else " Define it there.")


def _check_signature(function: Any, keywords: Iterable[str]) -> None:
    try:
        inspect.signature(function).bind("task", **dict.fromkeys(keywords))
    except TypeError as error:
        named = list(inspect.signature(function).parameters)[1:] if callable(function) else []
        for keyword in keywords:
            if repr(keyword) in str(error):
                offer = f"It takes: {', '.join(named)}." if named else f"Write `def train(task, {keyword}=...):`."
                raise InputError(f"It has no setting {keyword!r}.{suggest(keyword, named)} {offer}") from None
        raise InputError(
            f"A trainer is a function of one argument, as in `def train(task):` ({error}). Any others need a default, "
            "or a value, as in 'mine:train(lr=0.01)'."
        ) from None
    except ValueError:
        pass  # compiled, with no signature to read
