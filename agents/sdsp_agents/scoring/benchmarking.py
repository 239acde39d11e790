"""`benchmark`, which `sdsp benchmark` calls."""

from __future__ import annotations

import os
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from sdsp_agents.runs import PLAN
from sdsp_agents.scoring.planning import NAMES, check_even, plan_of
from sdsp_agents.scoring.reporting import Scores, troubles_of, write_report
from sdsp_agents.scoring.suites import DEFAULT, chosen_part, suite_in
from sdsp_agents.sweeps import Running, algorithms, completed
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
    knows_model: bool = False,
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
        knows_model: your trainers use what they know of this problem, such as what a column means or how candidates
            come and go. They are then ranked in a track of their own, as is any that uses `task.paths`.
        settings: for every algorithm: keyword arguments of a trainer, or settings of a learner of ours.
        workers, scheduler: the number of local processes, or the address of a Dask scheduler.
        timeout: a run that trains for more seconds than this fails.
        extend: add these runs to those that `out` holds.
    """
    folder = Path(out)
    how = Running(workers, scheduler, timeout, extend, progress)
    axes = {"family": family, "env": env, "steps": steps, "seeds": seeds, "observation": observation}
    if suite is None:
        suite = suite_in(folder).version if algo is None else DEFAULT
    part = chosen_part(folder, suite, quick, **axes)
    asks_for_runs = quick or knows_model or settings or any(value is not None for value in axes.values())
    if algo is None and (asks_for_runs or not (folder / PLAN).exists()):
        raise InputError(
            "Name what to score with --algo: your own trainer as module:function, such as mine:train for train(task) "
            f"in mine.py, or one of {', '.join(NAMES)}. `sdsp benchmark --help` shows a trainer."
        )
    if not (settings is None or (isinstance(settings, Mapping) and all(isinstance(key, str) for key in settings))):
        raise InputError(f"settings is a dict by name, such as {{'lr': 0.01}}; got {brief(settings)}.")

    algos = [] if algo is None else algorithms(algo, NAMES, settings)
    asked = plan_of(part, algos, knows_model) if algos else None
    chosen = part.suite
    with completed(folder, asked, algos, how, chosen.rules, chosen.version, partial(check_even, chosen)) as done:
        scores = write_report(chosen, {folder: (done.plan, done.outcomes)}, folder, done.text(), done.troubles)
    if troubles := troubles_of(scores):
        warn(troubles[0])
    return scores
