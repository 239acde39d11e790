"""`sdsp benchmark`."""

from __future__ import annotations

import re
from argparse import ArgumentParser, Namespace, RawDescriptionHelpFormatter

from sdsp_agents.cli.flags import THOUSANDS, as_number
from sdsp_agents.cli.sweep_flags import SEVERAL, add_running, listed, running, seeds_from
from sdsp_agents.learners import ALGORITHMS, parse_assignments
from sdsp_gym.episodes import FEATURES
from sdsp_gym.problem import FAMILIES

SUMMARY = "Score your own trainer from 0 to 1, beside our learners. Repeat the command to resume."
EXAMPLE = """\
Put a trainer in mine.py, and run `sdsp benchmark --algo mine:train --suite 2 --quick`:

    def train(task):
        envs = task.make_vec(256)  # or task.make(), task.make_sb3(n), task.paths(episodes)
        ...                        # learn for at most task.steps decisions, seeded by task.seed
        return policy              # an object with SB3's predict(), or with --knows-model a function of (t, k)

To keep your own process, with its settings and devices, loop instead:

    for task in sdsp_agents.tasks("mine", suite=2, quick=True):
        task.submit(train(task))
"""


def add_flags(parser: ArgumentParser) -> None:
    parser.epilog = EXAMPLE
    parser.formatter_class = RawDescriptionHelpFormatter
    parser.add_argument(
        "--algo",
        **SEVERAL,
        help=f"yours as module:function, or {', '.join(ALGORITHMS)}, or sb3-ppo for SB3's own settings. "
        "Settings go in brackets: 'mine:train(lr=0.01)'. Scores of ours come with the package",
    )
    parser.add_argument("--set", **SEVERAL, metavar="NAME=VALUE", help="a setting for every algorithm")
    parser.add_argument(
        "--knows-model",
        action="store_true",
        help="your trainers use what they know of this problem, such as what a column means. They are ranked in a "
        "track of their own, as is any that uses task.paths",
    )
    suite = parser.add_argument_group("suite", "Each suite has three budgets and five seeds.")
    suite.add_argument(
        "--suite",
        type=as_number,
        metavar="N",
        help="2: six families of drawn problems, 90 runs. 1 (default): nine ids, 135 runs",
    )
    suite.add_argument("--quick", action="store_true", help="one budget, and fewer seeds")
    suite.add_argument("--family", **SEVERAL, help=f"of suite 2: {', '.join(FAMILIES)}")
    suite.add_argument("--env", **SEVERAL, metavar="ID", help="of suite 1, such as SDSP-v0")
    suite.add_argument("--steps", **SEVERAL, help="budgets in decisions (default: 1e4 1e5 1e6)")
    suite.add_argument("--seeds", **SEVERAL, help="such as 0 1 2, or 0-4 (default)")
    suite.add_argument(
        "--observation", **SEVERAL, metavar="MODE", help=f"of suite 1: {', '.join(FEATURES)} (default: state)"
    )
    add_running(parser, "scores")


def run(flags: Namespace) -> int:
    from sdsp_agents.scoring import benchmark, troubles_of
    from sdsp_agents.sweeps import failures_text

    scores = benchmark(
        flags.algo and listed(flags.algo),
        suite=flags.suite,
        family=flags.family and listed(flags.family),
        env=flags.env and listed(flags.env),
        steps=flags.steps and [as_number(part) for text in flags.steps for part in _budgets(text)],
        seeds=flags.seeds and seeds_from(flags.seeds),
        observation=flags.observation and listed(flags.observation),
        quick=flags.quick,
        knows_model=flags.knows_model,
        settings=parse_assignments(flags.set or []),
        out=flags.out,
        **running(flags),
    )
    print(f"\n{scores}")
    return 1 if failures_text(scores.summary) or troubles_of(scores) else 0


def _budgets(text: str) -> list[str]:
    """10,000 is one number, and 1000,2000 is two."""
    return [text] if re.fullmatch(THOUSANDS, text) else listed([text])
