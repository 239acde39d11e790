"""`sdsp sweep`."""

from __future__ import annotations

import re
from argparse import ArgumentParser, Namespace
from pathlib import Path

from sdsp_agents.cli.flags import add_agent, add_problem, as_number, as_path, problem_from
from sdsp_agents.learners import parse_assignments, with_steps
from sdsp_gym.problem import FIELDS, InputError, brief, whole

SUMMARY = "Train every combination and report on them. Repeat the command to resume."
DEFAULT_SEEDS = ["0-4"]
MAX_WORKERS = 1024


def add_flags(parser: ArgumentParser) -> None:
    add_problem(parser, nargs="+", action="extend")
    add_agent(parser, nargs="+", action="extend")
    parser.add_argument(
        "--seeds", nargs="+", action="extend", help="such as 0 1 2, or 0-4 (default; the study has 5-9)"
    )
    parser.add_argument("--study", action="store_true", help="run the published study")
    parser.add_argument(
        "--out", type=as_path, default=Path("sweeps/sweep"), metavar="DIR", help="default: sweeps/sweep"
    )
    parser.add_argument("--extend", action="store_true", help="add these runs to the sweep that --out holds")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", type=as_number, metavar="N", help="local processes (default: one for each core)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="use this Dask cluster")


def run(flags: Namespace) -> int:
    from sdsp_agents.runs import PLAN
    from sdsp_agents.sweeps import SEEDS, Plan, grid, study, summary_text, sweep, usable_cores

    given = [key for key in ("env", *FIELDS, "algo", "observation", "steps", "set") if getattr(flags, key) is not None]
    given += ["sb3-defaults"] * flags.sb3_defaults
    seeds = _seeds(flags.seeds or DEFAULT_SEEDS)
    plan: Plan | None = None
    if flags.study:
        if given:
            raise InputError(f"--study has its own problems and settings. Leave out --{given[0]}.")
        plan = study(seeds if flags.seeds else SEEDS)
    elif given or flags.seeds or not (flags.out / PLAN).exists():
        plan = grid(
            [problem_from(flags, env) for env in _listed(flags.env or ["SDSP-v0"])],
            [algo.lower() for algo in _listed(flags.algo or ["ppo"])],
            _listed(flags.observation or ["state"]),
            seeds,
            sb3_defaults=flags.sb3_defaults,
            overrides=with_steps(parse_assignments(flags.set or []), flags.steps),
        )
    workers = usable_cores() if flags.workers is None else whole("workers", flags.workers, 1, MAX_WORKERS)
    summary = sweep(flags.out, plan, workers=workers, scheduler=flags.scheduler, extend=flags.extend)
    print(f"\n{summary_text(summary)}\n\nReport: {flags.out / 'report.html'}")
    if failed := sum(cell["failed"] for cell in summary["cells"]):
        print(f"{failed} of {len(summary['runs'])} runs failed. The same command tries them again.")
    return 1 if failed else 0


def _listed(values: list[str]) -> list[str]:
    """Values may be parted by commas as well as spaces."""
    return [part for value in values for part in value.split(",") if part] or [""]


def _seeds(texts: list[str]) -> list[int]:
    from sdsp_agents.sweeps import MAX_RUNS

    seeds: list[int] = []
    for text in _listed(texts):
        match = re.fullmatch(r"([0-9]{1,10})(?:-([0-9]{1,10}))?", text.strip())
        span = range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0)
        if not 1 <= len(span) <= MAX_RUNS:
            raise InputError(
                f"Seeds are whole numbers or rising ranges of up to {MAX_RUNS:,}, such as 0-4; got {brief(text)}."
            )
        seeds += span
    return seeds
