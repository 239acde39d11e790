"""`sdsp sweep`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from sdsp_agents.cli.flags import add_agent, add_problem, problem_from
from sdsp_agents.cli.sweep_flags import SEVERAL, add_running, listed, running, seeds_from
from sdsp_agents.learners import ALGORITHMS, parse_assignments, with_steps
from sdsp_gym.problem import FIELDS, InputError, warn

SUMMARY = "Train every combination and report on them. Repeat the command to resume."
DEFAULT_SEEDS = ["0-4"]


def add_flags(parser: ArgumentParser) -> None:
    parser.epilog = "--algo also takes settings in brackets, and trainers of your own. See `sdsp benchmark --help`."
    add_problem(parser, **SEVERAL)
    add_agent(parser, **SEVERAL)
    parser.add_argument("--seeds", **SEVERAL, help="such as 0 1 2, or 0-4 (default; the study has 5-9)")
    parser.add_argument("--study", action="store_true", help="run the published study")
    add_running(parser, "sweeps/sweep")


def run(flags: Namespace) -> int:
    from sdsp_agents.runs import PLAN
    from sdsp_agents.sweeps import SEEDS, Running, algorithms, grid, holds_earlier_study, say, study, sweep
    from sdsp_agents.workers import Trainer

    given = [key for key in ("env", *FIELDS, "algo", "observation", "steps", "set") if getattr(flags, key) is not None]
    given += ["sb3-defaults"] * flags.sb3_defaults
    seeds, how = seeds_from(flags.seeds or DEFAULT_SEEDS), Running(**running(flags))
    plan, algos = None, []
    if flags.study:
        if given:
            raise InputError(f"--study has its own problems and settings. Leave out --{given[0]}.")
        seeds = seeds if flags.seeds else SEEDS
        if not how.extend and holds_earlier_study(flags.out, seeds):
            say(f"{flags.out} holds the study of an earlier release. --extend would add today's runs.", aside=True)
        else:
            plan = study(seeds)
    elif given or flags.seeds or not (flags.out / PLAN).exists():
        names, overrides = listed(flags.algo or ["ppo"]), with_steps(parse_assignments(flags.set or []), flags.steps)
        algos, settings = algorithms(names, ALGORITHMS), {key: x for key, x in overrides.items() if key != "steps"}
        trainers = sum(isinstance(algo, Trainer) for algo in algos)
        if trainers == len(algos):
            if flags.sb3_defaults:
                raise InputError("--sb3-defaults is for our own learners. Leave it out.")
            algos = algorithms(names, ALGORITHMS, settings)
        elif trainers and settings:
            warn(
                "Beside our learners, --set is for them alone. A trainer's settings go in brackets: 'mine:train(lr=1)'."
            )
        plan = grid(
            [problem_from(flags, env) for env in listed(flags.env or ["SDSP-v0"])],
            algos,
            listed(flags.observation or ["state"]),
            seeds,
            sb3_defaults=flags.sb3_defaults,
            overrides=overrides,
        )
    text, went_well = sweep(flags.out, plan, algos, how)
    print(f"\n{text}")
    return 0 if went_well else 1
