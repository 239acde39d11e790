"""`sdsp paper`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path

from sdsp_agents.cli.flags import add_new_folder

SUMMARY = "Recompute the paper's table, figures and examples."


def add_flags(parser: ArgumentParser) -> None:
    add_new_folder(parser)


def run(flags: Namespace) -> int:
    from sdsp_agents.reports import PAPER_FILES, paper_files, paper_text
    from sdsp_agents.runs import FILES, as_json, claim, stored_as, unused, write_files
    from sdsp_baselines.grading import recompute

    with claim(flags.out or unused(Path("runs", "paper")), (*FILES, *PAPER_FILES, "paper.json")) as folder:
        found = recompute()
        write_files(folder, paper_files(found) | {"paper.json": as_json(stored_as("paper", found))})
    print(f"{paper_text(found)}\n\nReport, with the figures: {folder / 'report.html'}")
    return 0
