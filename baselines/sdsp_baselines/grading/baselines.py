"""The value of each baseline, at no more cost than a few grades of a simple agent."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

from sdsp_baselines.evaluation import THRESHOLDS, Evaluator, baselines, threshold_rules
from sdsp_baselines.grading.values import EPISODES, Value, exact_value, simulated_values
from sdsp_baselines.policies import Player
from sdsp_baselines.solver import Rule, TooLargeError, optimum, why_too_large
from sdsp_gym.episodes import decisions_bound
from sdsp_gym.problem import Problem

ROUGH_FIRST = ("optimal", "known", "poisson")  # these switch often, so a fine grade of them is slow
MOST_WORK = 4  # times that of grading the best time threshold
FREE_WORK = 10**7  # states, which take about a second
DECISIONS = 4 * 10**6  # for one that would take more work, and is simulated
LONG_BLOCK = 2**17  # a block takes a call for each review, so it must not be small where they are frequent


@dataclass(frozen=True)
class Baseline(Value):
    key: str
    name: str


@lru_cache(maxsize=32)
def baseline_values(problem: Problem, but: str = "", thresholds_only: bool = False) -> dict[str, Baseline]:
    """By key, leaving out the key `but`. Those that must be simulated play the same episodes."""
    rules = {key: rule for key, rule in _rules(problem, thresholds_only).items() if key != but}
    found = {key: exact for key in rules if (exact := exact_baseline(problem, key))}
    if rest := [key for key in rules if key not in found]:
        found.update(zip(rest, _simulated(problem, [rules[key] for key in rest]), strict=True))
    return {key: Baseline(**vars(found[key]), key=key, name=rule.name) for key, rule in rules.items()}


@lru_cache(maxsize=256)
def exact_baseline(problem: Problem, key: str) -> Value | None:
    """None if it must be simulated. Two digits of the regret of a wrong model are enough."""
    if why_too_large(problem):
        return None
    if key in THRESHOLDS:
        return _threshold(problem, key)[0]
    allowed = max(MOST_WORK * _threshold(problem, "time")[1], FREE_WORK)

    def graded(*, quick: bool) -> Value | None:
        with suppress(TooLargeError):
            return exact_value(_evaluator(problem, key, allowed), quick=quick)
        return None

    rough = graded(quick=True) if key in ROUGH_FIRST else None
    if key == "optimal" and not (rough and rough.regret and rough.regret > rough.error):
        # No fault was found in its policy, and the solver's value is more precise.
        return Value(optimum(problem).value, 0.0, optimum(problem).error, "exact")
    if rough and rough.regret and rough.regret > 100 * rough.error:
        return rough
    return graded(quick=False) or rough


@lru_cache(maxsize=64)
def _threshold(problem: Problem, key: str) -> tuple[Value | None, int]:
    """With the work that it took. Scores rest on these, so they get all that they need."""
    evaluator = _evaluator(problem, key, math.inf)
    return exact_value(evaluator), evaluator.work


def _simulated(problem: Problem, rules: list[Rule]) -> list[Value]:
    players = [Player(problem, rule) for rule in rules]
    if why_too_large(problem):  # then every agent is simulated at this length too
        return simulated_values(players, EPISODES, 0)
    episodes = min(int(DECISIONS / decisions_bound(problem)), EPISODES)
    return simulated_values(players, episodes, 0, block=LONG_BLOCK)


def _evaluator(problem: Problem, key: str, most_work: float) -> Evaluator:
    return Evaluator(Player(problem, _rules(problem, key in THRESHOLDS)[key]), most_work)


@lru_cache(maxsize=32)
def _rules(problem: Problem, thresholds_only: bool) -> dict[str, Rule]:
    return threshold_rules(problem) if thresholds_only else baselines(problem)
