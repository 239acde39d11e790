"""Grade a policy by the best means that applies: the recursion where it can, else simulation."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

from sdsp_baselines.grading.simulation import play_out
from sdsp_baselines.policies import NotBivariateError, Player, baselines, exact_value
from sdsp_baselines.solver import TooLargeError, reference, showing_progress
from sdsp_gym.problem import Problem

EPISODES = 1_000_000


@dataclass(frozen=True)
class Score:
    """`error` is a bound if `method` is "exact", and else the standard error of regret (of value, if there is none)."""

    value: float
    regret: float | None
    error: float
    method: str


@dataclass(frozen=True)
class Baseline(Score):
    key: str
    name: str


def score(player: Player, *, quick: bool = False) -> Score:
    """`quick` is for learning curves, which need only one or two digits of regret."""
    try:
        with showing_progress(not quick):
            exact = exact_value(player, 1e-4 if quick else 1e-5)
        return Score(exact.value, exact.regret, exact.error, "exact")
    except (NotBivariateError, TooLargeError):
        run = play_out(player, EPISODES // 20 if quick else EPISODES, 0)
    best = reference(player.problem)
    if best is None:
        return Score(run.value, None, run.stderr, "simulated")
    method = "simulated" if run.reference == "optimum" else "simulated against the large-n limit"
    return Score(best.value - run.regret, run.regret, run.regret_stderr, method)


@lru_cache(maxsize=16)
def baseline_scores(problem: Problem) -> dict[str, Baseline]:
    """By key."""
    scores = {}
    best = reference(problem)
    for key, rule in baselines(problem).items():
        is_optimum = key == "optimal" and best is not None
        found = Score(best.value, 0.0, best.error, "exact") if best and is_optimum else score(Player(problem, rule))
        scores[key] = Baseline(**vars(found), key=key, name=rule.name)
    return scores
