"""What `sdsp solve` reports."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sdsp_agents.reports.policy_figure import plane_picture
from sdsp_agents.reports.result import About
from sdsp_agents.reports.text import HEADINGS, as_table, small, title, value_row, wrapped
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
MARK = "sdsp solve"


@dataclass(frozen=True)
class Solved(About):
    """What `sdsp solve --json` writes."""

    value: float
    error: float
    boundary: list[Band]
    baselines: list[Baseline]

    @classmethod
    def of(cls, solution: Solution) -> Solved:
        grid = None if solution.problem.warning else plane(solution.problem)
        ages = grid.ages.tolist() if grid and grid.waited_matters else [None]
        return cls(
            **About.fields_for(solution.problem),
            value=solution.value,
            error=solution.error,
            boundary=accept_bands(solution.problem, solution.advantage, ages),
            baselines=list(baseline_values(solution.problem, but="optimal").values()),
        )


def _band_table(problem: Problem, bands: list[Band]) -> str:
    rows = band_rows(problem, bands)
    lines = [as_table(BAND_HEADINGS, rows, left=2)]
    lines += [f"({len(rows)} of {len(bands)} rows; --json writes them all)"] * (len(rows) < len(bands))
    return "\n".join(lines + _islands(bands) if problem.candidates else lines)


def _islands(bands: list[Band]) -> list[str]:
    """A line with an example, if at some time the optimum accepts with fewer seen and rejects with more."""
    found = []
    for time in (np.arange(1, 100) / 100).tolist():
        accepts = [any(start <= time < end for start, end in band.times) for band in bands]
        runs = runs_of(np.array(accepts))
        if runs.size and runs[0, 1] < len(bands):
            counts = " and ".join(counts_text(bands[start].least, bands[stop - 1].most) for start, stop in runs)
            found.append(f"This is no threshold on k: at time {time:g} it accepts only with {counts} seen.")
    return [wrapped(found[len(found) // 2])] if found else []


def _situation(band: Band, result: Solved) -> str:
    if not isinstance(band, VariantBand):
        return ""
    words = [f"with {band.left} hire{'s' * (band.left > 1)} left"] * ("hires" in result.problem)
    if "warning" in result.problem:
        words.append("however long he has waited" if band.waited is None else f"if he has waited {band.waited:g}")
    return f"{', '.join(words).capitalize()}:\n"


def solution_text(result: Solved) -> str:
    problem = stored_problem(result.problem)
    groups: dict[str, list[Band]] = {}
    for band in result.boundary:
        groups.setdefault(_situation(band, result), []).append(band)
    picked = [list(groups.items())[i] for i in spread_over(len(groups), MOST_TABLES)]
    boundary = "\n\n".join(heading + _band_table(problem, bands) for heading, bands in picked)
    if len(picked) < len(groups):
        boundary += f"\n\n({len(picked)} of {len(groups)} tables; --json writes them all)"
    values = sorted(result.baselines, key=lambda entry: -entry.value)
    digits = int(np.clip(np.ceil(-np.log10(result.error)), 6, 10))
    return "\n\n".join(
        [
            wrapped(title(result)),
            f"Optimal success probability: {result.value:.{digits}f} (error at most {small(result.error)})",
            boundary,
            as_table(HEADINGS, [value_row(entry.name, entry) for entry in values]),
        ]
    )


def solution_picture(solution: Solution, result: Solved) -> bytes:
    heading = f"The optimal policy: success probability {solution.value:.5f}"
    return plane_picture(survey(Player(solution.problem, solution.policy)), heading, title(result), "optimum", MARK)
