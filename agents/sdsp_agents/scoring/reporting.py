"""The scores of one or more benchmarks, finished or not, as text and as files. Nothing here runs a trainer."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from sdsp_agents.reports import page, wrapped
from sdsp_agents.runs import FILES, PLAN, REPORT, Stored, check_vacant, stored_as, write_each
from sdsp_agents.scoring.differences import Difference, differences
from sdsp_agents.scoring.learning import curves_of, point_rows
from sdsp_agents.scoring.planning import entrant_name, is_declared
from sdsp_agents.scoring.rivals import shipped_runs
from sdsp_agents.scoring.score import score_columns
from sdsp_agents.scoring.showing.exports import export_files, users_files, write_exports
from sdsp_agents.scoring.showing.figures import figures
from sdsp_agents.scoring.showing.learning_figures import learning_figures, learning_notes
from sdsp_agents.scoring.showing.notes import TRACKS_NOTE, notes, remarks
from sdsp_agents.scoring.showing.page import page_values
from sdsp_agents.scoring.showing.styles import styles_of
from sdsp_agents.scoring.showing.text import tables
from sdsp_agents.scoring.showing.verdicts import all_verdicts, verdicts_text
from sdsp_agents.scoring.standings import Field
from sdsp_agents.scoring.suite import Suite
from sdsp_agents.scoring.suites import suite_in
from sdsp_agents.sweeps import (
    SUMMARY_FILES,
    Outcomes,
    Plan,
    Row,
    failures_text,
    group_row,
    groups_of,
    read_outcomes,
    run_rows,
    stored_plan,
    summary_files,
)
from sdsp_gym.problem import InputError

Folders = dict[Path, tuple[Plan, Outcomes]]


@dataclass(frozen=True, repr=False)
class Scores:
    """What `benchmark` returns. `print` it for the table. A notebook also shows the profile of the families.

    Attributes:
        folder: it has the report and the runs.
        summary: what summary.json holds.
    """

    folder: Path
    summary: dict[str, Any]
    _text: str
    _troubles: list[str]
    _for_notebook: dict[str, Any]

    def __repr__(self) -> str:
        return self._text

    def _repr_html_(self) -> str:
        return page("scores-notebook.html", **self._for_notebook).decode()


def troubles_of(scores: Scores) -> list[str]:
    """What could not be written, in words."""
    return scores._troubles


def report(folders: Sequence[Path], out: Path) -> Scores:
    """What `sdsp report` does. It takes no lock, so a benchmark may still be running."""
    distinct = {folder.resolve(): folder for folder in folders}
    suite = suite_in(folders[0])
    stored = {}
    for folder in distinct.values():
        if not (folder / PLAN).is_file():
            raise InputError(f"{folder} holds no benchmark. Give the folder that `sdsp benchmark` or tasks() wrote.")
        version = suite_in(folder).version
        plan = stored_plan(folder, version)
        if version != suite.version:
            raise InputError(
                f"{folders[0]} holds scores of suite {suite.version}, and {folder} of suite {version}. They have "
                "different problems and scales, so report on each by itself."
            )
        stored[folder] = plan, read_outcomes(folder, plan)

    if list(distinct) != [out.resolve()]:  # a folder of its own, which may hold only an earlier report
        check_vacant(out, {PLAN, *FILES} - {REPORT})
        if not all((out / name).is_file() for name in SUMMARY_FILES):
            check_vacant(out, SUMMARY_FILES)
    return write_report(suite, stored, out, "All these runs are stored ones.")


def write_report(suite: Suite, stored: Folders, out: Path, opening: str, troubles: Sequence[str] = ()) -> Scores:
    """`opening` begins what is printed. `troubles` are the files that could not be written so far."""
    runs, groups, outcomes = summarised(suite, stored)
    field = Field(suite, runs, shipped_runs(suite.part_in(runs)))
    compared = differences(field)
    summary = _summary(field, compared, groups, runs)

    cautions = list(notes(field))
    assumed = list(remarks(field, outcomes))
    verdicts = all_verdicts(field, compared)
    styles = styles_of(field.entrants)
    drawn = figures(field, styles) if field.rankings else {}
    curves = curves_of(suite, outcomes)
    drawn |= learning_figures(field, curves, styles)

    exports = export_files(field, compared, point_rows(suite, runs, curves), drawn, cautions + assumed)
    users = users_files(out)
    in_the_way = [f"{out / name} is not a report's, so it was left as it is." for name in users if name in exports]
    exports = {name: content for name, content in exports.items() if name not in users}

    values = page_values(field, outcomes, out) | {"notes": cautions + assumed, "tracks_note": TRACKS_NOTE}
    values |= {"verdicts": verdicts, "styles": styles, "figures": drawn, "exports": list(exports)}
    values["learning_notes"] = list(learning_notes(field, curves))
    files = summary_files(out, summary, outcomes, "scores.html", **values)
    troubles = [*troubles, *write_each(out, files), *write_exports(out, exports, users)]

    status = "\n".join(
        filter(None, [opening, f"Report: {out / REPORT}", *in_the_way, failures_text(summary), *troubles])
    )
    titled = tables(field)
    above = [status, "\n".join(cautions), wrapped(TRACKS_NOTE) if titled else ""]
    below = ["\n".join(wrapped(remark, "  ") for remark in assumed), verdicts_text(field, verdicts)]
    text = "\n\n".join(filter(None, [*above, *(f"{title}\n{table}" for title, table in titled), *below]))
    for_notebook = {"tables": titled, "radar": drawn.get("radar"), "paragraphs": below + above[::-1]}
    return Scores(out, summary, text, troubles, for_notebook)


def _summary(field: Field, compared: list[Difference], groups: list[Row], runs: list[Row]) -> Stored:
    fields = {
        "suite": field.part.to_dict(),
        "scores": [one.to_dict(field.part.has_gaps) for one in field.own],
        "rivals": [one.to_dict(field.part.has_gaps) for one in field.shipped],
        "differences": [one.to_dict() for one in compared],
        "cells": groups,
        "runs": runs,
    }
    return stored_as("summary", fields, least=2)


def summarised(suite: Suite, stored: Folders) -> tuple[list[Row], list[Row], Outcomes]:
    """The rows of all runs, those of all groups, and each run's outcome by the name in its row.

    With several folders, a run's name is its path. An algorithm that is in several has each folder beside its name.
    """
    homes = Counter(algo for plan, _ in stored.values() for algo in set(map(entrant_name, plan.values())))
    runs: list[Row] = []
    groups: list[Row] = []
    outcomes: Outcomes = {}
    for folder, (plan, ended) in stored.items():
        prefix = f"{folder.as_posix()}/runs/" if len(stored) > 1 else ""
        outcomes |= {prefix + name: outcome for name, outcome in ended.items()}
        renamed = {}
        for name, job in plan.items():
            algo = entrant_name(job)
            renamed[prefix + name] = replace(job, algo=f"{algo} in {folder}" if homes[algo] > 1 else algo)
        own = run_rows(renamed, outcomes, partial(score_columns, suite.zero))
        for run, job in zip(own, plan.values(), strict=True):
            run["knows_model"] = is_declared(job) or run["used_paths"]
        runs += own
        groups += map(group_row, groups_of(renamed, own))
    return runs, groups, outcomes
