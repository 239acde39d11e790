"""Parse the command line, run a subcommand, and turn its errors into a message and an exit status."""

from __future__ import annotations

import argparse
import io
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NoReturn

from sdsp_agents.cli.flags import BAD_INPUT, INTERRUPTED
from sdsp_agents.extras import MissingExtraError
from sdsp_gym import __version__
from sdsp_gym.problem import SIZES, InputError, suggest

# Each has SUMMARY, add_flags(parser) and run(flags), which imports what it needs so that help and errors come quickly.
NAMES = ("train", "grade", "solve", "sweep", "benchmark", "report", "paper")
COMMANDS = {name: import_module(f"sdsp_agents.cli.{name}") for name in NAMES}


class _Parser(argparse.ArgumentParser):
    """Errors are one message, with no usage text. Flags are never abbreviated, so new ones break no script."""

    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}{'' if message.endswith(('.', '?')) else '.'} See `{self.prog} --help`.")


def _parsers() -> tuple[_Parser, dict[str, _Parser]]:
    parser = _Parser(prog="sdsp", description="The secretary problem with stochastic departures.")
    parser.add_argument("--version", action="version", version=f"sdsp-gym {__version__}")
    subparsers = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name, module in COMMANDS.items():
        module.add_flags(subparsers.add_parser(name, help=module.SUMMARY, description=module.SUMMARY))
    return parser, subparsers.choices


def _parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser, commands = _parsers()
    arguments, unknown = parser.parse_known_args(argv)
    chosen = commands.get(arguments.command, parser)
    if unknown:
        hint = suggest(unknown[0].partition("=")[0], chosen._option_string_actions)
        if unknown[0][:1].isdigit() and any(getattr(arguments, name, None) for name in SIZES):
            hint = " Several counts go in brackets and quotes: --candidates '[4, 24]'."
        chosen.error(f"Unknown argument {unknown[0]!r}.{hint}")
    if arguments.command is None:
        parser.error(f"Name a command: {', '.join(commands)}")
    return arguments


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Returns 0, or 1 if a run of a sweep or a write failed, 2 for bad input and 130 if interrupted."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.errors == "strict":  # a user's text may hold any character
            stream.reconfigure(errors="backslashreplace")
    try:
        arguments = _parse(argv)
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            return COMMANDS[arguments.command].run(arguments)
    except (InputError, MissingExtraError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1 if isinstance(error, OSError) else BAD_INPUT
    except KeyboardInterrupt:
        print("Interrupted. What was finished is kept.", file=sys.stderr)
        return INTERRUPTED
