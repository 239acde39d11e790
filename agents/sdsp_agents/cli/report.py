"""`sdsp report`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path

from sdsp_agents.cli.flags import as_path

SUMMARY = "Print and write the report of one or more benchmarks, finished or not. It trains nothing."


def add_flags(parser: ArgumentParser) -> None:
    parser.add_argument("folders", nargs="+", type=as_path, metavar="FOLDER", help="from `sdsp benchmark` or tasks()")
    parser.add_argument(
        "--out", type=as_path, metavar="DIR", help="default: the folder itself, or for several a new one in runs/"
    )


def run(flags: Namespace) -> int:
    from sdsp_agents.runs import unused
    from sdsp_agents.scoring import report, troubles_of

    out = flags.out or (flags.folders[0] if len(flags.folders) == 1 else unused(Path("runs", "report")))
    scores = report(flags.folders, out)
    print(scores)
    return 1 if troubles_of(scores) else 0
