"""Which settings can be overridden, and with what."""

from __future__ import annotations

import ast
from collections.abc import Callable
from functools import partial
from typing import Any

from sdsp_agents.learners.network import ACTIVATIONS
from sdsp_agents.task import MAX_STEPS
from sdsp_gym.episodes import MAX_ENVS
from sdsp_gym.problem import InputError, brief, number, one_of, whole

MAX_ROLLOUT = 2**24
MAX_KEPT = 6_000_000  # decisions that the fitted learners hold in memory
MAX_LAYERS = 8
MAX_WIDTH = 1024

Check = Callable[[str, Any], Any]


def _flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false; got {brief(value)}.")
    return value


def _layers(name: str, value: Any) -> list[int]:
    if not isinstance(value, list | tuple) or not 1 <= len(value) <= MAX_LAYERS:
        raise InputError(f"{name} must list 1 to {MAX_LAYERS} layer widths, such as [64,64]; got {brief(value)}.")
    return [whole(f"Each width in {name}", width, 1, MAX_WIDTH) for width in value]


def _count(low: int, high: int) -> Check:
    return partial(whole, low=low, high=high)


_share = partial(number, low=0, high=1)
_weight = partial(number, low=0, high=1e6)
_positive = partial(number, low=1e-12, high=1e6)

_ALL: dict[str, Check] = {
    "steps": _count(1, MAX_STEPS),
    "n_envs": _count(1, MAX_ENVS),
    "gamma": _share,
    "learning_rate": partial(number, low=0),
    "decay": _flag,
    "max_grad_norm": _positive,
    "net_arch": _layers,
    "activation": partial(one_of, known=ACTIVATIONS),
    "time_gain": _weight,
    "count_gain": _weight,
    "history_gain": _weight,
    "focus": partial(number, low=0, high=4),
    "input_penalty": _weight,
}
_ON_POLICY: dict[str, Check] = {
    **_ALL,
    "n_steps": _count(1, MAX_ROLLOUT),
    "gae_lambda": _share,
    "ent_coef": _weight,
    "vf_coef": _weight,
    "normalize_advantage": _flag,
}
PPO_CHECKS: dict[str, Check] = {
    **_ON_POLICY,
    "batch_size": _count(2, MAX_ROLLOUT),
    "n_epochs": _count(1, 1000),
    "clip_range": _positive,
    "clip_range_vf": _positive,
    "target_kl": _positive,
}
DQN_CHECKS: dict[str, Check] = {
    **_ALL,
    "batch_size": _count(1, MAX_ROLLOUT),
    "buffer_size": _count(1, 10**8),
    "learning_starts": _count(0, MAX_STEPS),
    "train_freq": _count(1, MAX_STEPS),
    "gradient_steps": _count(1, 10**6),
    "target_update_interval": _count(1, MAX_STEPS),
    "tau": _share,
    "exploration_fraction": partial(number, low=1e-12, high=1),
    "exploration_initial_eps": _share,
    "exploration_final_eps": _share,
}
A2C_CHECKS: dict[str, Check] = {**_ON_POLICY, "use_rms_prop": _flag, "rms_prop_eps": _positive}
FITTED_CHECKS: dict[str, Check] = {
    **{name: _ALL[name] for name in ("steps", "learning_rate", "net_arch", "activation")},
    "passes": _count(1, 1000),
    "batch_size": _count(16, 2**16),
    "damping": _share,
    "boundary_width": partial(number, low=1e-4, high=1e6),
    "linear_payoff": _flag,
    "choice_steps": _count(0, MAX_KEPT // 2),
    "least_z": _weight,
}


def check_kept(settings: dict[str, Any]) -> None:
    if settings["passes"] > 1 and settings["steps"] > MAX_KEPT:
        raise InputError(
            f"More than one pass keeps every decision in memory, so steps must then be at most {MAX_KEPT:,}; "
            f"got {settings['steps']:,}. Lower steps, or set passes=1."
        )


def check_rollout(default_steps: int, settings: dict[str, Any]) -> None:
    """`default_steps` is SB3's own `n_steps`."""
    rollout = settings["n_envs"] * settings.get("n_steps", default_steps)
    if not 2 <= rollout <= MAX_ROLLOUT:
        raise InputError(f"n_envs times n_steps must be from 2 to {MAX_ROLLOUT:,}; got {rollout:,}. Change either.")


def with_steps(settings: dict[str, Any] | None, steps: int | None) -> dict[str, Any]:
    settings = dict(settings or {})
    if steps is None:
        return settings
    if "steps" in settings:
        raise InputError("The number of steps is given twice, on its own and as a setting. Keep one.")
    return settings | {"steps": steps}


def parse_assignments(assignments: list[str]) -> dict[str, Any]:
    """From "name=value" texts. Values are Python literals or bare words, and are never evaluated."""
    overrides: dict[str, Any] = {}
    for assignment in assignments:
        name, equals, text = (part.strip() for part in assignment.partition("="))
        if not (name and equals and text):
            raise InputError(f"Write --set name=value, such as --set learning_rate=1e-3; got {brief(assignment)}.")
        if name in overrides:
            raise InputError(f"{brief(name)} is set twice. Keep one.")
        try:
            overrides[name] = ast.literal_eval(text.title() if text.lower() in ("true", "false") else text)
        except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
            overrides[name] = text
    return overrides
