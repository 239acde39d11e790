"""A *plan* is the runs of a sweep or a benchmark, each by the name of its folder."""

from __future__ import annotations

import hashlib
import json
import re
from collections.abc import Sequence
from itertools import chain, product
from typing import Any

from sdsp_agents.learners import Job, SentCode, Who, new_job
from sdsp_agents.reports import grouped
from sdsp_agents.sweeps.naming import Algorithm, Looped, Ours
from sdsp_agents.task import MAX_STEPS
from sdsp_gym.episodes import check_mode
from sdsp_gym.problem import InputError, Problem, check_seed, env_id, whole

MAX_RUNS = 10_000
TRAINERS_STEPS = 8_000_000  # the budget of a user's trainer in a sweep, unless one is given

Plan = dict[str, Job]


def grid(
    problems: Sequence[Problem],
    algos: Sequence[Algorithm],
    observations: Sequence[str],
    seeds: Sequence[int],
    *,
    sb3_defaults: bool = False,
    overrides: dict[str, Any] | None = None,
    family: str | None = None,
    knows_model: bool = False,
) -> Plan:
    """Every combination. Of the `overrides`, a user's algorithm takes only the budget. Ours ignore `knows_model`."""
    check_runs(len(problems) * len(algos) * len(observations) * len(seeds))
    overrides = overrides or {}
    plan = {}
    for problem, algo, mode, seed in product(problems, algos, observations, seeds):
        if isinstance(algo, Ours):
            changed = overrides | algo.settings
            job = new_job(problem, algo.name, mode, seed, sb3_defaults=sb3_defaults, overrides=changed, family=family)
        else:
            check_mode(problem, mode)
            budget = {"steps": whole("steps", overrides.get("steps", TRAINERS_STEPS), 1, MAX_STEPS)}
            who: Who = "own loop" if isinstance(algo, Looped) else SentCode(algo.digest)
            job = Job(problem, algo.name, mode, check_seed(seed), False, budget, budget, family, who, knows_model)
        plan[run_name(job)] = job
    return plan


def check_runs(size: int) -> None:
    if size > MAX_RUNS:
        raise InputError(f"A sweep takes up to {MAX_RUNS:,} runs, not {size:,}. Split it into several.")


def run_name(job: Job) -> str:
    """Readable, with a hash for what does not fit in a name."""
    topic = job.family or env_id(job.problem)
    hashed: list[Any] = [job.family or job.problem.to_dict(), job.overrides]
    if job.is_ours:
        algo = job.algo
        settings = "defaults" if job.sb3_defaults else "tuned"
    else:
        algo = "-".join(re.findall("[A-Za-z0-9]+", job.algo))[:40] or "trainer"
        settings = str(job.steps)
        hashed.append({"algo": job.algo})
    parts = [topic or "custom", algo, job.observation, settings]
    if not topic or job.overrides:
        parts.append(hashlib.sha256(json.dumps(hashed, sort_keys=True).encode()).hexdigest()[:8])
    return "-".join([*parts, f"seed{job.seed}"])


def group_of(job: Job) -> tuple[Any, ...]:
    """A *group* is the runs that differ only in their seed. Its full settings follow from this and the release."""
    return job.topic, job.algo, job.observation, job.variant


def has_trainers(plan: Plan) -> bool:
    return not all(job.is_ours for job in plan.values())


def by_problem(plan: Plan) -> list[str]:
    """The order in which to do the runs, so that a process solves each problem once."""
    return list(chain(*grouped(plan, lambda name: plan[name].problem).values()))
