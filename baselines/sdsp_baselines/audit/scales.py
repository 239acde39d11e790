"""A function gets k itself, and an observation has k / n. Notice an agent that was made for the other one."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from sdsp_baselines.audit.examples import examples
from sdsp_baselines.policies import Function, Player, pick
from sdsp_gym.problem import Array, InputError

STATES = 256
FEWEST_CANDIDATES = 5  # with fewer, an honest threshold such as n / e can lie below 1
CHANGE = 0.01  # in the chance of accepting
FOR_SHARES = (
    "The policy's answer changes only below {name} = 1. It is given {name} itself, not the observation's {share}. "
    "If it was written for that, divide by {divisor:g} in it."
)


def check_scales(player: Player, rewind: Callable[[], None]) -> None:
    """`rewind` puts the agent's memory and coins back, so that only what it is shown can change an answer."""
    # A network learns from the environment's observations, but a classifier from a table of its user's making.
    if not (isinstance(player.ask, Function) or hasattr(player.policy, "n_features_in_")):
        return
    if player.mode == "raw":  # which has no count
        return
    problem = player.problem
    shown = player.shown(pick(examples(problem).states, slice(STATES)))
    shares = (np.arange(STATES) + 0.5) / STATES
    counts = np.rint(np.geomspace(2, max(problem.number.most, 2), STATES)).astype(np.int64)
    lefts = np.arange(STATES) % problem.hires + 1
    has_counts = problem.size >= FEWEST_CANDIDATES and "count" in player.reads

    def minds_only(name: str, others: Array, given: Array) -> bool:
        """Whether its answers change among the `others` values of a variable, and not among those that it is given."""
        return _minds(player, shown, name, given, rewind) is False and bool(_minds(player, shown, name, others, rewind))

    if isinstance(player.ask, Function):
        if has_counts and minds_only("count", shares, counts):
            player.caution(FOR_SHARES.format(name="k", share="k / n", divisor=problem.size))
        if problem.hires > 1 and "left" in player.reads and minds_only("left", shares, lefts):
            player.caution(FOR_SHARES.format(name="left", share="left / hires", divisor=problem.hires))
    elif has_counts and minds_only("count", counts, counts / problem.size):
        columns = ["k" if name == "count" else "t" if name == "time" else name for name in player.reads]
        raise InputError(
            "The classifier's answer changes only past k / n = 1, so it was fitted to k itself. Grade "
            f"`lambda {', '.join(columns)}: agent.predict(np.c_[{', '.join(columns)}])`."
        )


def _minds(player: Player, shown: Any, name: str, values: Array, rewind: Callable[[], None]) -> bool | None:
    """Whether its answers change among these values of one variable. None if it fails on them."""
    ask = copy.copy(player.ask)  # it would note how a function failed
    column = name if isinstance(ask, Function) else (slice(None), player.reads.index(name))
    answers = []
    for order in (values, np.random.default_rng(0).permutation(values)):
        batch = shown.copy()
        batch[column] = order
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                answers.append(ask(batch))
        except Exception:
            return None
        finally:
            rewind()
    return bool(np.abs(answers[0] - answers[1]).max() > CHANGE)
