"""A grade and a solution as typed records, with all that reports show and stored files hold."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sdsp_baselines.grading.properties import Property
from sdsp_baselines.grading.scores import EPISODES, Baseline, Score, baseline_scores, score
from sdsp_baselines.grading.states import Survey, plane, survey
from sdsp_baselines.grading.structure import Structure, judge
from sdsp_baselines.policies import Band, Player, accept_bands, has_boundary
from sdsp_baselines.solver import Solution, reference, why_too_large
from sdsp_gym.problem import Array, Problem, described, env_id

PROPERTIES = ("bivariate", "monotone_in_k", "monotone_in_t")
VARIANT_PROPERTIES = ("monotone_in_waited", "monotone_in_left")


@dataclass(frozen=True)
class Steps:
    """A step function by its changes: from `times[i]` on, the least count accepted is `counts[i]`, or there is none."""

    times: list[float]
    counts: list[int | None]

    def __post_init__(self) -> None:
        if len(self.times) != len(self.counts):
            raise ValueError("times and counts differ in length")


@dataclass(frozen=True)
class Findings:
    """The fields of a `Structure` that are stored."""

    recovered: bool
    max_regret: float
    max_share: float
    boundary_distance: float | None
    disagreement: float | None
    beats_count_rule: bool | None
    beats_time_rule: bool | None
    reasons: tuple[str, ...]
    bivariate: Property
    monotone_in_k: Property
    monotone_in_t: Property
    boundary: Steps
    optimal_boundary: Steps
    monotone_in_waited: Property | None = None
    monotone_in_left: Property | None = None

    @property
    def properties(self) -> dict[str, Property]:
        return {name: found for name in (*PROPERTIES, *VARIANT_PROPERTIES) if (found := getattr(self, name))}


@dataclass(frozen=True)
class About:
    """Which problem a record is about: its id if it has one, its fields, and the same in words."""

    env: str | None
    problem: dict[str, Any]
    problem_text: str

    @staticmethod
    def fields_for(problem: Problem) -> dict[str, Any]:
        return vars(About(env_id(problem), described(problem), str(problem)))


@dataclass(frozen=True)
class GradeRecord(Score, About):
    observation: str
    optimal_value: float | None
    too_large: str | None
    baselines: list[Baseline]
    structure: Findings
    remarks: tuple[str, ...] = ()  # what the grade assumed of the model


@dataclass(frozen=True)
class SolutionRecord(About):
    value: float
    error: float
    boundary: list[Band]
    baselines: list[Baseline]


class Assessment(NamedTuple):
    record: GradeRecord
    structure: Structure
    survey: Survey


def assess(player: Player, *, episodes: int = EPISODES, seed: int = 0) -> Assessment:
    """The whole grade of one policy."""
    problem, grade, seen = player.problem, score(player, episodes=episodes, seed=seed), survey(player)
    structure, best = judge(player, grade, seen), reference(problem)
    found = {part.name: getattr(structure, part.name) for part in dataclasses.fields(Findings)}
    for name in ("boundary", "optimal_boundary"):
        found[name] = _steps(problem, structure.times, found[name])
    record = GradeRecord(
        **About.fields_for(problem),
        **vars(grade),
        observation=player.mode,
        optimal_value=best.value if best else None,
        too_large=why_too_large(problem),
        baselines=list(baseline_scores(problem).values()),
        structure=Findings(**found),
        remarks=tuple(getattr(player.policy, "sdsp_remarks", ())),
    )
    return Assessment(record, structure, seen)


def solution_record(solution: Solution) -> SolutionRecord:
    grid = None if solution.problem.warning else plane(solution.problem)
    return SolutionRecord(
        **About.fields_for(solution.problem),
        value=solution.value,
        error=solution.error,
        boundary=accept_bands(solution, grid.ages.tolist() if grid and grid.waited_matters else [None]),
        baselines=[entry for key, entry in baseline_scores(solution.problem).items() if key != "optimal"],
    )


def _steps(problem: Problem, times: Array, boundary: Array) -> Steps:
    shown = has_boundary(problem, times)
    times, counts = times[shown], np.nan_to_num(boundary[shown], nan=-1).astype(int)
    changes = np.flatnonzero(np.diff(counts, prepend=-2))
    return Steps(times[changes].round(5).tolist(), [k if k >= 0 else None for k in counts[changes].tolist()])
