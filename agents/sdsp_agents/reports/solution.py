"""What `sdsp solve` reports."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sdsp_agents.reports.policy_figure import plane_picture
from sdsp_agents.reports.result import About
from sdsp_agents.reports.text import HEADINGS, as_table, small, title, value_row, wrapped
from sdsp_baselines.grading import Baseline, baseline_values, plane, runs_of, survey
from sdsp_baselines.policies import Player
from sdsp_baselines.solver import DIGITS, Band, Solution, VariantBand, accept_bands
from sdsp_gym.problem import Problem

MOST_ROWS, MOST_TABLES = 16, 6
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
        return cls(
            **About.fields_for(solution.problem),
            value=solution.value,
            error=solution.error,
            boundary=accept_bands(solution, grid.ages.tolist() if grid and grid.waited_matters else [None]),
            baselines=list(baseline_values(solution.problem, but="optimal").values()),
        )


def _counts(least: int, most: int | None) -> str:
    return f"{least} or more" if most is None else str(least) if least == most else f"{least} to {most}"


def _band_row(band: Band, atoms: set[float]) -> tuple[str, str]:
    counts, times = _counts(band.least, band.most), band.times
    spans = " and ".join(f"from time {start:g} to {'just before ' * (end in atoms)}{end:g}" for start, end in times)
    return counts, "never" if not times else "at any time" if times == [(getattr(band, "waited", 0) or 0, 1)] else spans


def _some(size: int, most: int) -> list[int]:
    return np.unique(np.linspace(0, size - 1, most).round().astype(int)).tolist()


def _band_table(bands: list[Band], atoms: set[float], *, is_wide: bool) -> str:
    """`is_wide` is for any distribution of the number. Then the rows for few seen are the last to be left out."""
    shown = _some(len(bands), MOST_ROWS)
    if is_wide and len(bands) > MOST_ROWS:
        shown = np.maximum(np.geomspace(1, len(bands), MOST_ROWS).round().astype(int) - 1, range(MOST_ROWS)).tolist()
    lines = [as_table(("with k seen", "accept"), [_band_row(bands[i], atoms) for i in shown], left=2)]
    lines += [f"({len(shown)} of {len(bands)} rows; --json writes them all)"] * (len(shown) < len(bands))
    return "\n".join(lines + _islands(bands) if is_wide else lines)


def _islands(bands: list[Band]) -> list[str]:
    """A line with an example, if at some time the optimum accepts with fewer seen and rejects with more."""
    found = []
    for time in (np.arange(1, 100) / 100).tolist():
        accepts = [any(start <= time < end for start, end in band.times) for band in bands]
        runs = runs_of(np.array(accepts))
        if runs.size and runs[0, 1] < len(bands):
            counts = " and ".join(_counts(bands[start].least, bands[stop - 1].most) for start, stop in runs)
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
    atoms = set(Problem(**result.problem).arrival.atoms.round(DIGITS).tolist()) - {1.0}
    groups: dict[str, list[Band]] = {}
    for band in result.boundary:
        groups.setdefault(_situation(band, result), []).append(band)
    picked = [list(groups.items())[i] for i in _some(len(groups), MOST_TABLES)]
    is_wide = "candidates" in result.problem
    boundary = "\n\n".join(heading + _band_table(bands, atoms, is_wide=is_wide) for heading, bands in picked)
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
