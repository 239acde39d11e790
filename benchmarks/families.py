"""Whether suite 2 is fit for its purpose: a threshold must lose much, and a policy must not carry over.

The policy that is carried over is the optimum of another problem, which is what a perfect learner would have learned
there. It reads the same observations, and so k / size and not k. `fqi`'s policies are carried over in the same way.
"""

from __future__ import annotations

from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np

from common import ROOT, rewrite, table
from sdsp_agents import Task
from sdsp_agents.learners import as_trainer, new_job
from sdsp_agents.reports import small
from sdsp_agents.scoring.score import score_of
from sdsp_agents.scoring.suites import SUITES
from sdsp_baselines import from_observations, simulate, solve
from sdsp_baselines.grading import exact_baseline
from sdsp_baselines.solver import showing_progress
from sdsp_gym import Problem, draw_problem
from sdsp_gym.problem import FAMILIES

SEEDS = range(40)
CARRIED = 10  # policies, each to the next seed's problem
ENOUGH = 2e-3  # for a threshold to lose


def single(problem: Problem) -> float:
    return min(value.regret or 0 for key in SUITES[2].zero.baselines if (value := exact_baseline(problem, key)))


def carried_score(policy: Any, problem: Problem) -> float:
    stranger = from_observations(lambda seen: policy.predict(seen)[0], "state")
    return score_of(simulate(problem, stranger, 20_000).regret, single(problem))


def row(family: str) -> list[str]:
    singles, carried, policies = [], [], []
    with showing_progress(False):
        for seed in SEEDS:
            problem = draw_problem(family, seed)
            singles.append(single(problem))
            if policies:
                carried.append([carried_score(policy, problem) for policy in policies])
            policies = []
            if seed < CARRIED:
                train = as_trainer(new_job(problem, "fqi", overrides={"steps": 10**6}))
                policies = [solve(problem).policy, train(Task(problem, steps=10**6, seed=seed))]
    means = np.mean(carried, axis=0)
    errors = np.std(carried, axis=0, ddof=1) / np.sqrt(len(carried))
    cells = [small(x) for x in np.quantile(singles, [0, 0.5, 1])] + [str(sum(x >= ENOUGH for x in singles))]
    cells += [f"{mean:.2f} ± {error:.2f}" for mean, error in zip(means, errors, strict=True)]
    return [f"`{family}`", *cells]


if __name__ == "__main__":
    columns = ["family", "least `single`", "median", "most", f"of {len(SEEDS)}, 2e-3 or more"]
    with ProcessPoolExecutor() as pool:
        text = table([*columns, "another's optimum", "another's `fqi`"], pool.map(row, FAMILIES))
    print(text)
    rewrite(ROOT / "docs" / "suites.md", "the families", text)
