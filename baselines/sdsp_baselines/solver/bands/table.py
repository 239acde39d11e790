"""The optimum's bands in words, for `sdsp solve` and for a notebook."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape

import numpy as np

from sdsp_baselines.solver.bands.boundary import DIGITS, Band
from sdsp_gym.problem import Problem

BAND_HEADINGS = ("with k seen", "accept")
MOST_ROWS = 16


def counts_text(least: int, most: int | None) -> str:
    if most is None:
        return f"{least} or more"
    return str(least) if least == most else f"{least} to {most}"


def spread_over(size: int, most: int) -> list[int]:
    """Up to `most` evenly spaced indices, with the first and the last."""
    return np.unique(np.linspace(0, size - 1, most).round().astype(int)).tolist()


def band_rows(problem: Problem, bands: Sequence[Band]) -> list[tuple[str, str]]:
    """Up to `MOST_ROWS` of them. With `candidates`, those for few seen are the last to be left out."""
    atoms = set(problem.arrival.atoms.round(DIGITS).tolist()) - {1.0}
    shown = spread_over(len(bands), MOST_ROWS)
    if problem.candidates and len(bands) > MOST_ROWS:
        shown = np.maximum(np.geomspace(1, len(bands), MOST_ROWS).round().astype(int) - 1, range(MOST_ROWS)).tolist()
    return [(counts_text(bands[i].least, bands[i].most), _times_text(bands[i], atoms)) for i in shown]


def _times_text(band: Band, atoms: set[float]) -> str:
    if not band.times:
        return "never"
    earliest = getattr(band, "waited", None) or 0
    if band.times == [(earliest, 1)]:
        return "at any time"
    return " and ".join(
        f"from time {start:g} to {'just before ' if end in atoms else ''}{end:g}" for start, end in band.times
    )


def solution_html(problem: Problem, value: float, error: float, bands: Sequence[Band]) -> str:
    """`bands` are those on arrival, with every hire left."""
    rows = band_rows(problem, bands)
    notes = [str(problem)]
    if not problem.warning:
        notes.append("The table is for a candidate who has just arrived")
    if problem.hires > 1:
        notes.append("The table is for the first hire")
    if len(rows) < len(bands):
        notes.append(f"It shows {len(rows)} of {len(bands)} rows")
    head = "".join(f"<th>{heading}</th>" for heading in BAND_HEADINGS)
    body = "".join(f"<tr><td>{counts}</td><td>{times}</td></tr>" for counts, times in rows)
    return (
        f"<p><b>The optimum hires the best with probability {value:.6f}</b> (error {error:.1e})<br>"
        f"{escape('. '.join(notes))}.</p><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
    )
