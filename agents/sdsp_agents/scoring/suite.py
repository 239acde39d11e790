"""What the benchmark runs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

from sdsp_agents.learners import ALGORITHMS, SB3_DEFAULTS, Job
from sdsp_agents.sweeps import MAX_RUNS, Ours, Plan, Users, check_runs, grid, name_with
from sdsp_agents.task import MAX_STEPS
from sdsp_gym.episodes import FEATURES
from sdsp_gym.problem import PRESETS, InputError, check_seed, env_id, one_of, preset_problem, whole

# Raise it when the default suite, the score or the rules of the budget change: scores compare only within a version.
VERSION = 1
MIN_STEPS = 100
STOCK = "sb3-"  # before the name of an algorithm with SB3's own settings
NAMES = (*ALGORITHMS, *(STOCK + name for name in SB3_DEFAULTS))


@dataclass(frozen=True)
class Suite:
    env: tuple[str, ...]
    steps: tuple[int, ...]
    seeds: tuple[int, ...]
    observation: tuple[str, ...]

    @classmethod
    def of(cls, plan: Plan) -> Suite:
        rows = [(env_id(job.problem), job.settings["steps"], job.seed, job.observation) for job in plan.values()]
        env, steps, seeds, observation = zip(*rows, strict=True)
        return DEFAULT.changed(env=set(env), steps=set(steps), seeds=set(seeds), observation=set(observation))

    def changed(self, **parts: Any) -> Suite:
        """With the parts that are not None replaced, each by one value or several. Their order does not matter."""
        found: dict[str, Any] = {}
        for name, given in parts.items():
            if given is not None:
                several = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
                check, order = _CHECKS[name]
                values = list(islice(several, MAX_RUNS + 1))
                if not 1 <= len(values) <= MAX_RUNS:
                    raise InputError(f"{name} must have 1 to {MAX_RUNS:,} values. Leave it out for the default.")
                found[name] = tuple(sorted(set(map(check, values)), key=order))
        return replace(self, **found)

    @property
    def name(self) -> str:
        return f"suite {VERSION}" + {DEFAULT: "", QUICK: ", quick"}.get(self, ", changed")

    def plan(self, algos: Sequence[str | Ours | Users]) -> Plan:
        check_runs(len(algos) * len(self.env) * len(self.steps) * len(self.seeds) * len(self.observation))
        plan: Plan = {}
        for algo in algos:
            algo, is_stock = Ours(algo, {}) if isinstance(algo, str) else algo, False
            if isinstance(algo, Ours):
                algo, is_stock = Ours(algo.name.removeprefix(STOCK), algo.settings), algo.name.startswith(STOCK)
                if "steps" in algo.settings:
                    raise InputError("The benchmark sets the budget. Choose it with --steps, and not as a setting.")
            for steps in self.steps:
                problems, budget = map(preset_problem, self.env), {"steps": steps}
                plan |= grid(problems, [algo], self.observation, self.seeds, sb3_defaults=is_stock, overrides=budget)
        return plan


_CHECKS: dict[str, Any] = {
    "env": (lambda name: one_of("environment id", name, PRESETS), list(PRESETS).index),
    "steps": (lambda steps: whole("steps", steps, MIN_STEPS, MAX_STEPS), None),
    "seeds": (check_seed, None),
    "observation": (lambda mode: one_of("observation", mode, FEATURES), list(FEATURES).index),
}
_KINDS = ("", "Classic-", "Window-", "Burst-", "Poisson-", "Large-", "NoWarning-", "Patience-", "Hires-")
DEFAULT = Suite(tuple(f"SDSP-{kind}v0" for kind in _KINDS), (10**4, 10**5, 10**6), (0, 1, 2, 3, 4), ("state",))
QUICK = replace(DEFAULT, steps=(10**4,), seeds=(0, 1, 2))


def entrant_name(job: Job) -> str:
    return name_with(
        STOCK * job.sb3_defaults + job.algo, {key: x for key, x in job.overrides.items() if key != "steps"}
    )


def check_even(plan: Plan) -> None:
    """An algorithm's runs are pooled, so a problem with more seeds than the others would weigh more."""
    groups = Counter((entrant_name(job), job.problem, job.observation, job.settings["steps"]) for job in plan.values())
    first: dict[str, int] = {}
    for (algo, *_), seeds in groups.items():
        if first.setdefault(algo, seeds) != seeds:
            raise InputError(
                f"{algo!r} would have {first[algo]} seeds on some problems and {seeds} on others, and its score would "
                "lean toward some. Extend it with the same seeds on all its ids and budgets, or choose another --out."
            )
