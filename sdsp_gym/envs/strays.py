"""Assignments that stopped at a wrapper.

Stable-Baselines3's `set_attr` sets an attribute of the outermost wrapper, as `env.weights = ...` does, and neither
tells the environment inside. An environment holds no link to its wrappers, so it finds them among its callers.
"""

from __future__ import annotations

import sys
from collections.abc import Iterator
from types import FrameType
from typing import Any

import numpy as np

from sdsp_gym.problem import warn

CALLS = frozenset({"reset", "step", "step_wait"})


def collect_strays(env: Any, names: frozenset[str]) -> None:
    """Move attributes with these names from the wrappers that are calling `env` to it, unless they are their own."""
    for wrapper in _wrappers(env):
        for name in names.intersection(vars(wrapper)):
            if not _uses(type(wrapper), name):
                setattr(env, name, vars(wrapper).pop(name))
            elif name == "weights" and _are_other_weights(wrapper.weights, env.weights):
                warn(
                    f"The wrapper {type(wrapper).__name__} has `weights` of its own, by which no problem is drawn. "
                    "To draw by them, assign env.unwrapped.weights."
                )


def _wrappers(env: Any) -> Iterator[Any]:
    frame: FrameType | None = sys._getframe(1)
    while frame:
        if frame.f_code.co_name in CALLS:
            caller = frame.f_locals.get("self", env)
            if caller is not env and getattr(caller, "unwrapped", None) is env:
                yield caller
        frame = frame.f_back


def _uses(kind: type, name: str) -> bool:
    """Whether any method of the class names that attribute."""
    members = (member for base in kind.__mro__ for member in vars(base).values())
    return any(name in member.__code__.co_names for member in members if hasattr(member, "__code__"))


def _are_other_weights(theirs: Any, ours: Any) -> bool:
    if not isinstance(theirs, list | tuple | np.ndarray):
        return False
    return np.array(theirs, dtype=object).shape == ours.shape and not np.array_equal(theirs, ours)
