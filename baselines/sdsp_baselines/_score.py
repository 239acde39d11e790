"""Grade a policy by the best means that applies: the recursion where it can, else simulation."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from sdsp_baselines._baselines import baselines
from sdsp_baselines._evaluate import NotBivariateError, evaluate
from sdsp_baselines._refinement import TooLargeError
from sdsp_baselines._simulate import reference, simulate
from sdsp_gym import Problem

EPISODES = 1_000_000


@dataclass(frozen=True)
class Score:
    """`error` is a bound if `method` is "exact", and else the standard error of regret (of value, if there is none)."""

    value: float
    regret: float | None
    error: float
    method: str


def score(problem: Problem, policy: Any, observation: str | None = None, *, quick: bool = False) -> Score:
    """`quick` is for learning curves, which need only one or two digits of regret."""
    try:
        exact = evaluate(
            problem, policy, observation=observation, tolerance=1e-4 if quick else 1e-5, progress=not quick
        )
        return Score(exact.value, exact.regret, exact.error, "exact")
    except (NotBivariateError, TooLargeError):
        run = simulate(problem, policy, EPISODES // 20 if quick else EPISODES, observation=observation)
    best = reference(problem)
    if best is None:
        return Score(run.value, None, run.stderr, "simulated")
    method = "simulated" if run.reference == "optimum" else "simulated against the large-n limit"
    return Score(best.value - run.regret, run.regret, run.regret_stderr, method)


@lru_cache(maxsize=8)
def baseline_scores(problem: Problem) -> dict[str, tuple[str, Score]]:
    """Each baseline's name and score, by key."""
    scores = {}
    best = reference(problem)
    for key, rule in baselines(problem).items():
        is_optimum = key == "optimal" and best is not None
        scores[key] = (
            rule.name,
            Score(best.value, 0.0, best.error, "exact") if best and is_optimum else score(problem, rule),
        )
    return scores


def baseline_entries(problem: Problem) -> list[dict[str, Any]]:
    """The same, as stored files hold them."""
    return [{"key": key, "name": name, **vars(found)} for key, (name, found) in baseline_scores(problem).items()]
