"""What `sdsp solve` reports."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sdsp_agents.reports.about import About
from sdsp_agents.reports.policy_figure import plane_picture
from sdsp_agents.reports.regrets import value_table
from sdsp_agents.reports.text import Table, counted, grouped, small, wrapped
from sdsp_baselines.grading import Baseline, baseline_values, plane, runs_of, survey
from sdsp_baselines.policies import Player
from sdsp_baselines.solver import (
    BAND_HEADINGS,
    Band,
    Solution,
    VariantBand,
    accept_bands,
    band_rows,
    counts_text,
    spread_over,
)
from sdsp_gym.problem import Problem, stored_problem

MOST_TABLES = 6
MARK = "sdsp solve"  # written into its pictures, so that it knows which files it may replace


@dataclass(frozen=True)
class Solved(About):
    """What `sdsp solve --json` writes."""

    value: float
    error: float
    boundary: list[Band]
    baselines: list[Baseline]

    @classmethod
    def of(cls, solution: Solution) -> Solved:
        problem = solution.problem
        grid = None if problem.warning else plane(problem)
        ages = grid.ages.tolist() if grid and grid.waited_matters else [None]
        return cls(
            **About.fields_for(problem),
            value=solution.value,
            error=solution.error,
            boundary=accept_bands(problem, solution.advantage, ages),
            baselines=list(baseline_values(problem, but="optimal").values()),
        )


def solution_picture(solution: Solution, result: Solved) -> bytes:
    heading = f"The optimal policy: success probability {solution.value:.5f}"
    return plane_picture(survey(Player(solution.problem, solution.policy)), heading, result.title, "optimum", MARK)


def solution_text(result: Solved) -> str:
    problem = stored_problem(result.problem)
    digits = int(np.clip(np.ceil(-np.log10(result.error)), 6, 10))
    parts = [
        wrapped(result.title),
        f"Optimal success probability: {result.value:.{digits}f} (error at most {small(result.error)})",
    ]
    tables = list(grouped(result.boundary, lambda band: _situation(band, problem)).items())
    for i in spread_over(len(tables), MOST_TABLES):
        heading, bands = tables[i]
        parts.append(heading + _band_table(problem, bands))
    if len(tables) > MOST_TABLES:
        parts.append(f"({MOST_TABLES} of {len(tables)} tables; --json writes them all)")
    parts.append(str(value_table((one.name, one) for one in result.baselines)))
    return "\n\n".join(parts)


def _situation(band: Band, problem: Problem) -> str:
    if not isinstance(band, VariantBand):
        return ""
    words = []
    if problem.hires > 1:
        words.append(f"with {counted(band.left, 'hire')} left")
    if not problem.warning:
        words.append("however long he has waited" if band.waited is None else f"if he has waited {band.waited:g}")
    return f"{', '.join(words).capitalize()}:\n"


def _band_table(problem: Problem, bands: list[Band]) -> str:
    rows = band_rows(problem, bands)
    text = str(Table(BAND_HEADINGS, rows, left=2))
    if len(rows) < len(bands):
        text += f"\n({len(rows)} of {len(bands)} rows; --json writes them all)"
    if problem.candidates and (islands := _islands(bands)):
        text += f"\n{wrapped(islands[len(islands) // 2])}"
    return text


def _islands(bands: list[Band]) -> list[str]:
    """A sentence for each time at which the optimum accepts with fewer seen and rejects with more."""
    found = []
    for time in np.arange(1, 100) / 100:
        accepts = [any(start <= time < end for start, end in band.times) for band in bands]
        runs = runs_of(np.array(accepts))
        if runs.size and runs[0, 1] < len(bands):
            counts = " and ".join(counts_text(bands[start].least, bands[stop - 1].most) for start, stop in runs)
            found.append(f"This is no threshold on k: at time {time:g} it accepts only with {counts} seen.")
    return found
