"""The scores of one or more benchmarks, finished or not, as text and as files. Nothing here runs a trainer."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sdsp_agents.learners import Job
from sdsp_agents.reports import page
from sdsp_agents.runs import FILES, PLAN, check_vacant, stored_as, write_each
from sdsp_agents.scoring.page import IN_NOTEBOOK, TEMPLATE, page_values
from sdsp_agents.scoring.rivals import shipped_runs
from sdsp_agents.scoring.standings import Field
from sdsp_agents.scoring.suite import Suite, entrant_name
from sdsp_agents.scoring.text import scores_text
from sdsp_agents.sweeps import (
    SUITES,
    SUMMARY_FILES,
    Outcomes,
    Plan,
    failures_text,
    read_outcomes,
    read_plan,
    stored_plan,
    summarise,
    with_page,
)
from sdsp_gym.problem import InputError

Stored = tuple[Plan, Outcomes]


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
    _html: str

    def __repr__(self) -> str:
        return self._text

    def _repr_html_(self) -> str:
        return self._html


def troubles_of(scores: Scores) -> list[str]:
    """What could not be written, in words."""
    return scores._troubles


def suite_in(folder: Path) -> int:
    """Of a folder with a plan. One that is no benchmark of ours gets the first, for `stored_plan` to refuse it."""
    _, suite = read_plan(folder)
    return suite if suite is not None and suite in SUITES else SUITES[0]


def report(folders: Sequence[Path], out: Path) -> Scores:
    """What `sdsp report` does. It takes no lock, so a benchmark may still be running."""
    folders = list({folder.resolve(): folder for folder in folders}.values())
    stored, first = {}, folders[0]
    for folder in folders:
        if not (folder / PLAN).is_file():
            raise InputError(f"{folder} holds no benchmark. Give the folder that `sdsp benchmark` or tasks() wrote.")
        plan = stored_plan(folder, suite := suite_in(folder))
        if folder != first and suite != suite_in(first):
            raise InputError(
                f"{first} holds scores of suite {suite_in(first)}, and {folder} of suite {suite}. They have different "
                "problems and scales, so report on each by itself."
            )
        stored[folder] = plan, read_outcomes(folder, plan)
    if [folder.resolve() for folder in folders] != [out.resolve()]:
        is_earlier_report = all((out / name).is_file() for name in SUMMARY_FILES)
        check_vacant(out, {PLAN, *FILES, *SUMMARY_FILES} - set(SUMMARY_FILES if is_earlier_report else ()))
    return write_report(stored, out, "All these runs are stored ones.")


def write_report(stored: dict[Path, Stored], out: Path, notes: str = "", troubles: Sequence[str] = ()) -> Scores:
    """An algorithm that is in several of the folders gets the folder's name beside its own."""
    homes = Counter(name for plan, _ in stored.values() for name in set(map(entrant_name, plan.values())))
    plan: Plan = {}
    outcomes: Outcomes = {}
    tables: dict[str, list[Any]] = {"cells": [], "runs": []}
    for folder, (own, ended) in stored.items():

        def name_of(job: Job, folder: Path = folder) -> str:
            return entrant_name(job) + f" in {folder}" * (homes[entrant_name(job)] > 1)

        prefix = f"{folder.as_posix()}/runs/" * (len(stored) > 1)
        own, ended = {prefix + name: job for name, job in own.items()}, {prefix + name: x for name, x in ended.items()}
        part = summarise(own, ended, scored=True, name_of=name_of)
        plan, outcomes, tables = plan | own, outcomes | ended, {key: rows + part[key] for key, rows in tables.items()}

    suite = Suite.of(plan)
    field = Field.of(tables["runs"], shipped_runs(suite))
    head = {
        "suite": suite.to_dict(),
        "scores": [one.to_dict() for one in field.standings(shipped=False)],
        "rivals": [one.to_dict() for one in field.standings(shipped=True)],
    }
    summary = stored_as("summary", head, least=2) | tables
    values = page_values(suite, field, outcomes, out)
    files = with_page(out, summary, outcomes, TEMPLATE, **values)
    troubles = [*troubles, *write_each(out, files)]
    lines = [notes, f"Report: {out / 'report.html'}", failures_text(summary), *troubles]
    said = "\n".join(filter(None, lines))
    shown = page(IN_NOTEBOOK, said=said, **{"radar": None} | values).decode()
    return Scores(out, summary, f"{said}\n\n{scores_text(suite, field)}".rstrip(), troubles, shown)
