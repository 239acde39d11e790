"""Run the published study, and write its figures: the tables of results.md and the README, and study-runs.csv.

Repeat the command to resume. On a finished study it trains nothing.
"""

from __future__ import annotations

import argparse
import csv
import json
import statistics
import sys
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from common import ROOT, rewrite, table
from sdsp_agents import load_run
from sdsp_agents.cli import main
from sdsp_agents.learners import algorithm_label
from sdsp_agents.reports import margin_of, regret_cells
from sdsp_agents.sweeps import SEEDS, holds_earlier_study
from sdsp_baselines import evaluate, from_observations, limit, solve
from sdsp_baselines.grading import PROPERTIES
from sdsp_gym.problem import PRESETS, preset_problem

Row = dict[str, Any]  # one run, as in study-runs.csv
RESULTS = ROOT / "docs" / "results.md"
HOME, SIZES = "SDSP-v0", (20, 100, 1000)  # agents are trained at the first size, and graded at each
OF_THE_PAPER = [f"SDSP-{name}v0" for name in ("", "Classic-", "Window-", "Burst-", "Poisson-", "Large-")]
BIVARIATE, IN_K, IN_T = PROPERTIES


@dataclass(frozen=True)
class Group:
    """The runs that differ only in their seed."""

    problem: str
    algo: str
    observation: str
    is_tuned: bool
    runs: list[Row]

    @property
    def agent(self) -> str:
        return f"`{self.algo}`" if self.algo in ("fqi", "fitted") else algorithm_label(self.algo)

    def regrets(self, suffix: str = "") -> list[str]:
        """The median, the best and the worst."""
        values = [run[f"regret{suffix}"] for run in self.runs]
        margin = max(margin_of(run[f"error{suffix}"], run["method"]) for run in self.runs)
        best, median, worst = shown([min(values), statistics.median(values), max(values)], margin)
        return [median, best, worst]

    def spread(self, suffix: str = "") -> str:
        return "{} [{}, {}]".format(*self.regrets(suffix))

    def share(self, key: str) -> str:
        found = [run[key] for run in self.runs]
        return "n/a" if set(found) == {"not applicable"} else f"{sum(x in (True, 'holds') for x in found)}/{len(found)}"

    @property
    def count_rule(self) -> str:
        return shown([self.runs[0]["count_rule_regret"]], self.runs[0]["count_rule_error"])[0]


def shown(rising: Sequence[float], error: float) -> list[str]:
    return [cell.replace("under ", "<").replace("e-0", "e-") for cell in regret_cells(zip(rising), error)]


def read_runs(folder: Path) -> list[Row]:
    """The sweep's own rows, with the inputs that were chosen, the count rule, and the grades at other sizes."""
    runs: list[Row] = json.loads((folder / "summary.json").read_text(encoding="utf-8"))["runs"]
    for run in runs:
        stored = load_run(folder / "runs" / run["run"])
        (rule,) = (found for found in stored.result["baselines"] if found["key"] == "count")
        run |= {"inputs": " ".join(sorted(stored.result.get("inputs") or []))}
        run |= {"count_rule_regret": rule["regret"], "count_rule_error": rule["error"]}
        run |= {f"{key}_share": stored.result["structure"][key]["share"] for key in PROPERTIES}
        if (run["problem"], run["observation"], run["settings"]) == (HOME, "state", "tuned"):
            for n in SIZES[1:]:
                found = evaluate(preset_problem(HOME, n=n), stored, progress=False)
                run |= {f"regret_at_{n}": found.regret, f"error_at_{n}": found.error}
    return runs


def grouped(runs: Iterable[Row]) -> list[Group]:
    groups: dict[tuple[str, str, str, bool], list[Row]] = {}
    for run in runs:
        groups.setdefault((run["problem"], run["algo"], run["observation"], run["settings"] == "tuned"), []).append(run)
    return sorted((Group(*key, own) for key, own in groups.items()), key=lambda x: list(PRESETS).index(x.problem))


def by_problem(groups: Sequence[Group], verdicts: Sequence[str], *, inputs: bool = False) -> str:
    """A row for each group."""
    names = [name.replace("_", " ") for name in (*verdicts, "recovered")]
    if inputs:
        names.insert(0, "inputs")
    rows = [
        [
            f"`{group.problem}`" if before is None or before.problem != group.problem else "",
            group.agent,
            group.spread(),
            *([inputs_used(group)] if inputs else []),
            *map(group.share, (*verdicts, "recovered")),
        ]
        for before, group in zip([None, *groups], groups, strict=False)
    ]
    return table(["problem", "agent", "median regret", *names], rows)


def overview(groups: Sequence[Group]) -> str:
    chosen = [group for group in groups if group.algo in ("fqi", "ppo", "dqn")]
    rows = []
    for name in PRESETS:
        own = [group for group in chosen if group.problem == name]
        rows.append([f"`{name}`", own[0].count_rule, *(f"{x.regrets()[0]} ({x.share('recovered')})" for x in own)])
    return table(["environment", "best rule on k alone", *(group.agent for group in own)], rows)


def inputs_used(group: Group) -> str:
    if group.algo == "fqi":
        counts = Counter(run["inputs"].replace(" ", ", ") for run in group.runs)
        return "; ".join(f"{names} ({count})" for names, count in counts.most_common())
    shares = [run[f"{BIVARIATE}_share"] for run in group.runs]
    return f"all; history sways {min(shares):.1%} to {max(shares):.1%}"


def carried_over(groups: Sequence[Group]) -> str:
    """Every policy reads t and k / n, as it would in the larger environment."""
    home = preset_problem(HOME)
    optimum = solve(home).policy
    threshold = limit(home.arrival, home.wait).policy
    rules = {
        f"the optimum for n = {SIZES[0]}": from_observations(lambda seen: optimum.predict(seen)[0], "state"),
        "the paper's threshold": threshold,
    }
    suffixes = ["", *(f"_at_{n}" for n in SIZES[1:])]
    rows = [[group.agent, *map(group.spread, suffixes)] for group in groups if group.problem == HOME]
    for name, policy in rules.items():
        found = [evaluate(preset_problem(HOME, n=n), policy, progress=False) for n in SIZES]
        rows.append([name, *(shown([one.regret], one.error)[0] for one in found)])
    return table(["policy", *(f"regret at n = {n:,}" for n in SIZES)], rows)


def write(runs: list[Row]) -> None:
    groups = grouped(runs)
    plain = [group for group in groups if group.is_tuned and group.observation == "state"]
    tables = {
        "the paper's problem": by_problem([x for x in plain if x.problem in OF_THE_PAPER], (IN_K, IN_T)),
        "the variants": by_problem([x for x in plain if x.problem not in OF_THE_PAPER], PROPERTIES),
        "the history": by_problem([x for x in groups if x.observation == "history"], (BIVARIATE,), inputs=True),
        "other sizes": carried_over(plain),
        "SB3's defaults": by_problem([x for x in groups if not x.is_tuned], (IN_T,)),
    }
    for name, text in tables.items():
        rewrite(RESULTS, name, text)
    rewrite(ROOT / "README.md", "the overview", overview(plain))
    write_csv(RESULTS.with_name("study-runs.csv"), runs)


def write_csv(path: Path, runs: list[Row]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list({key: None for run in runs for key in run}), lineterminator="\n")
        writer.writeheader()
        writer.writerows({key: f"{x:.8g}" if isinstance(x, float) else x for key, x in run.items()} for run in runs)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, epilog="Other flags go to `sdsp sweep`.")
    parser.add_argument("--out", type=Path, default=Path("sweeps/study"))
    flags, others = parser.parse_known_args()
    if holds_earlier_study(flags.out, SEEDS):
        sys.exit(f"{flags.out} holds the study of an earlier release. Choose another --out.")
    if status := main(["sweep", "--study", "--out", str(flags.out), *others]):
        sys.exit(status)
    write(read_runs(flags.out))
