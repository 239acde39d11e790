"""What `sdsp solve` reports."""

from __future__ import annotations

import numpy as np

from sdsp_agents.reports.policy_figure import plane_picture
from sdsp_agents.reports.text import HEADINGS, as_table, score_row, small, title, wrapped
from sdsp_baselines.grading import SolutionRecord, survey
from sdsp_baselines.policies import DIGITS, Band, Player
from sdsp_baselines.solver import Solution
from sdsp_gym.problem import Problem

MOST_ROWS = 16
MARK = "sdsp solve"


def _band_row(band: Band, atoms: set[float]) -> tuple[str, str]:
    least, most, times = band.least, band.most, band.times
    counts = f"{least} or more" if most is None else str(least) if least == most else f"{least} to {most}"
    spans = " and ".join(f"from time {start:g} to {'just before ' * (end in atoms)}{end:g}" for start, end in times)
    return counts, "never" if not times else "at any time" if times == [(0, 1)] else spans


def solution_text(result: SolutionRecord) -> str:
    bands = result.boundary
    atoms = set(Problem(**result.problem).arrival.atoms.round(DIGITS).tolist()) - {1.0}
    shown = np.unique(np.linspace(0, len(bands) - 1, MOST_ROWS).round().astype(int))
    boundary = as_table(("with k seen", "accept"), [_band_row(bands[i], atoms) for i in shown], left=2)
    if shown.size < len(bands):
        boundary += f"\n({shown.size} of {len(bands)} rows; --json writes them all)"
    scores = sorted(result.baselines, key=lambda entry: -entry.value)
    digits = int(np.clip(np.ceil(-np.log10(result.error)), 6, 10))
    return "\n\n".join(
        [
            wrapped(title(result)),
            f"Optimal success probability: {result.value:.{digits}f} (error at most {small(result.error)})",
            boundary,
            as_table(HEADINGS, [score_row(entry.name, entry) for entry in scores]),
        ]
    )


def solution_picture(solution: Solution, result: SolutionRecord) -> bytes:
    heading = f"The optimal policy: success probability {solution.value:.5f}"
    return plane_picture(survey(Player(solution.problem, solution.policy)), heading, title(result), "optimum", MARK)
