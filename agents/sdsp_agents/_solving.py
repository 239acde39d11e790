"""What `sdsp solve` reports."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from sdsp_agents._files import FORMAT
from sdsp_agents._job import env_id
from sdsp_agents._words import HEADINGS, as_table, score_row, small, title, wrapped
from sdsp_baselines._boundary import DIGITS, accept_bands
from sdsp_baselines._player import Player
from sdsp_baselines._score import baseline_entries
from sdsp_baselines._solve import Solution
from sdsp_gym import Problem

MOST_ROWS = 16
MARK = "sdsp solve"


def is_replaceable(path: Path) -> bool:
    """Whether a file is empty, or an earlier output of this command, which costs nothing to lose."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        start = file.read(128)
    return not start or b'"kind": "solution"' in start or b"Software\0" + MARK.encode() in start


def solution_result(solution: Solution) -> dict[str, Any]:
    problem = solution.problem
    return {
        "format": FORMAT,
        "kind": "solution",
        "env": env_id(problem),
        "problem": problem.to_dict(),
        "problem_text": str(problem),
        "value": solution.value,
        "error": solution.error,
        "boundary": [band._asdict() for band in accept_bands(solution)],
        "baselines": [entry for entry in baseline_entries(problem) if entry["key"] != "optimal"],
    }


def _band_row(band: dict[str, Any], atoms: set[float]) -> tuple[str, str]:
    least, most, times = band["least"], band["most"], band["times"]
    counts = f"{least} or more" if most is None else str(least) if least == most else f"{least} to {most}"
    spans = " and ".join(f"from time {start:g} to {'just before ' * (end in atoms)}{end:g}" for start, end in times)
    return counts, "never" if not times else "at any time" if times == [(0, 1)] else spans


def solution_text(result: dict[str, Any]) -> str:
    bands = result["boundary"]
    atoms = set(Problem(**result["problem"]).arrival.atoms.round(DIGITS).tolist()) - {1.0}
    shown = np.unique(np.linspace(0, len(bands) - 1, MOST_ROWS).round().astype(int))
    boundary = as_table(("with k seen", "accept"), [_band_row(bands[i], atoms) for i in shown], left=2)
    if shown.size < len(bands):
        boundary += f"\n({shown.size} of {len(bands)} rows; --json writes them all)"
    scores = sorted(result["baselines"], key=lambda entry: -entry["value"])
    digits = int(np.clip(np.ceil(-np.log10(result["error"])), 6, 10))
    return "\n\n".join(
        [
            wrapped(title(result)),
            f"Optimal success probability: {result['value']:.{digits}f} (error at most {small(result['error'])})",
            boundary,
            as_table(HEADINGS, [score_row(entry["name"], entry) for entry in scores]),
        ]
    )


def solution_picture(solution: Solution, result: dict[str, Any]) -> bytes:
    from sdsp_agents._policy_figure import plane_picture  # Matplotlib is slow to import

    heading = f"The optimal policy: success probability {solution.value:.5f}"
    return plane_picture(Player(solution.problem, solution.policy, None), heading, title(result), "optimum", MARK)
