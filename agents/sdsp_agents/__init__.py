"""Train agents, grade them against the optimum, and read run folders. Training needs the `train` extra."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sdsp_agents._grading import grade
    from sdsp_agents._runs import load_run
    from sdsp_agents._training import train
    from sdsp_agents._vec_env import SDSPVecEnv as SDSPVecEnv

# SDSPVecEnv is public too, but left out here so that `import *` works without torch.
__all__ = ["grade", "load_run", "train"]

_HOMES = {"grade": "_grading", "load_run": "_runs", "train": "_training", "SDSPVecEnv": "_vec_env"}


def __getattr__(name: str) -> Any:
    """Import on first use, since torch is optional and slow to load."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if name == "SDSPVecEnv":
        import_module("sdsp_agents._extras").require("train", "SDSPVecEnv")
    return getattr(import_module(f"sdsp_agents.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})
