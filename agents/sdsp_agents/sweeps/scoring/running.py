"""`benchmark`, which `sdsp benchmark` calls."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sdsp_agents.runs import PLAN, stored_as, write_files
from sdsp_agents.sweeps.report import failures_text, with_page
from sdsp_agents.sweeps.runner import Running, completed
from sdsp_agents.sweeps.scoring.page import page_values
from sdsp_agents.sweeps.scoring.rivals import shipped_runs
from sdsp_agents.sweeps.scoring.standings import Field
from sdsp_agents.sweeps.scoring.suite import DEFAULT, NAMES, QUICK, VERSION, Suite, check_even
from sdsp_agents.sweeps.scoring.text import scores_text
from sdsp_agents.sweeps.statistics import summarise
from sdsp_agents.sweeps.trainers import algorithms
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
    with completed(folder, suite.plan(algos) if algos else None, algos, how, VERSION, check_even) as (plan, outcomes):
        summary, suite = summarise(plan, outcomes, is_benchmark=True), Suite.of(plan)
        field = Field.of(summary["runs"], shipped_runs())
        scores = {
            "suite": {"version": VERSION, "name": suite.name, **vars(suite)},
            "scores": [one.to_dict() for one in field.standings(shipped=False)],
            "rivals": [one.to_dict() for one in field.standings(shipped=True)],
        }
        summary = stored_as("summary", scores, newer=True) | summary
        write_files(folder, with_page(summary, outcomes, "benchmark.html", **page_values(suite, field)))
    head = "\n".join(filter(None, [f"Report: {folder / 'report.html'}", failures_text(summary)]))
    return Scores(folder, summary, f"{head}\n\n{scores_text(suite, field)}".rstrip())
