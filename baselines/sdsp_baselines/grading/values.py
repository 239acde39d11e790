"""A policy's value by the best means that applies: the recursion where it can, else simulation."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from sdsp_baselines.evaluation import Evaluator, NotBivariateError, RelativeEvaluator
from sdsp_baselines.grading.simulation import BLOCK, MAX_EPISODES, drawn_share, play_out
from sdsp_baselines.policies import Player, Predictor
from sdsp_baselines.solver import ToleranceWarning, TooLargeError, reference, showing_progress
from sdsp_gym.episodes import block_size
from sdsp_gym.problem import Problem, check_seed, whole

EPISODES = 1_000_000
PLAYED = 20_000  # one that is played, or asked row by row, gets this many of them, and the same share of more
FINE = 5e-7  # the tolerance for a regret that is not well above its error; with no warning, 4 times this
FINEST = 2e-10  # a finer tolerance is lost in rounding
USELESS = 1e-4  # an exact grade that is no better than this gives way to simulation
SHARE = 0.01  # of a regret: all that a score or a learning curve needs of it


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


def stake(problem: Problem) -> float:
    """How much there is to win, as a factor for tolerances. It is 1 unless a candidate seldom comes."""
    best = reference(problem)
    return min(1.0, 3 * best.value) if best else 1.0


def value_of(
    player: Player, *, quick: bool = False, share: float = 0.0, episodes: int = EPISODES, seed: int = 0
) -> Value:
    """`quick` gives only one or two digits of regret. An exact value may be off by `share` of its regret."""
    problem = player.problem
    episodes = whole("episodes", episodes, 2, MAX_EPISODES)
    seed = check_seed(seed)
    if _is_slow_to_ask(player):
        return simulated_values([player], min(episodes, max(PLAYED, episodes * PLAYED // EPISODES)), seed)[0]
    if problem.warning or not quick:  # with no warning, a rough exact value costs as much as a whole grade
        with suppress(NotBivariateError, TooLargeError):
            evaluator = RelativeEvaluator(player, share) if share else Evaluator(player)
            if found := exact_value(evaluator, quick=quick, finer=not quick, share=share):
                return found
    if quick:
        episodes = _fewer(problem, episodes)
    return simulated_values([player], episodes, seed)[0]


def point_of(player: Player) -> Value:
    """For the curve of any agent. It is exact wherever a grade for a score is, and else has fewer episodes."""
    episodes = PLAYED // 10 if _is_slow_to_ask(player) else _fewer(player.problem, EPISODES)
    return value_of(player, share=SHARE, episodes=episodes)


def _is_slow_to_ask(player: Player) -> bool:
    is_row_by_row = player.is_random and player.ask.one_by_one and isinstance(player.ask, Predictor)
    return bool(player.played) or is_row_by_row


def _fewer(problem: Problem, episodes: int) -> int:
    return min(episodes // 20, block_size(problem, episodes // 5))  # frequent reviews make episodes long


def exact_value(evaluator: Evaluator, *, quick: bool = False, finer: bool = False, share: float = 0.0) -> Value | None:
    """None if it is too rough to be of use. A tolerance out of reach shows in `error`, which every report prints.

    With `finer`, a regret that is not well above its error is graded again, unless that is slow.
    """
    problem = evaluator.player.problem
    tolerance = 1e-4 if quick else 1e-5
    with showing_progress(not quick), warnings.catch_warnings():
        warnings.simplefilter("ignore", ToleranceWarning)
        found = evaluator.within(max(tolerance * stake(problem), FINEST))
        if found.error > max(USELESS, 10 * tolerance, share * found.regret):
            return None
        size = evaluator.recursion.counts.scale
        is_cheap = size * problem.arrival.knots.size <= 5000 and (problem.warning or problem.review >= 0.02)
        fine = (FINE if problem.warning else 4 * FINE) * stake(problem)
        if finer and is_cheap and found.regret < 10 * found.error and found.error > fine:
            with showing_progress(False):
                found = min(found, evaluator.within(max(fine, FINEST)), key=lambda one: one.error)
    return Value(found.value, found.regret, found.error, "exact")


def simulated_values(players: Sequence[Player], episodes: int, seed: int, block: int = BLOCK) -> list[Value]:
    problem = players[0].problem
    best = reference(problem)
    runs = play_out(players, episodes, seed, block)
    method = "played" if players[0].played else "simulated"
    if best is None:
        return [Value(run.value, None, run.stderr, method) for run in runs]
    if runs[0].reference == "limit":
        method += " against the large-n limit"
    # Never to have seen a mistake shows only that they are about as rare as one in all these episodes.
    unseen = (1 if players[0].played else drawn_share(problem)) / runs[0].episodes
    return [Value(best.value - run.regret, run.regret, run.regret_stderr or unseen, method) for run in runs]
