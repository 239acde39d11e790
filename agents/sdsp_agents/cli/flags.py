"""The flags that several subcommands share, and the exit statuses."""

from __future__ import annotations

import argparse
import re
from argparse import ArgumentParser, Namespace
from contextlib import suppress
from pathlib import Path
from typing import Any

from sdsp_agents.learners import ALGORITHMS
from sdsp_gym.episodes import FEATURES
from sdsp_gym.problem import FIELDS, PRESETS, InputError, Problem, brief, preset_problem, with_parts

BAD_INPUT, INTERRUPTED = 2, 130
THOUSANDS = r"[1-9]\d{0,2}(,\d{3})+(\.\d*)?"


def as_number(text: str) -> int | float | str:
    """Anything else passes as text, for the check that knows the range to refuse."""
    if re.fullmatch(THOUSANDS, text.strip()):
        text = text.replace(",", "")
    elif re.fullmatch(r"\d+,\d+", text.strip()):
        raise argparse.ArgumentTypeError(f"write {text!r} with a decimal point: {text.replace(',', '.')}")
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return text


def as_count(text: str) -> int | float | str:
    """4,24 is two counts, and 4,240 is one."""
    if re.fullmatch(r"\d+(, *\d+)+", text.strip()) and not re.fullmatch(THOUSANDS, text.strip()):
        text = f"[{text}]"
    if "(" in text or "[" in text:
        shown = brief(text if text.endswith((")", "]")) else "[4, 24]")  # a shell cuts it at a space
        raise argparse.ArgumentTypeError(f"give one number. For a random number, write --candidates {shown}")
    return as_number(text)


def as_path(text: str) -> Path:
    if not text.strip():
        raise argparse.ArgumentTypeError("the path is empty")
    return Path(text).expanduser()


def add_new_folder(parser: ArgumentParser, what: str = "the report's folder") -> None:
    parser.add_argument("--out", type=as_path, metavar="DIR", help=f"{what} (default: a new one in runs/)")


def add_problem(parser: ArgumentParser, **env: Any) -> None:
    group = parser.add_argument_group("problem", "An id, with any of its parts replaced.")
    group.add_argument("--env", metavar="ID", help=f"{', '.join(PRESETS)} (default: SDSP-v0)", **env)
    for name, about in FIELDS.items():
        if metavar := about["metavar"]:
            read: Any = {"DIST": str, "N": as_count}.get(metavar, as_number)
            group.add_argument(f"--{name}", help=about["meaning"], type=read, metavar=metavar)
        else:
            group.add_argument(f"--{name}", help=about["meaning"], action=argparse.BooleanOptionalAction)


def problem_from(flags: Namespace, env: str | None, trained_on: Problem | None = None) -> Problem:
    """The id's problem, or else the one a model was trained on, with the parts that the flags replace."""
    if env is not None or trained_on is None:
        trained_on = preset_problem("SDSP-v0" if env is None else env)
    has_warning = trained_on.warning if flags.warning is None else flags.warning
    if flags.review is not None and has_warning:
        raise InputError("--review applies only where candidates leave without warning. Add --no-warning.")
    return with_parts(trained_on, **{name: getattr(flags, name) for name in FIELDS})


def add_agent(parser: ArgumentParser, **many: Any) -> None:
    parser.add_argument("--algo", help=f"{', '.join(ALGORITHMS)} (default: ppo)", **many)
    parser.add_argument("--observation", metavar="MODE", help=f"{', '.join(FEATURES)} (default: state)", **many)
    parser.add_argument("--steps", type=as_number, help="decisions to train on")
    parser.add_argument("--set", action="extend", nargs="+", metavar="NAME=VALUE", help="override settings")
    parser.add_argument("--sb3-defaults", action="store_true", help="use SB3's own settings, not the tuned ones")
