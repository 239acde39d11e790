"""`sdsp train`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from typing import Any

from sdsp_agents.cli.flags import INTERRUPTED, add_agent, add_new_folder, add_problem, as_number, problem_from
from sdsp_agents.learners import ALGORITHMS, parse_assignments
from sdsp_gym.problem import one_of

SUMMARY = "Train an agent, grade it exactly and write a run folder."


def add_flags(parser: ArgumentParser) -> None:
    add_problem(parser)
    add_agent(parser)
    parser.set_defaults(algo="ppo", observation="state")
    parser.add_argument("--seed", type=as_number, default=0, help="default: 0")
    add_new_folder(parser, "the run folder")
    parser.add_argument("--tensorboard", action="store_true", help="write TensorBoard logs to the run folder")
    parser.add_argument(
        "--compare",
        nargs="?",
        const="fitted",
        metavar="ALGO",
        help="then train this algorithm on the history, and show both verdicts side by side (alone: fitted)",
    )


def run(flags: Namespace) -> int:
    from sdsp_agents.runs import comparison_text, grade_text, result_of, train

    problem = problem_from(flags, flags.env)
    settings = parse_assignments(flags.set or [])
    first = {name: getattr(flags, name) for name in ("observation", "sb3_defaults", "steps", "out")}
    plans: list[Any] = [first | {"algo": flags.algo.lower(), "settings": settings}]
    if flags.compare is not None:
        algo = one_of("algorithm for --compare", flags.compare.lower(), ALGORITHMS)
        steps = settings.get("steps", flags.steps)
        plans.append({"algo": algo, "observation": "history", "steps": steps, "out": flags.out and flags.out / algo})
    results = []
    for plan in plans:
        done = train(problem, seed=flags.seed, tensorboard=flags.tensorboard, **plan)
        results.append(result_of(done))
        print(f"\n{grade_text(results[-1])}\n\nReport: {done.folder / 'report.html'}", flush=True)
        if done.result["cut_short"]:
            return INTERRUPTED
    if len(results) > 1:
        print(f"\n{comparison_text(results)}")
    return 0
