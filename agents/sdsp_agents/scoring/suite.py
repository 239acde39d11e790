"""What the benchmark runs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import islice, product
from typing import Any

from sdsp_agents.learners import ALGORITHMS, SB3_DEFAULTS, Job
from sdsp_agents.runs import plain
from sdsp_agents.sweeps import MAX_RUNS, SUITES, Ours, Plan, Users, check_runs, grid, name_with
from sdsp_agents.task import MAX_STEPS
from sdsp_gym.episodes import FEATURES
from sdsp_gym.problem import (
    FAMILIES,
    PRESETS,
    InputError,
    check_seed,
    draw_problem,
    env_id,
    one_of,
    preset_problem,
    whole,
)

MIN_STEPS = 100
STOCK = "sb3-"  # before the name of an algorithm with SB3's own settings
NAMES = (*ALGORITHMS, *(STOCK + name for name in SB3_DEFAULTS))


@dataclass(frozen=True)
class Suite:
    """Suite 1 has `env` and `observation`. Suite 2 has `family`, which fixes both."""

    version: int
    env: tuple[str, ...] = ()
    family: tuple[str, ...] = ()
    steps: tuple[int, ...] = (10**4, 10**5, 10**6)
    seeds: tuple[int, ...] = (0, 1, 2, 3, 4)
    observation: tuple[str, ...] = ()

    @classmethod
    def of(cls, plan: Plan) -> Suite:
        jobs = plan.values()
        parts: dict[str, Any] = {"steps": {job.settings["steps"] for job in jobs}, "seeds": {job.seed for job in jobs}}
        if any(job.family for job in jobs):
            return WHOLE[2].changed(family={job.family for job in jobs}, **parts)
        ids, modes = {env_id(job.problem) for job in jobs}, {job.observation for job in jobs}
        return WHOLE[1].changed(env=ids, observation=modes, **parts)

    def changed(self, **parts: Any) -> Suite:
        """With the parts that are not None replaced, each by one value or several. Their order does not matter."""
        found: dict[str, Any] = {}
        for name, given in parts.items():
            if given is not None:
                if not getattr(self, name):
                    raise InputError(_NOT_ITS_OWN[name])
                given = plain(given)
                several = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
                check, order = _CHECKS[name]
                values = [plain(value) for value in islice(several, MAX_RUNS + 1)]
                if not 1 <= len(values) <= MAX_RUNS:
                    raise InputError(f"{name} must have 1 to {MAX_RUNS:,} values. Leave it out for the default.")
                found[name] = tuple(sorted(set(map(check, values)), key=order))
        return replace(self, **found)

    @property
    def name(self) -> str:
        return f"suite {self.version}" + {WHOLE[self.version]: "", QUICK[self.version]: ", quick"}.get(
            self, ", changed"
        )

    @property
    def topics(self) -> tuple[str, ...]:
        return self.env or self.family

    def to_dict(self) -> dict[str, Any]:
        return {"version": self.version, "name": self.name} | {key: x for key, x in vars(self).items() if x}

    def plan(self, algos: Sequence[str | Ours | Users]) -> Plan:
        check_runs(len(algos) * len(self.topics) * len(self.steps) * len(self.seeds) * (len(self.observation) or 1))
        plan: Plan = {}
        for algo, steps in product(algos, self.steps):
            algo, is_stock = Ours(algo, {}) if isinstance(algo, str) else algo, False
            if isinstance(algo, Ours):
                algo, is_stock = Ours(algo.name.removeprefix(STOCK), algo.settings), algo.name.startswith(STOCK)
                if "steps" in algo.settings:
                    raise InputError("The benchmark sets the budget. Choose it with --steps, and not as a setting.")
            how: dict[str, Any] = {"sb3_defaults": is_stock, "overrides": {"steps": steps}}
            plan |= grid(map(preset_problem, self.env), [algo], self.observation, self.seeds, **how)
            for family, seed in product(self.family, self.seeds):
                mode = "history" if family == "distractors" else "state"
                plan |= grid([draw_problem(family, seed)], [algo], [mode], [seed], family=family, **how)
        return plan


_CHECKS: dict[str, Any] = {
    "env": (lambda name: one_of("environment id", name, PRESETS), list(PRESETS).index),
    "family": (lambda name: one_of("family", name, FAMILIES), list(FAMILIES).index),
    "steps": (lambda steps: whole("steps", steps, MIN_STEPS, MAX_STEPS), None),
    "seeds": (check_seed, None),
    "observation": (lambda mode: one_of("observation", mode, FEATURES), list(FEATURES).index),
}
_NOT_ITS_OWN = {
    "env": "Suite 2 has no ids. Pick its families with --family (in Python, family=), or use suite 1.",
    "family": "Only suite 2 has families. Add --suite 2 (in Python, suite=2).",
    "observation": "In suite 2 the family fixes the observation, and distractors has the history. Leave it out.",
}
_KINDS = ("", "Classic-", "Window-", "Burst-", "Poisson-", "Large-", "NoWarning-", "Patience-", "Hires-")
WHOLE = {
    1: Suite(1, env=tuple(f"SDSP-{kind}v0" for kind in _KINDS), observation=("state",)),
    2: Suite(2, family=tuple(FAMILIES)),
}
QUICK = {
    1: replace(WHOLE[1], steps=(10**4,), seeds=(0, 1, 2)),
    2: replace(WHOLE[2], steps=(10**5,), seeds=(0, 1)),
}


def chosen_suite(version: Any, quick: bool, **parts: Any) -> Suite:
    """From the arguments that `benchmark` and `tasks` share."""
    return (QUICK if quick else WHOLE)[whole("suite", version, SUITES[0], SUITES[-1])].changed(**parts)


def entrant_name(job: Job) -> str:
    return name_with(
        STOCK * job.sb3_defaults + job.algo, {key: x for key, x in job.overrides.items() if key != "steps"}
    )


def check_even(plan: Plan) -> None:
    """An algorithm's runs are pooled, so a problem with more seeds than the others would weigh more."""
    groups = Counter((entrant_name(job), job.topic, job.observation, job.settings["steps"]) for job in plan.values())
    first: dict[str, int] = {}
    for (algo, *_), seeds in groups.items():
        if first.setdefault(algo, seeds) != seeds:
            raise InputError(
                f"{algo!r} would have {first[algo]} seeds on some problems and {seeds} on others, and its score would "
                "lean toward some. Extend it with the same seeds on all its ids and budgets, or choose another --out."
            )
