"""Make the scores that ship with the package, and their tables in docs/suites.md. Repeat the command to resume.

To score only some again, name them with --suite, --algo and --steps. The other scores stay as they are.
"""

import argparse
from pathlib import Path

import guess
from common import ROOT, rewrite, table
from packing import packed
from sdsp_agents import benchmark
from sdsp_agents.scoring import rivals
from sdsp_agents.scoring.showing.text import with_interval
from sdsp_agents.scoring.standings import Standing, entrants
from sdsp_agents.scoring.suite import Groups, Suite
from sdsp_agents.scoring.suites import SUITES

PAGE = ROOT / "docs" / "suites.md"
LEARNERS = ("fqi", "fitted", "ppo", "dqn", "a2c")
PLANNER = {"planner": f"{ROOT / 'examples' / 'planner.py'}:train"}  # only for suite 2, whose model it knows
# The last two have only the smallest budget. The guess learns nothing, and SB3's own settings need hours for more.
ALGOS = (*LEARNERS, *PLANNER, "sb3-ppo", "guess")


def scores(suite: Suite, axis: str) -> str:
    """With a column for each value that groups have on this axis."""
    everyone = entrants(suite, rivals.shipped_runs(suite.whole), is_shipped=True)
    whole: Groups = frozenset().union(*(entrant.groups for entrant in everyone))
    names = {steps: f"{steps:,}" for steps in suite.steps} if axis == "steps" else {x: f"`{x}`" for x in suite.topics}
    spans = {name: frozenset(group for group in whole if getattr(group, axis) == x) for x, name in names.items()}
    if axis == "steps":
        spans["whole suite"] = whole
    rows = []
    for entrant in everyone:
        cells = [
            with_interval(Standing(entrant, groups).score, 2) if groups <= entrant.groups else "not run"
            for groups in spans.values()
        ]
        name = entrant.name if entrant.name == rivals.GUESS else f"`{entrant.name}`"
        rows.append([name, *cells])
    return table(["algorithm", *spans], rows)


def run(suite: Suite, algos: list[str], steps: list[int], out: Path, workers: int | None) -> None:
    """All go into one folder, so that a problem is solved once for them all."""
    once = {"guess": {rivals.GUESS: guess.trainer(suite.version)}}
    if suite.version == 1:
        once["sb3-ppo"] = "sb3-ppo"
    if learners := [algo for algo in algos if algo in LEARNERS]:
        benchmark(learners, suite=suite.version, steps=steps, out=out, workers=workers, extend=True)
    if "planner" in algos and suite.version == 2:
        benchmark(PLANNER, suite=2, steps=steps, knows_model=True, out=out, workers=workers, extend=True)
    if suite.steps[0] in steps:
        for algo in once.keys() & algos:
            benchmark(once[algo], suite=suite.version, steps=suite.steps[0], out=out, workers=workers, extend=True)


def pack(suite: Suite, out: Path) -> None:
    rivals.file_of(suite).write_text(packed(suite, out))
    for axis in ("steps", "topic") if suite.has_profile else ("steps",):
        rewrite(PAGE, f"suite {suite.version} by {axis}", scores(suite, axis))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("sweeps/rivals"))
    parser.add_argument("--workers", type=int)
    parser.add_argument("--pack-only", action="store_true", help="run nothing, and ship the budgets that have ended")
    for flag, kind, every in (("--suite", int, SUITES), ("--algo", str, ALGOS), ("--steps", int, SUITES[1].steps)):
        parser.add_argument(flag, type=kind, nargs="+", choices=every, default=list(every))
    flags = parser.parse_args()
    for version in flags.suite:
        folder = flags.out / f"suite-{version}"
        if not flags.pack_only:
            run(SUITES[version], flags.algo, flags.steps, folder, flags.workers)
        if folder.exists():
            pack(SUITES[version], folder)
        else:
            print(f"There is no {folder}, so the scores of suite {version} stay as they are.")
