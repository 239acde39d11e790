"""A policy's value by the best means that applies: the recursion where it can, else simulation."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from sdsp_baselines.evaluation import THRESHOLDS, Evaluator, NotBivariateError, baselines, threshold_rules
from sdsp_baselines.grading.simulation import MAX_EPISODES, drawn_share, play_out
from sdsp_baselines.policies import Player, Predictor
from sdsp_baselines.solver import Rule, ToleranceWarning, TooLargeError, optimum, reference, showing_progress
from sdsp_gym.episodes import block_size
from sdsp_gym.problem import Problem, check_seed, whole

EPISODES = 1_000_000
PLAYED = 20_000  # one that is played, or asked row by row, gets this many of them, and the same share of more
FINE = 5e-7  # the tolerance for a regret that is not well above its error; with no warning, 4 times this
USELESS = 1e-4  # an exact grade that is no better than this gives way to simulation
ROUGH_FIRST = ("optimal", "known", "poisson")  # these switch often, so a fine grade of them can take a minute


@dataclass(frozen=True)
class Value:
    """A policy's chance of success, and its regret, which is None where no optimum is known.

    `error` is numerical if `method` is "exact", and else the standard error of regret (of value, if there is none).
    The other methods begin with "simulated", or with "played" for an agent that had to be played as its user would.
    """

    value: float
    regret: float | None
    error: float
    method: str


@dataclass(frozen=True)
class Baseline(Value):
    key: str
    name: str


def stake(problem: Problem) -> float:
    """How much there is to win, as a factor for tolerances. It is 1 unless a candidate seldom comes."""
    best = reference(problem)
    return min(1.0, 3 * best.value) if best else 1.0


def value_of(player: Player, *, quick: bool = False, episodes: int = EPISODES, seed: int = 0) -> Value:
    """`quick` is for learning curves, which need only one or two digits of regret."""
    problem, episodes, seed = player.problem, whole("episodes", episodes, 2, MAX_EPISODES), check_seed(seed)
    if player.played or (player.is_random and player.ask.one_by_one and isinstance(player.ask, Predictor)):
        return _simulated([player], min(episodes, max(PLAYED, episodes * PLAYED // EPISODES)), seed)[0]
    # Exact values with no warning cost as much as a whole grade.
    found = _exact(player, quick=quick, finer=not quick) if problem.warning or not quick else None
    few = min(episodes // 20, block_size(problem, episodes // 5))  # frequent reviews make episodes long
    return found or _simulated([player], few if quick else episodes, seed)[0]


def _exact(player: Player, *, quick: bool = False, finer: bool = False) -> Value | None:
    """With `finer`, a regret that is not well above its error is graded again, unless that is slow.

    A tolerance out of reach shows in `error`, which every report prints.
    """
    problem, tolerance = player.problem, 1e-4 if quick else 1e-5
    try:
        evaluator = Evaluator(player)
    except (NotBivariateError, TooLargeError):
        return None
    with showing_progress(not quick), warnings.catch_warnings():
        warnings.simplefilter("ignore", ToleranceWarning)
        found = evaluator.within(max(tolerance * stake(problem), 2e-10))
        if found.error > max(USELESS, 10 * tolerance):
            return None
        size = evaluator.recursion.counts.scale
        is_cheap = size * problem.arrival.knots.size <= 5000 and (problem.warning or problem.review >= 0.02)
        fine = (FINE if problem.warning else 4 * FINE) * stake(problem)
        if finer and is_cheap and found.regret < 10 * found.error and found.error > fine:
            with showing_progress(False):
                found = min(found, evaluator.within(max(fine, 2e-10)), key=lambda one: one.error)
    return Value(found.value, found.regret, found.error, "exact")


def _simulated(players: Sequence[Player], episodes: int, seed: int) -> list[Value]:
    problem, best = players[0].problem, reference(players[0].problem)
    runs = play_out(players, episodes, seed)
    method = "played" if players[0].played else "simulated"
    if best is None:
        return [Value(run.value, None, run.stderr, method) for run in runs]
    method += "" if runs[0].reference == "optimum" else " against the large-n limit"
    # Never to have seen a mistake shows only that they are about as rare as one in all these episodes.
    unseen = (1 if players[0].played else drawn_share(problem)) / runs[0].episodes
    return [Value(best.value - run.regret, run.regret, run.regret_stderr or unseen, method) for run in runs]


@lru_cache(maxsize=32)
def _rules(problem: Problem, thresholds_only: bool) -> dict[str, Rule]:
    return threshold_rules(problem) if thresholds_only else baselines(problem)


@lru_cache(maxsize=256)
def exact_baseline(problem: Problem, key: str) -> Value | None:
    """Once the optimal policy is graded and no regret is found, its value is the solver's, which is more precise.

    Two digits of the regret of a wrong model are enough.
    """
    player = Player(problem, _rules(problem, key in THRESHOLDS)[key])
    if key in ROUGH_FIRST and (found := _exact(player, quick=True)):
        if key == "optimal" and (found.regret or 0.0) <= found.error:
            return Value(optimum(problem).value, 0.0, optimum(problem).error, "exact")
        if (found.regret or 0.0) > 100 * found.error:
            return found
    return _exact(player)


@lru_cache(maxsize=32)
def baseline_values(problem: Problem, but: str = "", thresholds_only: bool = False) -> dict[str, Baseline]:
    """By key, leaving out the key `but`. Those that must be simulated play the same episodes."""
    rules = {key: rule for key, rule in _rules(problem, thresholds_only).items() if key != but}
    found = {key: exact for key in rules if (exact := exact_baseline(problem, key))}
    if rest := [key for key in rules if key not in found]:
        found.update(zip(rest, _simulated([Player(problem, rules[key]) for key in rest], EPISODES, 0), strict=True))
    return {key: Baseline(**vars(found[key]), key=key, name=rule.name) for key, rule in rules.items()}
