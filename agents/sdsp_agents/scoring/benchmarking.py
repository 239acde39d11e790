"""`benchmark`, which `sdsp benchmark` calls."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from sdsp_agents.extras import require
from sdsp_agents.learners import Job, as_trainer
from sdsp_agents.runs import PLAN, stored_as, write_files
from sdsp_agents.scoring.page import TEMPLATE, page_values
from sdsp_agents.scoring.rivals import shipped_runs
from sdsp_agents.scoring.standings import Field
from sdsp_agents.scoring.suite import DEFAULT, NAMES, QUICK, VERSION, Suite, check_even, entrant_name
from sdsp_agents.scoring.text import scores_text
from sdsp_agents.sweeps import (
    Running,
    algorithms,
    completed,
    failures_text,
    of_trainer,
    summarise,
    trial_call,
    with_page,
)
from sdsp_agents.task import Task
from sdsp_agents.workers import TORCH, Call
from sdsp_gym.problem import InputError


@dataclass(frozen=True, repr=False)
class Scores:
    """`print` it for the table. `summary` is what summary.json holds, and `folder` has the report."""

    folder: Path
    summary: dict[str, Any]
    _text: str

    def __repr__(self) -> str:
        return self._text


def benchmark(
    algo: Any = None,
    *,
    env: Any = None,
    steps: Any = None,
    seeds: Any = None,
    observation: Any = None,
    quick: bool = False,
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
            "module:function", or one of ours such as "ppo". None opens what `out` holds, and runs no trainer.
        env, steps, seeds, observation: one value or several, in place of the suite's.
        quick: the smallest budget and three seeds.
        workers, scheduler: the number of local processes, or the address of a Dask scheduler.
        timeout: a run that trains for more seconds than this fails.
        extend: add these runs to those that `out` holds.
    """
    folder, how = Path(out), Running(workers, scheduler, timeout, extend, progress)
    parts = {"env": env, "steps": steps, "seeds": seeds, "observation": observation}
    suite = (QUICK if quick else DEFAULT).changed(**parts)
    if algo is None and (quick or any(part is not None for part in parts.values()) or not (folder / PLAN).exists()):
        raise InputError(
            "Name what to score with --algo: your own trainer as module:function, such as mine:train for train(task) "
            f"in mine.py, or one of {', '.join(NAMES)}. `sdsp benchmark --help` shows a trainer."
        )
    algos = [] if algo is None else algorithms(algo, NAMES)
    asked = suite.plan(algos) if algos else None
    with completed(folder, asked, algos, how, _of_learner, of_trainer, VERSION, check_even) as (plan, outcomes):
        summary, suite = summarise(plan, outcomes, scored=True, name_of=entrant_name), Suite.of(plan)
        field = Field.of(summary["runs"], shipped_runs())
        scores = {
            "suite": {"version": VERSION, "name": suite.name, **vars(suite)},
            "scores": [one.to_dict() for one in field.standings(shipped=False)],
            "rivals": [one.to_dict() for one in field.standings(shipped=True)],
        }
        summary = stored_as("summary", scores, newer=True) | summary
        write_files(folder, with_page(summary, outcomes, TEMPLATE, **page_values(suite, field)))
    head = "\n".join(filter(None, [f"Report: {folder / 'report.html'}", failures_text(summary)]))
    return Scores(folder, summary, f"{head}\n\n{scores_text(suite, field)}".rstrip())


def _of_learner(job: Job) -> Call:
    return replace(trial_call(job, partial(_load_learner, job)), imports=frozenset(TORCH), is_tidy=True)


def _load_learner(job: Job, *_: object) -> Callable[[Task], Any]:
    require("train", "A worker")
    return as_trainer(job)
