"""What a report is about: a grade, and how the agent was trained if that happened here."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from sdsp_agents.learners import Choice, Job
from sdsp_baselines.grading import Baseline, Structure
from sdsp_gym.problem import Array, Problem, described, env_id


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
class About:
    """Which problem a report is about: its id if it has one, its fields, and the same in words."""

    env: str | None
    problem: dict[str, Any]
    problem_text: str

    @staticmethod
    def fields_for(problem: Problem) -> dict[str, Any]:
        return vars(About(env_id(problem), described(problem), str(problem)))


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
