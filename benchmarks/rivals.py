"""Make the scores that ship with the package, and their tables in docs/suites.md. Repeat the command to resume.

Each algorithm has a folder of its own in each suite, so to score one again, remove its folder.
"""

import argparse
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import guess
from sdsp_agents import benchmark
from sdsp_agents.scoring import rivals
from sdsp_agents.scoring.standings import Groups, Standing, entrants
from sdsp_agents.scoring.suite import WHOLE, Suite
from sdsp_agents.scoring.text import with_interval

PAGE = Path(__file__).parents[1] / "docs" / "suites.md"


def runs(suite: Suite) -> Iterator[tuple[str, Any, Any]]:
    """Names, algorithms and budgets. SB3's own settings would need hours for the larger budgets."""
    yield "guess", {rivals.GUESS: guess.trainer(suite.version)}, suite.steps[0]
    yield from ((algo, algo, suite.steps) for algo in ("fqi", "fitted", "ppo", "dqn", "a2c"))
    if suite.version == 1:
        yield "sb3-ppo", "sb3-ppo", suite.steps[0]


def table(suite: Suite, axis: str) -> str:
    """With a column for each value that groups have on this axis."""
    everyone = entrants(rivals.shipped_runs(suite), is_shipped=True)
    whole: Groups = frozenset().union(*(entrant.groups for entrant in everyone))
    names = {steps: f"{steps:,}" for steps in suite.steps} if axis == "steps" else {x: f"`{x}`" for x in suite.topics}
    spans = {name: frozenset(group for group in whole if getattr(group, axis) == x) for x, name in names.items()}
    spans |= {"whole suite": whole} if axis == "steps" else {}
    lines = [f"| algorithm | {' | '.join(spans)} |", "|---" * (len(spans) + 1) + "|"]
    for entrant in everyone:
        cells = [
            with_interval(Standing.of(entrant, groups).score, 2) if groups <= entrant.groups else "not run"
            for groups in spans.values()
        ]
        name = entrant.name if entrant.name == rivals.GUESS else f"`{entrant.name}`"
        lines.append(f"| {name} | {' | '.join(cells)} |")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("sweeps/rivals"))
    parser.add_argument("--suite", type=int, nargs="+", choices=WHOLE, default=list(WHOLE))
    parser.add_argument("--workers", type=int)
    flags = parser.parse_args()
    for suite in map(WHOLE.__getitem__, flags.suite):
        folders = []
        for name, algo, steps in runs(suite):
            folders.append(flags.out / f"{suite.version}-{name}")
            benchmark(algo, suite=suite.version, steps=steps, out=folders[-1], workers=flags.workers)
        rivals.file_of(suite.version).write_text(rivals.packed(suite.version, folders))
        page = PAGE.read_text(encoding="utf-8")
        for axis in ("steps", "topic"):
            page = re.sub(rf"(?<=writes suite {suite.version} by {axis} -->\n)(\|.*\n)+", table(suite, axis), page)
        PAGE.write_text(page, encoding="utf-8")
