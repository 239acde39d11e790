"""The runs that algorithms make on a part of a suite, and the names that they go by."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product

import numpy as np

from sdsp_agents.learners import ALGORITHMS, SB3_DEFAULTS, Job
from sdsp_agents.reports import grouped, joined
from sdsp_agents.scoring.suite import BY_FAMILY, Part, Suite
from sdsp_agents.sweeps import Algorithm, Ours, Plan, check_runs, grid, group_of, name_with
from sdsp_gym.problem import InputError, brief

STOCK = "sb3-"  # before the name of an algorithm with SB3's own settings
NAMES = (*ALGORITHMS, *(STOCK + name for name in SB3_DEFAULTS))


def plan_of(part: Part, algos: Sequence[Algorithm], knows_model: bool = False) -> Plan:
    """`knows_model` is declared of the user's algorithms among them."""
    if not isinstance(knows_model, bool | np.bool_):
        raise InputError(f"knows_model is True or False; got {brief(knows_model)}.")
    if knows_model and all(isinstance(algo, Ours) for algo in algos):
        raise InputError("--knows-model is for a trainer of your own. Our learners keep their tracks, so leave it out.")
    check_runs(len(algos) * part.size)
    plan: Plan = {}
    for algo in algos:
        is_stock = False
        if isinstance(algo, Ours):
            if "steps" in algo.settings:
                raise InputError("The benchmark sets the budget. Choose it with --steps, and not as a setting.")
            is_stock = algo.name.startswith(STOCK)
            algo = Ours(algo.name.removeprefix(STOCK), algo.settings)
        for steps, name, mode, seed in product(part.steps, part.topics, part.observation or ["state"], part.seeds):
            topic = part.suite.topics[name]
            plan |= grid(
                [topic.problem(seed)],
                [algo],
                [topic.observation or mode],
                [seed],
                sb3_defaults=is_stock,
                overrides={"steps": steps},
                family=name if part.suite.naming == BY_FAMILY else None,
                knows_model=bool(knows_model),
            )
    return plan


def entrant_name(job: Job) -> str:
    """As the user wrote it, with any settings."""
    name = STOCK + job.algo if job.sb3_defaults else job.algo
    return name_with(name, {key: value for key, value in job.overrides.items() if key != "steps"})


def is_declared(job: Job) -> bool:
    """Whether it is said to know the model, before it runs: by the user, or of a learner of ours by us."""
    return job.knows_model or (job.is_ours and job.algo in ALGORITHMS and ALGORITHMS[job.algo].uses_paths)


def check_even(suite: Suite, stored: Plan, plan: Plan) -> None:
    """An algorithm's runs are pooled, so a group with more seeds than the others would weigh more.

    Where the seed draws the problem, all groups need the very same seeds. What is stored and gains no run may stay.
    """
    growing = {entrant_name(job) for name, job in plan.items() if name not in stored}
    first: dict[str, list[int]] = {}
    for jobs in grouped(plan.values(), group_of).values():
        algo = entrant_name(jobs[0])
        seeds = sorted(job.seed for job in jobs)
        expected = first.setdefault(algo, seeds)
        if algo not in growing:
            continue
        if len(seeds) != len(expected):
            flaw = f"{len(expected)} seeds on some problems and {len(seeds)} on others, so its score would be lopsided"
        elif suite.is_drawn and seeds != expected:
            flaw = f"{seeds_text(expected)} in one place and {seeds_text(seeds)} in another, which draw other problems"
        else:
            continue
        raise InputError(
            f"{algo!r} would have {flaw}. "
            f"Extend it with the same seeds on all its {suite.naming.many} and budgets, or choose another --out."
        )


def seeds_text(seeds: Sequence[int]) -> str:
    """They must be in order."""
    if len(seeds) == 1:
        return f"seed {seeds[0]}"
    is_range = seeds[-1] - seeds[0] == len(seeds) - 1
    return f"seeds {seeds[0]} to {seeds[-1]}" if is_range else f"seeds {joined(map(str, seeds))}"
