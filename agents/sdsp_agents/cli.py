"""The `sdsp` command: its flags. What each subcommand does is in `_commands`."""

from __future__ import annotations

import argparse
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from sdsp_agents._extras import MissingExtraError
from sdsp_gym import __version__
from sdsp_gym._checks import InputError, suggest
from sdsp_gym._presets import PRESETS

BAD_INPUT, INTERRUPTED = 2, 130


class _Parser(argparse.ArgumentParser):
    """Errors are one message, with no usage text. Flags are never abbreviated, so new ones break no script."""

    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}{'' if message.endswith(('.', '?')) else '.'} See `{self.prog} --help`.")


def _number(text: str) -> int | float | str:
    """Anything else passes as text, for the check that knows the range to refuse."""
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text


def _path(text: str) -> Path:
    if not text.strip():
        raise argparse.ArgumentTypeError("the path is empty")
    return Path(text).expanduser()


def _add_problem(parser: argparse.ArgumentParser, **env: Any) -> None:
    group = parser.add_argument_group("problem", "An id, with any of its parts replaced.")
    group.add_argument("--env", metavar="ID", help=f"{', '.join(PRESETS)} (default: SDSP-v0)", **env)
    group.add_argument("--n", type=_number, help="a known number of candidates")
    group.add_argument("--poisson", type=_number, metavar="MEAN", help="a Poisson number of candidates")
    group.add_argument("--arrival", metavar="DIST", help="arrival times, such as uniform or 'beta(2, 5)'")
    group.add_argument("--wait", metavar="DIST", help="waits, such as 'exponential(rate=5)' or 'fixed(0.1)'")


def _add_agent(parser: argparse.ArgumentParser, **many: Any) -> None:
    parser.add_argument("--algo", help="ppo (default), dqn or a2c", **many)
    parser.add_argument("--observation", metavar="MODE", help="state (default), history, time or count", **many)
    parser.add_argument("--steps", type=_number, help="decisions to train on")
    parser.add_argument("--set", action="extend", nargs="+", metavar="NAME=VALUE", help="override settings")
    parser.add_argument("--sb3-defaults", action="store_true", help="use SB3's own settings, not the tuned ones")


def _parsers() -> tuple[_Parser, dict[str, _Parser]]:
    parser = _Parser(prog="sdsp", description="The secretary problem with stochastic departures.")
    parser.add_argument("--version", action="version", version=f"sdsp-gym {__version__}")
    subparsers = parser.add_subparsers(dest="command", metavar="COMMAND")

    def command(name: str, text: str) -> _Parser:
        return subparsers.add_parser(name, help=text, description=text)

    train = command("train", "Train an agent, grade it exactly and write a run folder.")
    _add_problem(train)
    _add_agent(train)
    train.add_argument("--seed", type=_number, default=0, help="default: 0")
    train.add_argument("--out", type=_path, metavar="DIR", help="the run folder (default: a new one in runs/)")
    train.add_argument("--tensorboard", action="store_true", help="write TensorBoard logs to the run folder")

    grade = command("grade", "Grade a run folder, or any SB3 model that you trust (they are pickles).")
    grade.add_argument("path", type=_path, metavar="PATH", help="a run folder or a model's zip file")
    _add_problem(grade)
    grade.add_argument("--observation", metavar="MODE", help="what the model observes, if its shape does not tell")
    grade.add_argument(
        "--vec-normalize", metavar="FILE", help="its VecNormalize file, or none (default: look beside it)"
    )
    grade.add_argument("--out", type=_path, metavar="DIR", help="the report's folder (default: a new one in runs/)")

    solve = command("solve", "Print the optimal value, its boundary and what each baseline loses.")
    _add_problem(solve)
    solve.add_argument("--tolerance", type=_number, default=1e-5, help="the most error in the value (default: 1e-5)")
    solve.add_argument(
        "--json", type=_path, nargs="?", const=Path("-"), metavar="FILE", help="write JSON (default: print it)"
    )
    solve.add_argument("--plot", type=_path, nargs="?", const=Path("optimum.png"), metavar="FILE", help="write a PNG")

    sweep = command("sweep", "Train every combination and report on them. Repeat the command to resume.")
    _add_problem(sweep, nargs="+", action="extend")
    _add_agent(sweep, nargs="+", action="extend")
    sweep.add_argument("--seeds", nargs="+", action="extend", help="such as 0 1 2, or 0-4 (default; the study has 5-9)")
    sweep.add_argument("--study", action="store_true", help="run the published study")
    sweep.add_argument("--out", type=_path, default=Path("sweeps/sweep"), metavar="DIR", help="default: sweeps/sweep")
    sweep.add_argument("--extend", action="store_true", help="add these runs to the sweep that --out holds")
    where = sweep.add_mutually_exclusive_group()
    where.add_argument("--workers", type=_number, metavar="N", help="local processes (default: one for each core)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="use this Dask cluster")

    paper = command("paper", "Recompute the paper's table, figures and examples.")
    paper.add_argument("--out", type=_path, metavar="DIR", help="the report's folder (default: a new one in runs/)")
    return parser, subparsers.choices


def _parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser, commands = _parsers()
    arguments, unknown = parser.parse_known_args(argv)
    chosen = commands.get(arguments.command, parser)
    if unknown:
        chosen.error(
            f"Unknown argument {unknown[0]!r}.{suggest(unknown[0].partition('=')[0], chosen._option_string_actions)}"
        )
    if arguments.command is None:
        parser.error(f"Name a command: {', '.join(commands)}")
    return arguments


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Returns 0, or 1 if a run of a sweep or a write failed, 2 for bad input and 130 if interrupted."""
    try:
        arguments = _parse(argv)
        from sdsp_agents._commands import COMMANDS

        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            return COMMANDS[arguments.command](arguments)
    except (InputError, MissingExtraError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1 if isinstance(error, OSError) else BAD_INPUT
    except KeyboardInterrupt:
        print("Interrupted. What was finished is kept.", file=sys.stderr)
        return INTERRUPTED
