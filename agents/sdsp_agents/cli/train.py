"""`sdsp train`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from sdsp_agents.cli.flags import INTERRUPTED, add_agent, add_problem, as_number, as_path, problem_from
from sdsp_agents.learners import parse_assignments

SUMMARY = "Train an agent, grade it exactly and write a run folder."


def add_flags(parser: ArgumentParser) -> None:
    add_problem(parser)
    add_agent(parser)
    parser.add_argument("--seed", type=as_number, default=0, help="default: 0")
    parser.add_argument("--out", type=as_path, metavar="DIR", help="the run folder (default: a new one in runs/)")
    parser.add_argument("--tensorboard", action="store_true", help="write TensorBoard logs to the run folder")


def run(flags: Namespace) -> int:
    from sdsp_agents.reports import grade_text
    from sdsp_agents.runs import record_of, train

    done = train(
        problem_from(flags, flags.env),
        "ppo" if flags.algo is None else flags.algo.lower(),
        observation="state" if flags.observation is None else flags.observation,
        seed=flags.seed,
        steps=flags.steps,
        settings=parse_assignments(flags.set or []),
        sb3_defaults=flags.sb3_defaults,
        out=flags.out,
        tensorboard=flags.tensorboard,
    )
    print(f"\n{grade_text(record_of(done))}\n\nReport: {done.folder / 'report.html'}")
    return INTERRUPTED if done.result["cut_short"] else 0
