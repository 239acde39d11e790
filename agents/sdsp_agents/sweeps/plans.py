"""What a sweep runs, and sweep.json, which records it."""

from __future__ import annotations

import hashlib
import json
import re
from collections.abc import Iterable
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any, Protocol

from sdsp_agents.learners import Job, new_job
from sdsp_agents.runs import (
    FILES,
    PLAN,
    RESULT,
    as_json,
    check_vacant,
    damaged,
    read_stored,
    reading,
    stored_as,
    write_files,
)
from sdsp_agents.sweeps.naming import Ours
from sdsp_agents.sweeps.outcomes import RUNS, SUMMARY_FILES
from sdsp_agents.task import MAX_STEPS
from sdsp_gym.episodes import FEATURES
from sdsp_gym.problem import InputError, Problem, brief, check_seed, env_id, one_of, whole

MAX_RUNS = 10_000
SUITES = (1, 2)  # a change to a suite's runs, its score or the rules of the budget makes a new one
TRAINERS_STEPS = 8_000_000  # the budget of a user's trainer in a sweep, unless one is given
SOURCE = "source"  # the setting of a user's trainer that holds the digest of its code
IN_OWN_LOOP = "own loop"  # in place of that digest, where no code was sent

Plan = dict[str, Job]  # by the name of the run's folder


class Users(Protocol):
    """A user's algorithm, as far as a plan knows it."""

    @property
    def name(self) -> str: ...
    @property
    def digest(self) -> str: ...


def run_name(job: Job) -> str:
    """Readable, with a hash for what does not fit in a name."""
    env = job.family or env_id(job.problem)
    described: list[Any] = [job.family or job.problem.to_dict(), job.overrides]
    algo, settings = job.algo, "defaults" if job.sb3_defaults else "tuned"
    if SOURCE in job.settings:
        algo, settings = "-".join(re.findall("[A-Za-z0-9]+", job.algo))[:40] or "trainer", str(job.settings["steps"])
        described.append({"algo": job.algo})
    parts = [env or "custom", algo, job.observation, settings]
    if not env or job.overrides:
        parts.append(hashlib.sha256(json.dumps(described, sort_keys=True).encode()).hexdigest()[:8])
    return "-".join([*parts, f"seed{job.seed}"])


def has_trainers(plan: Plan) -> bool:
    return any(SOURCE in job.settings for job in plan.values())


def by_problem(plan: Plan) -> list[str]:
    """The order in which to do the runs, so that a process solves each problem once."""
    problems: dict[Problem, list[str]] = {}
    for name, job in plan.items():
        problems.setdefault(job.problem, []).append(name)
    return [name for names in problems.values() for name in names]


def check_runs(size: int) -> None:
    if size > MAX_RUNS:
        raise InputError(f"A sweep takes up to {MAX_RUNS:,} runs, not {size:,}. Split it into several.")


def grid(
    problems: Iterable[Problem],
    algos: Iterable[str | Ours | Users],
    observations: Iterable[str],
    seeds: Iterable[int],
    *,
    sb3_defaults: bool = False,
    overrides: dict[str, Any] | None = None,
    family: str | None = None,
) -> Plan:
    """Every combination. Of the `overrides`, a user's algorithm takes only the budget."""
    axes: list[list[Any]] = [list(axis) for axis in (problems, algos, observations, seeds)]
    check_runs(len(axes[0]) * len(axes[1]) * len(axes[2]) * len(axes[3]))
    jobs = (
        _job(*parts, sb3_defaults=sb3_defaults, overrides=overrides or {}, family=family) for parts in product(*axes)
    )
    return {run_name(job): job for job in jobs}


def _job(
    problem: Problem,
    algo: str | Ours | Users,
    observation: str,
    seed: int,
    *,
    sb3_defaults: bool,
    overrides: dict[str, Any],
    family: str | None,
) -> Job:
    if isinstance(algo, str | Ours):
        name, own = Ours(algo, {}) if isinstance(algo, str) else algo
        return new_job(
            problem, name, observation, seed, sb3_defaults=sb3_defaults, overrides=overrides | own, family=family
        )
    budget = {"steps": whole("steps", overrides.get("steps", TRAINERS_STEPS), 1, MAX_STEPS)}
    observation, seed = one_of("observation", observation, FEATURES), check_seed(seed)
    return Job(problem, algo.name, observation, seed, False, budget, budget | {SOURCE: algo.digest}, family)


def stored_plan(folder: Path, suite: int | None) -> Plan:
    """What the folder holds of a benchmark of this suite, or with None of a sweep. Anything else in it is refused."""
    if not (folder / PLAN).exists():
        check_vacant(folder, (*FILES, *SUMMARY_FILES, RUNS))
        return {}
    plan, its_suite = read_plan(folder)
    if (its_suite is None) != (suite is None):
        kind = "sweep" if its_suite is None else "benchmark"
        raise InputError(f"{folder} holds a {kind}. Use `sdsp {kind} --out {folder}` on it, or choose another folder.")
    if its_suite != suite:
        remedy = (
            f"Give --suite {its_suite} (in Python, suite={its_suite})" if its_suite in SUITES else "Upgrade sdsp-gym"
        )
        raise InputError(
            f"{folder} holds scores of suite {brief(its_suite)}, which cannot be mixed with those of suite {suite}. "
            f"{remedy}, or choose another folder."
        )
    return plan


def read_plan(folder: Path) -> tuple[Plan, int | None]:
    """With the version of its suite, if it is a benchmark's."""
    stored = read_stored(folder / PLAN, "sweep")
    with reading(folder / PLAN):
        plan = {name: Job.from_dict(job) for name, job in stored["runs"].items()}
        is_sound = all(isinstance(job.algo, str) and job.settings["steps"] >= 1 for job in plan.values())
    if not (plan and is_sound and all(name.replace("-", "").isalnum() for name in plan)):
        raise damaged(folder / PLAN, "its runs are missing or misnamed")
    return plan, stored.get("suite")


def write_plan(folder: Path, plan: Plan, suite: int | None) -> None:
    # A reader of format 2 would pool a benchmark's runs of one learner whatever their settings.
    least = (
        3 if suite and any(len(job.overrides) > 1 for job in plan.values()) else 2 if suite or has_trainers(plan) else 1
    )
    fields: dict[str, Any] = {"runs": {name: job.to_dict() for name, job in plan.items()}}
    write_files(
        folder, {PLAN: as_json(stored_as("sweep", {"suite": suite} | fields if suite else fields, least=least))}
    )


def group_of(job: Job) -> tuple[Any, ...]:
    """A *group* is the runs that differ only in their seed. Its full settings follow from this and the release."""
    return job.topic, job.algo, job.observation, job.variant


def settle_plan(folder: Path, stored: Plan, asked: Plan, *, extend: bool, command: str) -> Plan:
    """The plan to work on: the stored one, if what was asked agrees with it, and with `extend` the new runs too.

    A group keeps the settings that it began with, for new seeds as well, whatever this release would choose.
    """
    stored = _with_mended_trainers(folder, stored, asked)
    if stored and (difference := _difference(stored, asked, extend)):
        again = "its own command" if has_trainers(stored) else f"`sdsp {command} --out {folder}`"
        raise InputError(
            f"{folder} holds a {command} with different settings: {difference}. Resume it as it was with "
            f"{again}, add new runs to it with --extend (in Python, extend=True), or choose another --out."
        )
    begun = {group_of(job): job.settings for job in stored.values()}
    return stored | {name: replace(job, settings=begun.get(group_of(job), job.settings)) for name, job in asked.items()}


def _with_mended_trainers(folder: Path, stored: Plan, asked: Plan) -> Plan:
    """A trainer's source may change only while none of its runs has finished, as when all failed on a slip."""
    now = {job.algo: job.settings[SOURCE] for job in asked.values() if SOURCE in job.settings}
    changed = {
        name: job for name, job in stored.items() if job.algo in now and job.settings.get(SOURCE) != now[job.algo]
    }
    for name, job in changed.items():
        if not (folder / RUNS / name / RESULT).exists():
            continue
        if IN_OWN_LOOP in (now[job.algo], job.settings.get(SOURCE)):
            raise InputError(
                f"{folder} has runs of {job.algo!r}, and those of your own loop cannot be told to be of the same code "
                "as those of workers. Choose another name, or another folder."
            )
        raise InputError(
            f"The source of {job.algo!r} has changed since it made the scores in {folder}: its code, or a value "
            "that it refers to. Old and new scores must not mix. Choose another --out, or restore the source."
        )
    return stored | {
        name: replace(job, settings=job.settings | {SOURCE: now[job.algo]}) for name, job in changed.items()
    }


def _difference(stored: Plan, asked: Plan, extend: bool) -> str | None:
    for name, job in asked.items():
        if name in stored and replace(job, settings=stored[name].settings) != stored[name]:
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
    """Names what the user chose, not a setting that followed from it."""
    old, new = ({**job.to_dict(), **job.problem.to_dict(), **job.settings} for job in (stored, asked))
    problem = ["family"] if stored.family else [*stored.problem.to_dict(), *asked.problem.to_dict()]
    chosen = [*problem, "algo", "observation", "seed", "sb3_defaults"]
    keys = [*chosen, *stored.overrides, *asked.overrides, "overrides", "problem"]
    key = next((key for key in keys if old.get(key) != new.get(key)), "settings")
    return f"it has {key} = {brief(old.get(key))}, not {brief(new.get(key))}"
