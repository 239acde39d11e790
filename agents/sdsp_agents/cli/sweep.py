"""`sdsp sweep`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from sdsp_agents.cli.flags import add_agent, add_problem, problem_from
from sdsp_agents.cli.sweep_flags import SEVERAL, add_running, listed, running, seeds_from
from sdsp_agents.learners import ALGORITHMS, parse_assignments, with_steps
from sdsp_gym.problem import FIELDS, InputError

SUMMARY = "Train every combination and report on them. Repeat the command to resume."
DEFAULT_SEEDS = ["0-4"]


def add_flags(parser: ArgumentParser) -> None:
    parser.epilog = "--algo also takes a trainer of your own, as module:function. See `sdsp benchmark --help`."
    add_problem(parser, **SEVERAL)
    add_agent(parser, **SEVERAL)
    parser.add_argument("--seeds", **SEVERAL, help="such as 0 1 2, or 0-4 (default; the study has 5-9)")
    parser.add_argument("--study", action="store_true", help="run the published study")
    add_running(parser, "sweeps/sweep")


def run(flags: Namespace) -> int:
    from sdsp_agents.runs import PLAN
    from sdsp_agents.sweeps import SEEDS, Running, algorithms, failures_text, grid, study, summary_text, sweep
    from sdsp_agents.workers import Trainer

    given = [key for key in ("env", *FIELDS, "algo", "observation", "steps", "set") if getattr(flags, key) is not None]
    given += ["sb3-defaults"] * flags.sb3_defaults
    seeds, how = seeds_from(flags.seeds or DEFAULT_SEEDS), Running(**running(flags))
    plan, algos = None, []
    if flags.study:
        if given:
            raise InputError(f"--study has its own problems and settings. Leave out --{given[0]}.")
        plan = study(seeds if flags.seeds else SEEDS)
    elif given or flags.seeds or not (flags.out / PLAN).exists():
        algos = algorithms(listed(flags.algo or ["ppo"]), ALGORITHMS)
        overrides = with_steps(parse_assignments(flags.set or []), flags.steps)
        if all(isinstance(algo, Trainer) for algo in algos) and (flags.sb3_defaults or overrides.keys() - {"steps"}):
            raise InputError("--set and --sb3-defaults are for our own learners. Change a trainer's settings in it.")
        plan = grid(
            [problem_from(flags, env) for env in listed(flags.env or ["SDSP-v0"])],
            algos,
            listed(flags.observation or ["state"]),
            seeds,
            sb3_defaults=flags.sb3_defaults,
            overrides=overrides,
        )
    summary = sweep(flags.out, plan, algos, how)
    print(f"\n{summary_text(summary)}\n\nReport: {flags.out / 'report.html'}")
    if failures := failures_text(summary):
        print(failures)
    return 1 if failures else 0
