"""What a report is about: a grade, and how the agent was trained if that happened here."""

from __future__ import annotations

from dataclasses import dataclass

from sdsp_agents.learners import Choice, Job
from sdsp_baselines.grading import GradeRecord


@dataclass(frozen=True)
class CurvePoints:
    steps: list[int]
    value: list[float]
    regret: list[float | None]

    def __post_init__(self) -> None:
        if not len(self.steps) == len(self.value) == len(self.regret):
            raise ValueError("its columns differ in length")


@dataclass(frozen=True)
class Training:
    """`inputs` and `choice` are there only if the learner chooses its inputs."""

    job: Job
    steps_done: int
    cut_short: bool
    seconds: float
    curve: CurvePoints
    sha256: dict[str, str]
    inputs: list[str] | None = None
    choice: Choice | None = None


@dataclass(frozen=True)
class Result:
    grade: GradeRecord
    versions: dict[str, str]
    training: Training | None = None
