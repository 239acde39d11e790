"""The time that `fqi` needs to reach a regret, against tuned PPO.

The learner never sees its regret, so it cannot stop on reaching it. Instead the budget is doubled until the median of
three seeds is good enough. The time is that of such a run: making the environments and learning, with imports done.
"""

from __future__ import annotations

import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any
from unittest import mock

from common import heading, machine
from sdsp_agents.learners import new_job, new_learner
from sdsp_baselines import evaluate
from sdsp_gym import SDSPVectorEnv
from sdsp_gym.problem import preset_problem

TARGETS = {"SDSP-v0": 1e-5, "SDSP-Poisson-v0": 1e-4}
SEEDS = (5, 6, 7)
BUDGETS = [62_500 * 2**power for power in range(9)]
LEARNERS = {"PPO": "ppo", "`fqi`": "fqi"}


@dataclass(frozen=True)
class Run:
    regret: float
    seconds: float
    in_environment: float


def run(env: str, algo: str, seed: int, steps: int) -> Run:
    problem, spent = preset_problem(env), []

    def timed(method: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any, **options: Any) -> Any:
            start = time.perf_counter()
            result = method(*arguments, **options)
            spent.append(time.perf_counter() - start)
            return result

        return call

    with mock.patch.multiple(SDSPVectorEnv, step=timed(SDSPVectorEnv.step), reset=timed(SDSPVectorEnv.reset)):
        start = time.perf_counter()
        learner = new_learner(new_job(problem, algo, seed=seed, overrides={"steps": steps}))
        learner.learn(lambda steps: True)
        seconds = time.perf_counter() - start
    return Run(evaluate(problem, learner.network(), tolerance=TARGETS[env] / 10).regret, seconds, sum(spent))


def reach(env: str, algo: str) -> tuple[int, list[Run]]:
    """The first budget at which most seeds reach the target, or else the last, and its runs."""
    for steps in BUDGETS:
        runs: list[Run] = []
        for seed in SEEDS:
            runs.append(run(env, algo, seed, steps))
            if sum(one.regret > TARGETS[env] for one in runs) > len(SEEDS) / 2 and steps < BUDGETS[-1]:
                break
        else:
            break
    return steps, runs


if __name__ == "__main__":
    print(machine())
    for algo in LEARNERS.values():
        run("SDSP-v0", algo, 0, 1000)
    heading(
        "regret to reach", "learner", "steps", "median regret", "seconds (range)", "times quicker", "in the environment"
    )
    for env, target in TARGETS.items():
        peer = None
        for name, algo in LEARNERS.items():
            steps, runs = reach(env, algo)
            times = sorted(one.seconds for one in runs)
            seconds, regret = statistics.median(times), statistics.median(one.regret for one in runs)
            peer, share = peer or seconds, sum(one.in_environment for one in runs) / sum(times)
            row = [f"{target:.0e} on `{env}`", name, f"{steps:,}", f"{regret:.1e}"]
            row += [f"{seconds:.3g} ({times[0]:.3g} to {times[-1]:.3g})", f"{peer / seconds:.1f}"]
            print(f"| {' | '.join(row)} | {f'{share:.0%}' if share else ''} |", flush=True)
