"""How often the benchmark's intervals hold the truth, on scores like the shipped ones. Writes the table of suites.md.

For each learner and family, new seeds' scores are normal with the mean and the covariance over budgets that its shipped
seeds have, and are clipped to [0, 1]. The truth is the score of 20,000 such seeds.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np

from common import ROOT, rewrite, table
from sdsp_agents.scoring.measures import mean
from sdsp_agents.scoring.rivals import stored_runs
from sdsp_agents.scoring.suites import SUITES
from sdsp_agents.sweeps import estimate, iqm
from sdsp_gym.problem import Array

SUITE = SUITES[2]
LEARNERS = ("fqi", "fitted", "ppo", "dqn", "a2c")
FAMILIES = len(SUITE.topics)
PARTS = {  # whether it has one family, and one budget
    "whole suite": (False, False),
    "one family": (True, False),
    "`--quick`": (False, True),
    "`--quick`, one family": (True, True),
}
REPORTS = 3000


@dataclass(frozen=True)
class Coverage:
    """Shares of the reports. `excess` is how many times as wide the intervals are as would cover 95%."""

    covered: float
    called_different: float
    excess: float


@cache
def shipped(learner: str) -> Array:
    """(seeds, families, budgets)."""
    runs = [run for run in stored_runs(SUITE) if run["algo"] == learner]
    scores = {(run["seed"], run["family"], run["steps"]): run["score"] for run in runs}
    in_order = [scores[key] for key in product(SUITE.seeds, SUITE.topics, SUITE.steps)]
    return np.reshape(in_order, (len(SUITE.seeds), FAMILIES, -1))


def drawn(like: Array, seeds: int, rng: np.random.Generator) -> Array:
    """(seeds, groups)."""
    weights = rng.normal(size=(seeds, *like.shape[:2])) / np.sqrt(len(like) - 1)
    luck = np.einsum("nsf,sfb->nfb", weights, like - like.mean(axis=0))
    return (like.mean(axis=0) + luck).clip(0, 1).reshape(seeds, -1)


def coverage(part: str, seeds: int, reports: int) -> Coverage | None:
    """None if no interval is given. The two equal algorithms share no luck, which is the harder case."""
    has_one_family, is_quick = PARTS[part]
    rng = np.random.default_rng(1)
    families = [slice(one, one + 1) for one in range(FAMILIES)] if has_one_family else [slice(None)]
    budgets = [SUITE.steps.index(SUITE.quick["steps"])] if is_quick else slice(None)
    cases = [shipped(learner)[:, family, budgets] for learner, family in product(LEARNERS, families)]
    reaches = []  # how far the truth lies from the score, as a share of the way to the interval's end
    different = []
    for like in cases:
        truth = iqm(drawn(like, 20_000, rng))
        strata = np.arange(like.shape[1]).repeat(like.shape[2])
        for _ in range(reports // len(cases)):
            scores = drawn(like, seeds, rng)
            score, low, high = estimate(iqm, scores, strata=strata)
            if low is None:
                return None
            reaches.append(abs(truth - score) / max(high - score if truth > score else score - low, 1e-12))
            _, low, high = estimate(mean, scores - drawn(like, seeds, rng), strata=strata)
            different.append(low > 0 or high < 0)
    return Coverage(
        float(np.mean(np.less_equal(reaches, 1))), float(np.mean(different)), 1 / np.quantile(reaches, 0.95)
    )


if __name__ == "__main__":
    rows = []
    for part in PARTS:
        five, two = (coverage(part, seeds, REPORTS) for seeds in (5, 2))
        assert five
        with_two = f"{two.covered:.1%}" if two else "no interval"
        rows.append([part, f"{five.covered:.1%}", with_two, f"{five.called_different:.1%}", f"{five.excess:.2f}"])
    headings = ["runs", "five seeds cover", "two cover", "equals called different", "width over what 95% needs"]
    rewrite(ROOT / "docs" / "suites.md", "the coverage", table(headings, rows))
