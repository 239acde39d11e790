"""`benchmark`, which `sdsp benchmark` calls."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from sdsp_agents.extras import require
from sdsp_agents.learners import Job, as_trainer
from sdsp_agents.runs import PLAN
from sdsp_agents.scoring.reporting import Scores, suite_in, troubles_of, write_report
from sdsp_agents.scoring.suite import NAMES, check_even, chosen_suite
from sdsp_agents.sweeps import (
    Running,
    algorithms,
    completed,
    of_trainer,
    trial_call,
)
from sdsp_agents.task import Task
from sdsp_agents.workers import TORCH, Call, Reads
from sdsp_gym.problem import InputError, brief, warn


def benchmark(
    algo: Any = None,
    *,
    suite: int | None = None,
    family: Any = None,
    env: Any = None,
    steps: Any = None,
    seeds: Any = None,
    observation: Any = None,
    quick: bool = False,
    settings: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] = "scores",
    workers: int | None = None,
    scheduler: str | None = None,
    timeout: float | None = None,
    extend: bool = False,
    progress: bool = True,
) -> Scores:
    """What `sdsp benchmark` does: score algorithms from 0 to 1, and write a report. Call it again to resume.

    Args:
        algo: one algorithm, a list, or a dict of them by name. Each is a function of a `Task` that returns a policy,
            "module:function", or one of ours such as "ppo". Text may end with settings: "mine:train(lr=0.01)".
            A function runs as it stands in this process, and text is imported afresh. None opens what `out` holds,
            and runs no trainer.
        suite: 1, the default, has nine fixed ids. 2 draws its problems from six families, and cannot be guessed.
        family, env, steps, seeds, observation: one value or several, in place of the suite's. Only suite 2 has
            `family`, and only suite 1 has `env` and `observation`.
        quick: one budget, and fewer seeds.
        settings: for every algorithm: keyword arguments of a trainer, or settings of a learner of ours.
        workers, scheduler: the number of local processes, or the address of a Dask scheduler.
        timeout: a run that trains for more seconds than this fails.
        extend: add these runs to those that `out` holds.
    """
    folder, how = Path(out), Running(workers, scheduler, timeout, extend, progress)
    parts = {"family": family, "env": env, "steps": steps, "seeds": seeds, "observation": observation}
    if suite is None:
        suite = suite_in(folder) if algo is None and (folder / PLAN).exists() else 1
    chosen = chosen_suite(suite, quick, **parts)
    if algo is None and (
        quick or settings or any(part is not None for part in parts.values()) or not (folder / PLAN).exists()
    ):
        raise InputError(
            "Name what to score with --algo: your own trainer as module:function, such as mine:train for train(task) "
            f"in mine.py, or one of {', '.join(NAMES)}. `sdsp benchmark --help` shows a trainer."
        )
    if not (settings is None or (isinstance(settings, Mapping) and all(isinstance(key, str) for key in settings))):
        raise InputError(f"settings is a dict by name, such as {{'lr': 0.01}}; got {brief(settings)}.")
    algos = [] if algo is None else algorithms(algo, NAMES, settings)
    asked = chosen.plan(algos) if algos else None
    with completed(folder, asked, algos, how, _of_learner, of_trainer, chosen.version, check_even) as done:
        scores = write_report({folder: (done.plan, done.outcomes)}, folder, done.text(), done.troubles)
    for trouble in troubles_of(scores)[:1]:
        warn(trouble)
    return scores


def _of_learner(job: Job) -> Call:
    call = trial_call(job, partial(_load_learner, job))
    return replace(call, imports=call.imports | frozenset(TORCH), is_tidy=True)


def _load_learner(job: Job, *_: object) -> tuple[Callable[[Task], Any], Callable[[], Reads]]:
    require("train", "A worker")
    return as_trainer(job), dict
