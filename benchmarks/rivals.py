"""Make the scores that ship with the package, and their table in docs/benchmark.md. Repeat the command to resume.

Each algorithm has a folder of its own, so to score one again, remove its folder.
"""

import argparse
import re
from pathlib import Path

from sdsp_agents import benchmark
from sdsp_agents.scoring import rivals
from sdsp_agents.scoring.standings import Standing, entrants
from sdsp_agents.scoring.suite import DEFAULT
from sdsp_agents.scoring.text import with_interval

PAGE = Path(__file__).parents[1] / "docs" / "benchmark.md"
# The cheap first, so that stopping early loses least. SB3's own settings would need hours for the larger budgets.
RUNS = [
    ("fqi", DEFAULT.steps),
    ("fitted", DEFAULT.steps),
    *((algo, [10**4]) for algo in ("ppo", "dqn", "a2c", "sb3-ppo")),
    *((algo, [steps]) for steps in (10**5, 10**6) for algo in ("ppo", "dqn", "a2c")),
]


def table() -> str:
    spans = {**{f"{steps:,}": [steps] for steps in DEFAULT.steps}, "whole suite": DEFAULT.steps}
    lines = [f"| algorithm | {' | '.join(spans)} |", "|---" * (len(spans) + 1) + "|"]
    for entrant in entrants(rivals.shipped_runs(), is_shipped=True):
        row = [f"`{entrant.name}`"]
        for budgets in spans.values():
            groups, wanted = frozenset(c for c in entrant.groups if c.steps in budgets), len(budgets) * len(DEFAULT.env)
            part = f"{len(groups)} of {wanted} problems with budgets run" if groups else "not run"
            row.append(with_interval(Standing.of(entrant, groups).score, 2) if len(groups) == wanted else part)
        lines.append(f"| {' | '.join(row)} |")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("sweeps/rivals"))
    parser.add_argument("--workers", type=int)
    parser.add_argument(
        "--pack-only", action="store_true", help="run nothing, and ship the groups of seeds that have ended"
    )
    flags = parser.parse_args()
    for algo, steps in [] if flags.pack_only else RUNS:
        benchmark(algo, steps=steps, out=flags.out / algo, workers=flags.workers, extend=True)
    folders = [flags.out / algo for algo in dict(RUNS) if (flags.out / algo / "sweep.json").exists()]
    rivals.FILE.write_text(rivals.packed(folders))
    print(scores := table())
    page = PAGE.read_text(encoding="utf-8")
    PAGE.write_text(re.sub(r"(?<=writes this table -->\n)(\|.*\n)+", scores, page), encoding="utf-8")
