"""Load a user's trainer in a worker, and make sure before any run that it is there what it is here."""

from __future__ import annotations

import pickle
import sys
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from sdsp_agents.task import seed_globals
from sdsp_agents.workers.attempts import TRACEBACK
from sdsp_agents.workers.calls import LOADING, Call, Ending, Files, Workspace
from sdsp_agents.workers.sending.live_state import (
    TORCH_DTYPE,
    Place,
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
from sdsp_agents.workers.sending.sources import OWN_LOOP, check_size
from sdsp_agents.workers.sending.trainer import Trainer
from sdsp_gym.problem import InputError, warn

CODE, DEFINED, FOUND = "code", "defined", "found"


def load(
    trainer: Trainer, workspace: Workspace, seed: int, modules: Collection[str] = ()
) -> tuple[Any, Callable[[], Reads]]:
    """In the call's process: the trainer's function, and one that says what has been read since."""
    seed_globals(seed)
    sys.dont_write_bytecode = True
    watch = Watch(trainer.around, workspace.folder, (source.origin for source in trainer.sources))
    function = trainer.load(workspace.folder / CODE, modules)
    if code := getattr(getattr(function, "func", function), "__code__", None):
        where = f"{code.co_name} begins in {Path(code.co_filename).name}, line {code.co_firstlineno}"
        (workspace.folder / DEFINED).write_bytes(where.encode(errors="replace"))
    return function, watch.reads


def of_users(trainer: Trainer, call: Call) -> Call:
    """A call that loads this trainer. Its failures name the user's own line."""
    return replace(call, review=partial(_name_line, trainer, call.review), imports=call.imports | trainer.imports)


def imported_here(trainer: Trainer) -> list[str]:
    """Its modules that this process has imported too: those that it imports, or names in quotes."""
    here = loaded_files(trainer.around)
    texts = b"".join(source.content for source in trainer.sources).replace(b"'", b'"')
    named = {name for name in here if f'"{name}"'.encode() in texts and not name.startswith("__")}
    origins = {source.module: Path(source.origin) for source in trainer.sources if source.module in sys.modules}
    own = {name for name, file in origins.items() if file == Path(getattr(sys.modules[name], "__file__", None) or "")}
    return sorted(named | own)


def checked(trainer: Trainer, run: Callable[[Call], Ending]) -> tuple[Trainer, str]:
    """The trainer as it is to be sent, with the names of the values that go along. `run` makes a call in a worker.

    A module may do anything on import, so that never happens in this process.
    """
    modules, trainer = imported_here(trainer), replace(trainer, logs=open_logs())
    for module in filter(edited_since_import, modules if trainer.is_live else ()):
        raise InputError(
            f"{sys.modules[module].__file__} was edited after it was imported, so a worker would run other code than "
            f"this process has. Reload it with importlib.reload({module}), or restart Python. {OWN_LOOP}"
        )
    candidates = {*modules, *loaded_files(trainer.around)} - {"__main__", "__mp_main__"} if modules else set()

    def import_afresh(trainer: Trainer, seed: int = 0) -> tuple[Snapshot, frozenset[str]]:
        ending = run(of_users(trainer, Call(partial(_look, trainer, seed, modules, candidates))))
        if ending.failure is not None:
            advice = f" {OWN_LOOP}" * trainer.is_live
            raise InputError(f"The trainer {trainer.name!r} does not load. {ending.failure}{advice}")
        return pickle.loads(ending.files[FOUND])

    try:
        fresh, logs = import_afresh(trainer)
    except InputError:
        if len(trainer.around.argv) < 2:
            raise
        trainer = replace(trainer, around=replace(trainer.around, argv=("",)))  # it may parse other flags than ours
        fresh, logs = import_afresh(trainer)
    trainer = replace(trainer, logs=logs)
    live = snapshot({place[0] for place in fresh} & candidates)
    if not trainer.is_live:
        live, fresh = ({at: x for at, x in one.items() if at != TORCH_DTYPE} for one in (live, fresh))
    if not (places := differences(live, fresh)):
        return trainer, ""

    # What differs between two imports, such as the time, is no choice of the user's, and must not bar resuming.
    passing = set(differences(fresh, import_afresh(trainer, seed=1)[0]))
    chosen = [place for place in places if place not in passing]
    if not trainer.is_live:
        if chosen:
            warn(
                f"{trainer.name!r} is imported afresh, so it does not get {_listed(chosen)} as set in this process. "
                "For that, give the function itself and not its name."
            )
        return trainer, ""
    values = {place: value_at(place, live) for place in places}
    values = {at: x for at, x in values.items() if at not in passing or not (is_generator(x) or _why_unsent(x))}
    for place, value in values.items():
        if why := _why_unsent(value):
            raise _unfaithful(trainer, [place], f"cannot be sent ({why})")
    state = sorted((at, x) for at, x in live.items() if any(at[: len(place)] == place for place in chosen))
    trainer = trainer.varied(chosen and [chosen, state], changes=dumps(values))
    check_size(len(trainer.changes))
    if wrong := [place for place in differences(live, import_afresh(trainer)[0]) if place not in passing]:
        raise _unfaithful(trainer, wrong, "cannot be made the same there")
    return trainer, _listed(chosen)


def _look(trainer: Trainer, seed: int, modules: list[str], candidates: set[str], workspace: Workspace) -> Files:
    with workspace.phase(LOADING):
        function = load(trainer, workspace, seed, modules)  # held, and with it any file that only it keeps open
        found = snapshot(candidates), open_logs()
    del function
    return {FOUND: pickle.dumps(found)}


def _why_unsent(value: Any) -> str | None:
    try:
        check_size(len(dumps(value)))
    except InputError:
        return "it is too large"
    except Exception as error:  # pickling can raise anything
        return f"{type(error).__name__}: {error}"
    return None


def _listed(places: list[Place]) -> str:
    return ", ".join(".".join(place) for place in places[:5]) + ", ..." * (len(places) > 5)


def _unfaithful(trainer: Trainer, places: list[Place], why: str) -> InputError:
    return InputError(
        f"A worker would not run {trainer.name!r} as this process does: {_listed(places)} has changed since "
        f"its import, and {why}. Set it inside the trainer. {OWN_LOOP}"
    )


def _name_line(trainer: Trainer, review: Any, folder: Path, ending: Ending) -> Ending:
    ending = review(folder, ending) if review else ending
    if ending.failure is None:
        return ending
    trace = ending.files.get(TRACEBACK, b"").decode().replace(str(folder / CODE), trainer.around.folder)
    place = trainer.place(trace) or ((folder / DEFINED).exists() and (folder / DEFINED).read_bytes().decode())
    files = ending.files | ({TRACEBACK: trace.encode(errors="replace")} if trace else {})
    return replace(ending, files=files, failure=f"{ending.failure} ({place})" if place else ending.failure)
