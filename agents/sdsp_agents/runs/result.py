"""The result of a run: its grade, and what its training took."""

from __future__ import annotations

from bisect import bisect_left
from dataclasses import dataclass, field
from typing import Any

from sdsp_agents.learners import Choice, Job
from sdsp_agents.reports import About
from sdsp_baselines.grading import Baseline, Structure, Value
from sdsp_gym.problem import Array


@dataclass(frozen=True)
class CurvePoints:
    """Grades by the decisions used, in order. A run of 0.3.0 or earlier has no `error` and no `method`."""

    steps: list[int]
    value: list[float]
    regret: list[float | None]
    error: list[float] | None = None
    method: list[str] | None = None

    def __post_init__(self) -> None:
        if len(set(map(len, self.columns().values()))) > 1:
            raise ValueError("its columns differ in length")
        if self.steps != sorted(self.steps):
            raise ValueError("its steps are out of order")

    @classmethod
    def empty(cls) -> CurvePoints:
        return cls([], [], [], [], [])

    def columns(self) -> dict[str, list[Any]]:
        return {name: column for name, column in vars(self).items() if column is not None}

    def add(self, steps: int, grade: Value) -> None:
        """It replaces a point at the same count."""
        earlier = bisect_left(self.steps, steps)
        point = vars(grade) | {"steps": steps}
        for name, column in self.columns().items():
            column[earlier:] = [point[name]]


@dataclass(frozen=True)
class Training:
    """How a learner of ours was trained, where it was watched. `inputs` and `choice` are there if it chooses them."""

    job: Job
    steps_done: int
    cut_short: bool
    seconds: float
    sha256: dict[str, str]
    inputs: list[str] | None = None
    choice: Choice | None = None


@dataclass(frozen=True)
class Effort:
    """What training took, as far as that is known. `reads` are the user's files that it read, with their digests."""

    seconds: float | None = None
    decisions: int | None = None
    used_paths: bool = False
    reads: dict[str, str | None] = field(default_factory=dict)


@dataclass(frozen=True)
class Result(About):
    """All that a report shows of one agent, and all that its result.json holds.

    Attributes:
        structure: the agent's value and regret, and the verdicts on it.
        too_large: why the exact solver was not used, if it was not.
        has_boundary: for each of the structure's times, whether a boundary in k means anything then.
        remarks: what the grade assumed of the agent.
        curve: how it learned, if that was watched. It ends with this grade.
    """

    observation: str
    structure: Structure
    optimal_value: float | None
    too_large: str | None
    baselines: list[Baseline]
    versions: dict[str, str]
    has_boundary: Array = field(repr=False, compare=False)
    remarks: tuple[str, ...] = ()
    training: Training | None = None
    curve: CurvePoints | None = None
