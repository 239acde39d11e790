"""The result of a run: its grade, and what its training took."""

from __future__ import annotations

from dataclasses import dataclass, field

from sdsp_agents.learners import Choice, Job
from sdsp_agents.reports import About
from sdsp_baselines.grading import Baseline, Structure, Value
from sdsp_gym.problem import Array


@dataclass(frozen=True)
class CurvePoints:
    steps: list[int]
    value: list[float]
    regret: list[float | None]

    def __post_init__(self) -> None:
        if not len(self.steps) == len(self.value) == len(self.regret):
            raise ValueError("its columns differ in length")

    def add(self, steps: int, grade: Value) -> None:
        self.steps.append(steps)
        self.value.append(grade.value)
        self.regret.append(grade.regret)


@dataclass(frozen=True)
class Training:
    """How a learner of ours was trained, where it was watched. `inputs` and `choice` are there if it chooses them."""

    job: Job
    steps_done: int
    cut_short: bool
    seconds: float
    curve: CurvePoints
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
