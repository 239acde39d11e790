"""Load a user's trainer in a worker, and make sure before any run that it is there what it is here."""

from __future__ import annotations

import os
import pickle
import sys
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from sdsp_agents.task import seed_globals
from sdsp_agents.workers.attempts import TRACEBACK
from sdsp_agents.workers.calls import LOADING, Call, Ending, Files, Workspace
from sdsp_agents.workers.sending.live_state import (
    TORCH_DTYPE,
    Place,
    Reach,
    Snapshot,
    differences,
    edited_since_import,
    is_generator,
    snapshot,
    value_at,
)
from sdsp_agents.workers.sending.logs import open_logs
from sdsp_agents.workers.sending.pickling import dumps
from sdsp_agents.workers.sending.reads import Reads, Watch, loaded_files
from sdsp_agents.workers.sending.sources import OWN_LOOP
from sdsp_agents.workers.sending.trainer import Trainer
from sdsp_gym.problem import InputError, warn

CODE, DEFINED, FOUND = "code", "defined", "found"


def load(
    trainer: Trainer, workspace: Workspace, seed: int, modules: Collection[str] = ()
) -> tuple[Any, Callable[[], Reads]]:
    """In the call's process: the trainer's function, and one that says what has been read since."""
    seed_globals(seed)
    # Leave nothing in the user's folders, from this process or from those that it starts.
    sys.dont_write_bytecode = True
    os.environ["PYTHONDONTWRITEBYTECODE"] = "1"
    spare = workspace.folder / CODE
    watch = Watch(trainer.around, workspace.folder, spare, (source.origin for source in trainer.sources))
    function = trainer.load(spare, modules)
    code = getattr(getattr(function, "func", function), "__code__", None)
    if code:  # for a failure that has no line of the user's
        where = f"{code.co_name} begins in {Path(code.co_filename).name}, line {code.co_firstlineno}"
        (workspace.folder / DEFINED).write_bytes(where.encode(errors="replace"))
    return function, watch.reads


def of_users(trainer: Trainer, call: Call) -> Call:
    """A call that loads this trainer. Its failures name the user's own line."""
    return replace(call, review=partial(_name_line, trainer, call.review), imports=call.imports | trainer.imports)


def imported_here(trainer: Trainer) -> list[str]:
    """Those of its source files that this process has imported too."""
    origins = {source.module: Path(source.origin) for source in trainer.sources if source.module in sys.modules}
    return [name for name, file in origins.items() if file == Path(getattr(sys.modules[name], "__file__", None) or "")]


def checked(trainer: Trainer, run: Callable[[Call], Ending]) -> tuple[Trainer, str]:
    """The trainer as it is to be sent, with the names of the values that go along. `run` makes a call in a worker.

    A module may do anything on import, so that never happens in this process.
    """
    is_named = trainer.original is None
    modules, own, reach = _scope(trainer)
    importing = _Importing(replace(trainer, original=None, logs=open_logs()), run, modules, own)
    fresh = importing.first(advice="" if is_named else OWN_LOOP)
    live = snapshot(place[0] for place in fresh if place != TORCH_DTYPE)
    places = [place for place in differences(live, fresh) if place in reach]
    if not places:
        return importing.trainer, ""

    # What differs between two imports, such as the time, is no choice of the user's, and must not bar resuming.
    passing = set(differences(fresh, importing.again(seed=1)))
    chosen = [place for place in places if place not in passing]
    if is_named:
        missed = [place for place in chosen if place != TORCH_DTYPE]
        if missed:
            warn(
                f"{trainer.name!r} is imported afresh, so it does not get {_listed(missed)} as set in this process. "
                "For that, give the function itself and not its name."
            )
        return importing.trainer, ""

    values = {}
    for place in places:
        value = value_at(place, live)
        why = _why_unsent(value)
        if why and place in chosen:
            raise _unfaithful(trainer, [place], f"cannot be sent ({why})")
        if place in chosen or not (why or is_generator(value)):  # runs must not share an unseeded generator's state
            values[place] = value
    state = sorted((at, digest) for at, digest in live.items() if any(at[: len(place)] == place for place in chosen))
    importing.trainer = importing.trainer.varied(chosen and [chosen, state], changes=dumps(values))

    # One more import, now with those values, shows whether they had their effect.
    wrong = [place for place in differences(live, importing.again(seed=0)) if place in reach and place not in passing]
    if wrong:
        raise _unfaithful(trainer, wrong, "cannot be made the same there")
    return importing.trainer, _listed(chosen)


def _scope(trainer: Trainer) -> tuple[list[str], set[str], Reach]:
    """The modules that a worker is to import, those that are to be compared, and the places in them that count."""
    modules = imported_here(trainer)
    own = {*modules, *(name for name in loaded_files(trainer.around) if not name.startswith("__"))}
    if trainer.original is None:
        reach = Reach([sys.modules[name] for name in modules], frozenset(own))
        return modules, own if modules else set(), reach
    reach = Reach(trainer.original, frozenset(own))
    modules = sorted({*modules, *reach.imported_by_name})
    for module in modules:
        if edited_since_import(module):
            raise InputError(
                f"{sys.modules[module].__file__} was edited after it was imported, so a worker would run other code "
                f"than this process has. Reload it with importlib.reload({module}), or restart Python. {OWN_LOOP}"
            )
    return modules, own, reach


@dataclass
class _Importing:
    """Imports a trainer and its `modules` in a new process, and takes a snapshot of those and of any `others`."""

    trainer: Trainer
    run: Callable[[Call], Ending]
    modules: list[str]
    others: set[str]

    def first(self, advice: str) -> Snapshot:
        """This also settles the trainer's command line, and finds its logs."""
        ending = self._look(0)
        if ending.failure is not None and self.trainer.around.argv[1:]:  # it may parse other flags than these
            self.trainer = replace(self.trainer, around=replace(self.trainer.around, argv=("",)))
            ending = self._look(0)
        found, logs = self._read(ending, advice)
        self.trainer = replace(self.trainer, logs=logs)
        return found

    def again(self, seed: int) -> Snapshot:
        return self._read(self._look(seed), OWN_LOOP)[0]

    def _look(self, seed: int) -> Ending:
        call = Call(partial(_look, self.trainer, seed, self.modules, self.others))
        return self.run(of_users(self.trainer, call))

    def _read(self, ending: Ending, advice: str) -> tuple[Snapshot, frozenset[str]]:
        if ending.failure is not None:
            raise InputError(f"The trainer {self.trainer.name!r} does not load. {ending.failure} {advice}".rstrip())
        return pickle.loads(ending.files[FOUND])


def _look(trainer: Trainer, seed: int, modules: list[str], others: set[str], workspace: Workspace) -> Files:
    with workspace.phase(LOADING):
        function = load(trainer, workspace, seed, modules)  # held, and with it any file that only it keeps open
        found = snapshot({*modules, *others}), open_logs()
    del function
    return {FOUND: pickle.dumps(found)}


def _why_unsent(value: Any) -> str | None:
    try:
        dumps(value)
    except InputError:
        return "it is too large"
    except Exception as error:  # pickling can raise anything
        return f"{type(error).__name__}: {error}"
    return None


def _listed(places: list[Place]) -> str:
    listed = ", ".join(".".join(place) for place in places[:5])
    return f"{listed}, ..." if len(places) > 5 else listed


def _unfaithful(trainer: Trainer, places: list[Place], why: str) -> InputError:
    return InputError(
        f"A worker would not run {trainer.name!r} as this process does: {_listed(places)} has changed since "
        f"its import, and {why}. Set it inside the trainer. {OWN_LOOP}"
    )


def _name_line(trainer: Trainer, review: Any, folder: Path, ending: Ending) -> Ending:
    if review:
        ending = review(folder, ending)
    if ending.failure is None:
        return ending
    trace = ending.files.get(TRACEBACK, b"").decode().replace(str(folder / CODE), trainer.around.folder)
    if trace:
        ending = replace(ending, files=ending.files | {TRACEBACK: trace.encode(errors="replace")})
    place = trainer.place(trace)
    if not place and (folder / DEFINED).exists():
        place = (folder / DEFINED).read_bytes().decode()
    return replace(ending, failure=f"{ending.failure} ({place})") if place else ending
