"""Train agents, grade them against the optimum, and score trainers. Our own learners need the `train` extra."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sdsp_agents.runs import grade, load_run, train
    from sdsp_agents.runs.regret_callback import RegretCallback as RegretCallback
    from sdsp_agents.scoring import benchmark, tasks
    from sdsp_agents.scoring import score_policy as score
    from sdsp_agents.task import Task
    from sdsp_agents.task.sb3_env import SDSPVecEnv as SDSPVecEnv

# These are public too, but left out of `__all__` so that `import *` works without torch.
_NEED_TORCH = ("RegretCallback", "SDSPVecEnv")
__all__ = ["Task", "benchmark", "grade", "load_run", "score", "tasks", "train"]

_HOMES = {
    "grade": "runs",
    "load_run": "runs",
    "train": "runs",
    "benchmark": "scoring",
    "tasks": "scoring",
    "score": "scoring.one_policy",
    "Task": "task",
    "RegretCallback": "runs.regret_callback",
    "SDSPVecEnv": "task.sb3_env",
}


def __getattr__(name: str) -> Any:
    """Import on first use, since torch is optional and slow to load."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if name in _NEED_TORCH:
        import_module("sdsp_agents.extras").require("train", name)
    return getattr(import_module(f"sdsp_agents.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})
