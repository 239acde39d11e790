"""`Job` describes one training run in full, and `Learner` is what an algorithm offers to carry it out."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

from sdsp_agents.learners.network import Network
from sdsp_agents.learners.weights_file import Weights
from sdsp_gym.problem import FAMILIES, Problem, one_of, stored_problem


@dataclass(frozen=True)
class Job:
    """`settings` is complete: the tuned ones or SB3's defaults, with the user's `overrides` already applied.

    In suite 2 it has a `family`, from which its seed drew its problem.
    """

    problem: Problem
    algo: str
    observation: str
    seed: int
    sb3_defaults: bool
    overrides: dict[str, Any]
    settings: dict[str, Any]
    family: str | None = None

    def to_dict(self) -> dict[str, Any]:
        fields = {name: x for name, x in vars(self).items() if x is not None}
        return fields | {"problem": self.problem.to_dict()}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Job:
        fields: dict[str, Any] = {name: stored[name] for name in cls.__dataclass_fields__ if name != "family"}
        fields["family"] = one_of("family", stored["family"], FAMILIES) if "family" in stored else None
        fields["problem"] = stored_problem(stored["problem"])
        return cls(**fields)

    @property
    def topic(self) -> str | Problem:
        """What it shares with its other seeds."""
        return self.family or self.problem

    @property
    def variant(self) -> str:
        """The settings in words, such as "tuned, ent_coef=0.01"."""
        changes = [f"{name}={value}" for name, value in sorted(self.overrides.items())]
        return ", ".join(["SB3 defaults" if self.sb3_defaults else "tuned", *changes])


@dataclass(frozen=True)
class Setup:
    """All that a learner is given besides its task.

    Attributes:
        saved_as: the Stable-Baselines3 class whose `load` opens its model.zip.
        sb3_defaults, settings: as in the job. It draws about `settings["steps"]` decisions.
        log: a folder for TensorBoard logs.
        label: the problem, to be written into model.zip and to name the columns. Learning never reads it.
    """

    saved_as: str
    sb3_defaults: bool
    settings: dict[str, Any]
    log: str | None = None
    label: Problem | None = None


class Learner(Protocol):
    """One agent in training, which learns from a `Task` as a user's trainer does.

    The solver is out of its reach: a watcher gets copies and can only stop it.
    """

    @property
    def steps_done(self) -> int: ...

    def learn(self, watch: Callable[[int], bool]) -> None:
        """`watch(steps so far)` is called after every step, and stops training by returning False."""

    def network(self) -> Network:
        """A copy of the agent as it is now."""

    def weights(self) -> Weights:
        """The contents of weights.npz."""

    def export(self) -> bytes:
        """The contents of model.zip."""

    def log_value(self, name: str, value: float | None) -> None:
        """Add a figure to the TensorBoard log."""
