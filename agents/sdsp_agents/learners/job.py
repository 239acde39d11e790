"""`Job` describes one training run in full, and `Learner` is what an algorithm offers to carry it out."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, Protocol

import msgspec

from sdsp_agents.learners.network import Network
from sdsp_agents.learners.weights_file import Weights
from sdsp_gym.problem import Problem, stored_problem


@dataclass(frozen=True)
class SentCode:
    """A trainer of the user's, which workers are sent. The digest changes when its code does."""

    digest: str


Who = Literal["our learner", "own loop"] | SentCode


@dataclass(frozen=True)
class Job:
    """One run, before it is made.

    Attributes:
        overrides: the settings that the user changed.
        settings: all of them, with the overrides applied. A user's trainer has only `steps`.
        family: if its problem is drawn by its seed, what it is drawn from.
        who: who trains. In files it is the setting "source": a digest, "own loop", or missing for a learner of ours.
        knows_model: the user has declared that their trainer does. Files have it only where it is true.
    """

    problem: Problem
    algo: str
    observation: str
    seed: int
    sb3_defaults: bool
    overrides: dict[str, Any]
    settings: dict[str, Any]
    family: str | None = None
    who: Who = "our learner"
    knows_model: bool = False

    def to_dict(self) -> dict[str, Any]:
        left_out = ("who",) if self.knows_model else ("who", "knows_model")
        fields = {name: value for name, value in vars(self).items() if value is not None and name not in left_out}
        if not self.is_ours:
            source = self.who.digest if isinstance(self.who, SentCode) else self.who
            fields["settings"] = self.settings | {"source": source}
        return fields | {"problem": self.problem.to_dict()}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Job:
        """The type of every field is checked."""
        settings = {**stored["settings"]}
        source = settings.pop("source", "our learner")
        who = source if source in ("our learner", "own loop") else SentCode(source)
        problem = stored_problem(stored["problem"])
        return msgspec.convert(stored | {"problem": problem, "settings": settings, "who": who}, cls)

    @property
    def is_ours(self) -> bool:
        return self.who == "our learner"

    @property
    def steps(self) -> int:
        return self.settings["steps"]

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
