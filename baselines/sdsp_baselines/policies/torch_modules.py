"""Torch, which is used only if the agent has loaded it."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np

from sdsp_gym.problem import Array, InputError


def torch() -> Any:
    return sys.modules.get("torch")


def is_torch(thing: Any, kind: str = "Module") -> bool:
    return bool(torch()) and isinstance(thing, getattr(torch().nn if kind == "Module" else torch(), kind))


def as_array(answer: Any) -> Array:
    if is_torch(answer, "Tensor"):  # NumPy has no bfloat16, and a tensor that it shares can never be resized
        kind = torch().double if answer.is_floating_point() else answer.dtype
        answer = answer.detach().to("cpu", kind, copy=True)
    return np.asarray(answer)


def check_forward(agent: Any) -> None:
    if is_torch(agent) and getattr(getattr(agent, "forward", None), "__func__", None) is torch().nn.Module.forward:
        raise InputError(f"{type(agent).__name__} has no forward(). Say what acts: from_observations(agent.actor).")
