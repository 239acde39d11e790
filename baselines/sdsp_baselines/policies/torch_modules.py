"""Asking torch modules in eval mode, however an agent holds them. Torch is used only if the agent has loaded it."""

from __future__ import annotations

import sys
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import numpy as np

from sdsp_gym.problem import Array, InputError


def torch() -> Any:
    return sys.modules.get("torch")


def is_torch(thing: Any, kind: str = "Module") -> bool:
    return bool(torch()) and isinstance(thing, getattr(torch().nn if kind == "Module" else torch(), kind))


def as_array(answer: Any) -> Array:
    if is_torch(answer, "Tensor"):  # NumPy has no bfloat16, and a tensor that it shares can never be resized
        answer = answer.detach().to("cpu", torch().double if answer.is_floating_point() else answer.dtype, copy=True)
    return np.asarray(answer)


def check_forward(agent: Any) -> None:
    if is_torch(agent) and getattr(getattr(agent, "forward", None), "__func__", None) is torch().nn.Module.forward:
        raise InputError(f"{type(agent).__name__} has no forward(). Say what acts: from_observations(agent.actor).")


@contextmanager
def evaluating(held: Iterable[Any]) -> Iterator[None]:
    """Turn dropout off and fix batch statistics, in the modules among `held` and in any that this thread calls."""
    modes: dict[Any, bool] = {}
    thread = threading.get_ident()

    def switch(module: Any, *_: Any) -> None:
        if not torch().compiler.is_compiling() and threading.get_ident() == thread and hasattr(module, "training"):
            for part in module.modules() if module.training or module not in modes else ():
                modes.setdefault(part, part.training)
                part.training = False

    hook = torch().nn.modules.module.register_module_forward_pre_hook(switch) if torch() else nullcontext()
    try:
        with hook, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Using `torch.compile.* global hooks")
            for module in filter(is_torch, held):
                switch(module)
            yield
    finally:
        for part, mode in modes.items():
            part.training = mode
