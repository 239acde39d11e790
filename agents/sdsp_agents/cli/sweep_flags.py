"""The flags that `sdsp sweep` and `sdsp benchmark` share."""

from __future__ import annotations

import re
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from sdsp_agents.cli.flags import as_number, as_path
from sdsp_gym.problem import InputError, brief

SEVERAL: dict[str, Any] = {"nargs": "+", "action": "extend"}


def add_running(parser: ArgumentParser, out: str) -> None:
    parser.add_argument("--out", type=as_path, default=Path(out), metavar="DIR", help=f"default: {out}")
    parser.add_argument("--extend", action="store_true", help="add these runs to those that --out holds")
    parser.add_argument("--timeout", type=as_number, metavar="SECONDS", help="fail a run that trains for longer")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", type=as_number, metavar="N", help="local processes (default: one for each core)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="use this Dask cluster")


def running(flags: Namespace) -> dict[str, Any]:
    return {name: getattr(flags, name) for name in ("workers", "scheduler", "timeout", "extend")}


def listed(values: list[str]) -> list[str]:
    """Values may be parted by commas as well as spaces, except inside brackets."""
    parts = []
    for value in values:
        parts.append("")
        depth = 0
        for letter in value:
            depth += {"(": 1, ")": -1}.get(letter, 0)
            if letter == "," and depth <= 0:
                parts.append("")
            else:
                parts[-1] += letter
    return list(filter(None, parts)) or [""]  # an empty value is left for its own check to refuse


def seeds_from(texts: list[str]) -> list[int]:
    from sdsp_agents.sweeps import MAX_RUNS

    seeds: list[int] = []
    for text in listed(texts):
        match = re.fullmatch(r"([0-9]{1,10})(?:-([0-9]{1,10}))?", text.strip())
        span = range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0)
        if not 1 <= len(span) <= MAX_RUNS:
            raise InputError(
                f"Seeds are whole numbers or rising ranges of up to {MAX_RUNS:,}, such as 0-4; got {brief(text)}."
            )
        seeds += span
    return seeds
