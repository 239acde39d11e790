"""`sdsp sweep`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from typing import Any

from sdsp_agents.cli.flags import add_agent, add_problem, problem_from
from sdsp_agents.cli.sweep_flags import SEVERAL, add_running, listed, running, seeds_from
from sdsp_agents.learners import ALGORITHMS, Job, parse_assignments, with_steps
from sdsp_gym.problem import FIELDS, InputError, warn

SUMMARY = "Train every combination and report on them. Repeat the command to resume."


def add_flags(parser: ArgumentParser) -> None:
    parser.epilog = "--algo also takes settings in brackets, and trainers of your own. See `sdsp benchmark --help`."
    add_problem(parser, **SEVERAL)
    add_agent(parser, **SEVERAL)
    parser.add_argument("--seeds", **SEVERAL, help="such as 0 1 2, or 0-4 (default; the study has 5-9)")
    parser.add_argument("--study", action="store_true", help="run the published study")
    add_running(parser, "sweeps/sweep")


def run(flags: Namespace) -> int:
    from sdsp_agents.runs import PLAN
    from sdsp_agents.scoring import sweep_scores
    from sdsp_agents.sweeps import Running, grid, sweep

    how = Running(**running(flags))
    given = [key for key in ("env", *FIELDS, "algo", "observation", "steps", "set") if getattr(flags, key) is not None]
    if flags.sb3_defaults:
        given.append("sb3-defaults")
    plan = None  # the stored one
    algos = []
    if flags.study:
        if given:
            raise InputError(f"--study has its own problems and settings. Leave out --{given[0]}.")
        plan = _study(flags)
    elif given or flags.seeds or not (flags.out / PLAN).exists():
        overrides = with_steps(parse_assignments(flags.set or []), flags.steps)
        algos = _algorithms(flags, {key: value for key, value in overrides.items() if key != "steps"})
        plan = grid(
            [problem_from(flags, env) for env in listed(flags.env or ["SDSP-v0"])],
            algos,
            listed(flags.observation or ["state"]),
            seeds_from(flags.seeds or ["0-4"]),
            sb3_defaults=flags.sb3_defaults,
            overrides=overrides,
        )
    text, went_well = sweep(flags.out, plan, algos, how, sweep_scores)
    print(f"\n{text}")
    return 0 if went_well else 1


def _study(flags: Namespace) -> dict[str, Job] | None:
    from sdsp_agents.reports import say
    from sdsp_agents.sweeps import SEEDS, holds_earlier_study, study

    seeds = seeds_from(flags.seeds) if flags.seeds else SEEDS
    if flags.extend or not holds_earlier_study(flags.out, seeds):
        return study(seeds)
    say(f"{flags.out} holds the study of an earlier release. --extend would add today's runs.", aside=True)
    return None


def _algorithms(flags: Namespace, settings: dict[str, Any]) -> list[Any]:
    """The `settings` of --set are for our learners, or for the user's trainers if none of ours is named."""
    from sdsp_agents.sweeps import Ours, algorithms

    names = listed(flags.algo or ["ppo"])
    algos = algorithms(names, ALGORITHMS)
    is_ours = [isinstance(algo, Ours) for algo in algos]
    if not any(is_ours):
        if flags.sb3_defaults:
            raise InputError("--sb3-defaults is for our own learners. Leave it out.")
        return algorithms(names, ALGORITHMS, settings)
    if settings and not all(is_ours):
        warn("Beside our learners, --set is for them alone. A trainer's settings go in brackets: 'mine:train(lr=1)'.")
    return algos
