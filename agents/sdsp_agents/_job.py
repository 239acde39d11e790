"""One training run, fully described and checked before any work starts."""

from __future__ import annotations

import copy
from dataclasses import dataclass
from typing import Any

from sdsp_agents._overrides import check_together, checked
from sdsp_agents.settings import SB3_DEFAULTS, TUNED
from sdsp_baselines._refinement import check_problem
from sdsp_baselines._simulate import MAX_SEED
from sdsp_gym import Problem
from sdsp_gym._checks import one_of, whole
from sdsp_gym._observations import FEATURES
from sdsp_gym._presets import PRESETS, preset_problem

# A short run shrinks these with it, or it would end after a handful of updates.
BATCH_SIZES = ("n_envs", "batch_size", "target_update_interval", "learning_starts")
FEWEST_ROUNDS = 512
FEWEST_ENVS = 8


@dataclass(frozen=True)
class Job:
    """`settings` is complete: the tuned ones or SB3's defaults, with the user's `overrides` already applied."""

    problem: Problem
    algo: str
    observation: str
    seed: int
    sb3_defaults: bool
    overrides: dict[str, Any]
    settings: dict[str, Any]

    @classmethod
    def new(
        cls,
        problem: Problem,
        algo: str = "ppo",
        observation: str = "state",
        seed: int = 0,
        *,
        sb3_defaults: bool = False,
        overrides: dict[str, Any] | None = None,
    ) -> Job:
        check_problem(problem).to_dict()
        algo, observation = one_of("algorithm", algo, TUNED), one_of("observation", observation, FEATURES)
        overrides = {name: checked(algo, name, value) for name, value in (overrides or {}).items()}
        settings = copy.deepcopy((SB3_DEFAULTS if sb3_defaults else TUNED)[algo])
        steps = overrides.get("steps", settings["steps"])
        if not sb3_defaults:
            while settings["n_envs"] > FEWEST_ENVS and steps < FEWEST_ROUNDS * settings["n_envs"]:
                settings.update({name: settings[name] // 2 for name in BATCH_SIZES if name in settings})
            if "buffer_size" in settings:
                settings["buffer_size"] = min(settings["buffer_size"], steps)
        settings |= overrides
        check_together(algo, settings)
        seed = whole("seed", seed, 0, MAX_SEED)
        return cls(problem, algo, observation, seed, bool(sb3_defaults), overrides, settings)

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"problem": self.problem.to_dict()}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Job:
        fields: dict[str, Any] = {name: stored[name] for name in cls.__dataclass_fields__}
        fields["problem"] = Problem(**stored["problem"])
        return cls(**fields)

    @property
    def variant(self) -> str:
        """The settings in words, such as "tuned, ent_coef=0.01"."""
        changes = [f"{name}={value}" for name, value in sorted(self.overrides.items())]
        return ", ".join(["SB3 defaults" if self.sb3_defaults else "tuned", *changes])


def env_id(problem: Problem) -> str | None:
    """The registered id with this problem, if there is one."""
    return next((name for name in PRESETS if preset_problem(name) == problem), None)
