"""`sdsp solve`."""

from __future__ import annotations

import os
from argparse import ArgumentParser, Namespace
from pathlib import Path

from sdsp_agents.cli.flags import add_problem, as_number, as_path, problem_from
from sdsp_gym.problem import InputError

SUMMARY = "Print the optimal value, its boundary and what each baseline loses."


def add_flags(parser: ArgumentParser) -> None:
    add_problem(parser)
    parser.add_argument("--tolerance", type=as_number, default=1e-5, help="the most error in the value (default: 1e-5)")
    parser.add_argument(
        "--json", type=as_path, nargs="?", const=Path("-"), metavar="FILE", help="write JSON (default: print it)"
    )
    parser.add_argument(
        "--plot", type=as_path, nargs="?", const=Path("optimum.png"), metavar="FILE", help="write a PNG"
    )


def run(flags: Namespace) -> int:
    from sdsp_agents.reports import Solved, solution_picture, solution_text
    from sdsp_agents.runs import as_json, check_writable, stored_as, write_files
    from sdsp_baselines.solver import check_tolerance, optimum

    problem = problem_from(flags, flags.env)
    to_screen = flags.json == Path("-")
    json_file = None if to_screen else flags.json
    if flags.plot and (flags.plot.suffix.lower() != ".png" or flags.plot == flags.json):
        raise InputError(f"--plot writes a PNG. Give it a name of its own that ends in .png, not {flags.plot}.")
    for path in filter(None, (flags.plot, json_file)):
        if path.exists() and not _is_replaceable(path):
            raise InputError(f"{path} already exists, and `sdsp solve` did not write it. Choose another name.")
        check_writable(Path(os.path.realpath(path)).parent)
    solution = optimum(problem, check_tolerance(flags.tolerance))
    result = Solved.of(solution)
    data = as_json(stored_as("solution", result))
    print(data.decode().rstrip() if to_screen else solution_text(result))
    if json_file:
        write_files(json_file.parent, {json_file.name: data})
    if flags.plot:
        write_files(flags.plot.parent, {flags.plot.name: solution_picture(solution, result)})
    return 0


def _is_replaceable(path: Path) -> bool:
    """Whether a file is empty, or an earlier output of this command, which costs nothing to lose."""
    from sdsp_agents.reports import MARK

    if not path.is_file():
        return False
    with path.open("rb") as file:
        start = file.read(128)
    return not start or b'"kind": "solution"' in start or b"Software\0" + MARK.encode() in start
