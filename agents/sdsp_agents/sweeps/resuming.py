"""sweep.json, which records a folder's plan, and whether a later command may go on with it."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from sdsp_agents.learners import Job, Who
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
from sdsp_agents.sweeps.outcomes import RUNS, SUMMARY_FILES
from sdsp_agents.sweeps.plans import Plan, group_of, has_trainers
from sdsp_gym.problem import InputError, brief


def stored_plan(folder: Path, suite: int | None) -> Plan:
    """What the folder holds of a benchmark of this suite, or with None of a sweep. Anything else in it is refused."""
    if not (folder / PLAN).exists():
        check_vacant(folder, (*FILES, *SUMMARY_FILES, RUNS))
        return {}
    stored = read_stored(folder / PLAN, "sweep")
    with reading(folder / PLAN):
        plan = {name: Job.from_dict(job) for name, job in stored["runs"].items()}
        is_sound = all(name.replace("-", "").isalnum() and job.steps >= 1 for name, job in plan.items())
    if not (plan and is_sound):
        raise damaged(folder / PLAN, "its runs are missing or misnamed")

    its_suite = stored.get("suite")
    if its_suite == suite:
        return plan
    if its_suite and suite:
        raise InputError(
            f"{folder} holds scores of suite {its_suite}, which cannot be mixed with those of suite {suite}. "
            f"Give --suite {its_suite} (in Python, suite={its_suite}), or choose another folder."
        )
    kind = "benchmark" if its_suite else "sweep"
    raise InputError(f"{folder} holds a {kind}. Use `sdsp {kind} --out {folder}` on it, or choose another folder.")


def write_plan(folder: Path, plan: Plan, suite: int | None) -> None:
    fields = {"suite": suite} if suite else {}
    least = 2 if suite or has_trainers(plan) else 1
    if suite and any(job.overrides.keys() - {"steps"} for job in plan.values()):
        least = 3  # a reader of format 2 would pool the runs of one learner, whatever their settings
    runs = {name: job.to_dict() for name, job in plan.items()}
    write_files(folder, {PLAN: as_json(stored_as("sweep", {**fields, "runs": runs}, least=least))})


def settle_plan(folder: Path, stored: Plan, asked: Plan, *, extend: bool, command: str) -> Plan:
    """The plan to work on: the stored one, if what was asked agrees with it, and with `extend` the new runs too.

    A group keeps the settings that it began with, for new seeds as well, whatever this release would choose.
    """
    stored = with_trainers(stored, _mended_trainers(folder, stored, asked))
    stored = _redeclared(folder, stored, asked)
    if stored and (difference := _difference(stored, asked, extend)):
        again = "its own command" if has_trainers(stored) else f"`sdsp {command} --out {folder}`"
        raise InputError(
            f"{folder} holds a {command} with different settings: {difference}. Resume it as it was with "
            f"{again}, add new runs to it with --extend (in Python, extend=True), or choose another --out."
        )
    begun = {group_of(job): job.settings for job in stored.values()}
    return stored | {name: replace(job, settings=begun.get(group_of(job), job.settings)) for name, job in asked.items()}


def with_trainers(plan: Plan, by_algo: dict[str, Who]) -> Plan:
    """The same runs, with these to train the algorithms that are named."""
    return {name: replace(job, who=by_algo.get(job.algo, job.who)) for name, job in plan.items()}


def _mended_trainers(folder: Path, stored: Plan, asked: Plan) -> dict[str, Who]:
    """Who trains each algorithm now. That may change only while none of its runs has finished, as when all failed."""
    now = {job.algo: job.who for job in asked.values()}
    for name, job in stored.items():
        if now.get(job.algo, job.who) == job.who or not (folder / RUNS / name / RESULT).exists():
            continue
        if "own loop" in (now[job.algo], job.who):
            raise InputError(
                f"{folder} has runs of {job.algo!r}, and those of your own loop cannot be told to be of the same code "
                "as those of workers. Choose another name, or another folder."
            )
        raise InputError(
            f"The source of {job.algo!r} has changed since it made the scores in {folder}: its code, or a value "
            "that it refers to. Old and new scores must not mix. Choose another --out, or restore the source."
        )
    return now


def _redeclared(folder: Path, stored: Plan, asked: Plan) -> Plan:
    """The stored runs, with what is now declared of each algorithm. That too may change only until a run finishes."""
    now = {job.algo: job.knows_model for job in asked.values()}
    plan = {name: replace(job, knows_model=now.get(job.algo, job.knows_model)) for name, job in stored.items()}
    for name, job in stored.items():
        if plan[name] != job and (folder / RUNS / name / RESULT).exists():
            raise InputError(
                f"{folder} has runs of {job.algo!r} that were made {'with' if job.knows_model else 'without'} "
                "--knows-model (in Python, knows_model=True), and one name is in one track. "
                "Go on as it began, or choose another name or folder."
            )
    return plan


def _difference(stored: Plan, asked: Plan, extend: bool) -> str | None:
    for name, job in asked.items():
        if name in stored and replace(job, settings=stored[name].settings) != stored[name]:
            return _contrast(stored[name], job)
    if extend or stored.keys() == asked.keys():
        return None
    only_stored = [job for name, job in stored.items() if name not in asked]
    only_asked = [job for name, job in asked.items() if name not in stored]
    if only_stored and only_asked:
        return _contrast(only_stored[0], only_asked[0])
    return f"it has {len(stored)} runs, not {len(asked)}"


def _contrast(stored: Job, asked: Job) -> str:
    """Names what the user chose, not a setting that followed from it."""
    old, new = (job.to_dict() | job.problem.to_dict() | job.settings for job in (stored, asked))
    problem = ["family"] if stored.family else [*stored.problem.to_dict(), *asked.problem.to_dict()]
    chosen = [*problem, "algo", "observation", "seed", "sb3_defaults", *stored.overrides, *asked.overrides]
    key = next((key for key in (*chosen, "overrides", "problem") if old.get(key) != new.get(key)), "settings")
    return f"it has {key} = {brief(old.get(key))}, not {brief(new.get(key))}"
