"""What goes into a paper. These files are the report's own, and a file of the user's with such a name is left alone."""

from __future__ import annotations

import os
from contextlib import suppress
from pathlib import Path

from sdsp_agents.reports import STAMP, Table, Vectors, as_csv, grouped, joined, latex_tables
from sdsp_agents.runs import not_written, write_each
from sdsp_agents.scoring.differences import Difference
from sdsp_agents.scoring.planning import seeds_text
from sdsp_agents.scoring.showing.figures import FIGURES
from sdsp_agents.scoring.showing.learning_figures import LEARNING_FIGURES
from sdsp_agents.scoring.showing.names import TRACKS, bare_name, name_of
from sdsp_agents.scoring.showing.text import HEADINGS, covers_text, entries_of, ranking_title
from sdsp_agents.scoring.showing.verdicts import verdict_on
from sdsp_agents.scoring.standings import Field, Standing, by_track
from sdsp_agents.sweeps import Row
from sdsp_agents.workers import Files

SCORES, LATEX, DIFFERENCES, CURVES = "scores.csv", "scores.tex", "differences.csv", "curves.csv"
# Every file that a report may export, with what shows that one is ours. A CSV file has room for no stamp.
SIGNS = {
    SCORES: "table,knows_model,algo,shipped,finished,covers,",
    DIFFERENCES: "algo,other,other_is_shipped,runs,difference,",
    CURVES: ",observation,steps,seed,decisions,value,regret,",
    LATEX: STAMP,
    **{f"{figure}.{suffix}": STAMP for figure in (*FIGURES, *LEARNING_FIGURES) for suffix in ("pdf", "svg")},
}


def export_files(
    field: Field, found: list[Difference], points: list[Row], figures: dict[str, Vectors], notes: list[str]
) -> Files:
    files = {}
    if field.rankings:
        tracks = [(ranking_title(field, one), track) for one in field.rankings for track in by_track(one).values()]
        files[SCORES] = as_csv([_score_row(title, one) for title, track in tracks for one in track])
        files[LATEX] = latex_tables([_captioned(title, track) for title, track in tracks], notes)
    if found:
        files[DIFFERENCES] = as_csv(list(map(_difference_row, found)))
    if points:
        files[CURVES] = as_csv(points)
    return files | {f"{name}.{suffix}": file for name, one in figures.items() for suffix, file in one.items()}


def _score_row(title: str, one: Standing) -> Row:
    entrant = one.entrant
    return {
        "table": title,
        "knows_model": entrant.knows_model,
        "algo": bare_name(entrant),
        "shipped": entrant.is_shipped,
        "finished": entrant.is_finished,
        "covers": covers_text(one),
        "runs": one.runs,
        **one.score.columns("score"),
        **one.mean.columns("mean"),
        "recovered": one.recovered / one.runs,
        "failed": one.failed,
    }


def _difference_row(one: Difference) -> Row:
    names = {"algo": bare_name(one.ours), "other": bare_name(one.theirs)}
    finished = one.ours.is_finished and one.theirs.is_finished
    return one.to_dict() | names | {"finished": finished, "verdict": verdict_on(one).words}


def _captioned(title: str, track: list[Standing]) -> tuple[str, Table]:
    """A paper shows none of the report's notes, so the caption says who ran which seeds."""
    by_seeds = grouped(track, lambda one: seeds_text(one.covers.seeds))
    seeds, *unusual = sorted(by_seeds, key=lambda words: -len(by_seeds[words]))
    for words in unusual:
        seeds += f"; for {joined(name_of(one.entrant) for one in by_seeds[words])}, {words}"
    caption = (
        f"{title}. Track: {TRACKS[track[0].entrant.knows_model]}. "
        f"The score is the interquartile mean of the runs, on {seeds}."
    )
    return caption, Table(("algorithm", *HEADINGS), [[name_of(one.entrant), *entries_of(one)] for one in track])


def users_files(folder: Path) -> list[str]:
    """The names of exports that something else has taken."""
    return [name for name in SIGNS if os.path.lexists(folder / name) and not _is_ours(folder / name)]


def _is_ours(file: Path) -> bool:
    with suppress(OSError):
        content = file.read_bytes()
        return not content or SIGNS[file.name].encode() in content
    return False


def write_exports(folder: Path, files: Files, users: list[str]) -> list[str]:
    """Removes those of an earlier report that this one lacks. Returns what went wrong."""
    troubles = write_each(folder, files)
    for name in sorted(SIGNS.keys() - files.keys() - set(users)):
        try:
            (folder / name).unlink(missing_ok=True)
        except OSError as error:
            troubles.append(not_written(error))
    return troubles
