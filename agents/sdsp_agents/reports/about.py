"""How a report or a stored file names its problem."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from sdsp_gym.problem import Problem, described, env_id


@dataclass(frozen=True)
class About:
    """The problem's id if it has one, its fields, and the same in words."""

    env: str | None
    problem: dict[str, Any]
    problem_text: str

    @staticmethod
    def fields_for(problem: Problem) -> dict[str, Any]:
        return vars(About(env_id(problem), described(problem), str(problem)))

    @property
    def title(self) -> str:
        return f"{self.env}: {self.problem_text}" if self.env else self.problem_text
