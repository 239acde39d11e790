"""What a sweep runs, and sweep.json, which records it."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterable
from itertools import product
from pathlib import Path
from typing import Any

from sdsp_agents.learners import Job, new_job
from sdsp_agents.runs import PLAN, as_json, damaged, read_stored, stored_as, write_files
from sdsp_gym.problem import InputError, Problem, brief, env_id

MAX_RUNS = 10_000

Plan = dict[str, Job]  # by the name of the run's folder


def run_name(job: Job) -> str:
    """Readable, with a hash for what does not fit in a name."""
    env = env_id(job.problem)
    parts = [env or "custom", job.algo, job.observation, "defaults" if job.sb3_defaults else "tuned"]
    if not env or job.overrides:
        described = json.dumps([job.problem.to_dict(), job.overrides], sort_keys=True)
        parts.append(hashlib.sha256(described.encode()).hexdigest()[:8])
    return "-".join([*parts, f"seed{job.seed}"])


def grid(
    problems: Iterable[Problem], algos: Iterable[str], observations: Iterable[str], seeds: Iterable[int], **options: Any
) -> Plan:
    """Every combination. `options` go to `new_job`."""
    axes: list[list[Any]] = [list(axis) for axis in (problems, algos, observations, seeds)]
    if (size := len(axes[0]) * len(axes[1]) * len(axes[2]) * len(axes[3])) > MAX_RUNS:
        raise InputError(f"A sweep takes up to {MAX_RUNS:,} runs, not {size:,}. Split it into several.")
    jobs = (new_job(*parts, **options) for parts in product(*axes))
    return {run_name(job): job for job in jobs}


def read_plan(folder: Path) -> Plan:
    stored = read_stored(folder / PLAN, "sweep")
    try:
        plan = {name: Job.from_dict(job) for name, job in stored["runs"].items()}
    except (KeyError, TypeError, AttributeError, InputError) as error:
        raise damaged(folder / PLAN, f"missing or wrong: {error}".rstrip(".")) from None
    if not plan or not all(name.replace("-", "").isalnum() for name in plan):
        raise damaged(folder / PLAN, "its runs are missing or misnamed")
    return plan


def settle_plan(folder: Path, asked: Plan | None, *, extend: bool) -> Plan:
    """The plan to work on: what was asked in a new folder, and in an old one the stored plan, if they agree."""
    stored = read_plan(folder) if (folder / PLAN).exists() else {}
    if asked is None:
        return stored
    if stored and (difference := _difference(stored, asked, extend)):
        raise InputError(
            f"{folder} holds a sweep with different settings: {difference}. Resume it as it was with "
            f"`sdsp sweep --out {folder}`, add new runs to it with --extend, or choose another --out."
        )
    plan = stored | asked
    if plan.keys() != stored.keys():
        runs = {name: job.to_dict() for name, job in plan.items()}
        write_files(folder, {PLAN: as_json(stored_as("sweep", {"runs": runs}))})
    return plan


def _difference(stored: Plan, asked: Plan, extend: bool) -> str | None:
    for name, job in asked.items():
        if name in stored and job != stored[name]:
            return _contrast(stored[name], job)
    if extend or stored.keys() == asked.keys():
        return None
    new, old = (
        [job for name, job in one.items() if name not in other] for one, other in ((asked, stored), (stored, asked))
    )
    if new and old:
        return _contrast(old[0], new[0])
    return f"it has {len(stored)} runs, not {len(asked)}"


def _contrast(stored: Job, asked: Job) -> str:
    old, new = ({**job.to_dict(), **job.problem.to_dict(), **job.settings} for job in (stored, asked))
    keys = [key for key in old | new if old.get(key) != new.get(key)]
    key = min(keys, key=lambda key: key in ("problem", "settings", "overrides"))
    return f"it has {key} = {brief(old.get(key))}, not {brief(new.get(key))}"
