"""Find out by play which parameter of `predict` takes its state back, and which marks the start of an episode."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from itertools import product

from sdsp_baselines.audit.rehearsal import Rehearsal, Round
from sdsp_baselines.policies import Contract, Predictor

TRACED = 16  # rounds over which returned states are compared
STATE_PASSED = "The second thing that predict() returns was passed back as `{}`. If that is right, call it `state`."
STATE_LEFT_OUT = (
    "predict() answers otherwise if the second thing that it returns is passed back as `{}`, which this grade does "
    "not do. If that is its memory, call the parameter `state`."
)


def bind_parameters(rehearsal: Rehearsal) -> None:
    """Add them to the contract of its asker. One with no sign of memory is given nothing new."""
    ask = rehearsal.ask
    if not isinstance(ask, Predictor) or not ask.unused(None, False, 0):
        return
    with suppress(Exception):  # it may fail for want of them
        rehearsal.record()
        if not rehearsal.shows_memory():
            return
    if ask.contract.state not in ask.parameters:
        _find_state(rehearsal, ask)
    if ask.contract.start not in ask.parameters:
        _find_start(rehearsal, ask)


def _marks(ask: Predictor) -> list[Contract]:
    """Its contract with each parameter that could mark a start, in either sense."""
    choices = product(ask.unused(None, False), (True, False))
    return [replace(ask.contract, start=name, start_is=value) for name, value in choices]


def _find_start(rehearsal: Rehearsal, ask: Predictor) -> None:
    """It is the one with which no memory passes between episodes, if some does when nothing is marked."""
    for marked in _marks(ask):
        with rehearsal.under(replace(marked, keeps_state=True)):
            clears = rehearsal.carries() is False and rehearsal.carries(hides_starts=True)
        if clears:
            ask.contract = marked
            return


def _find_state(rehearsal: Rehearsal, ask: Predictor) -> None:
    """A second output may be a value or a log-probability. It is a state if taking it back changes the next one."""
    doubted = None
    for name, without in product(ask.unused(None, 0), [ask.contract, *_marks(ask)]):
        if name == without.start:
            continue
        try:
            with rehearsal.under(replace(without, state=name)):
                rounds = rehearsal.record()
                states = _returned(rehearsal, rounds)
                if not ask.returns_state or states != _returned(rehearsal, rounds):
                    continue
        except Exception:
            continue
        with rehearsal.under(without):
            is_state = states != _returned(rehearsal, rounds)
            if not is_state and name in ask.unused(None) and not rehearsal.repeats(rounds):
                doubted = name
        if is_state:
            ask.contract = replace(ask.contract, state=name)
            rehearsal.player.caution(STATE_PASSED.format(name))
            return
    if doubted:
        rehearsal.player.caution(STATE_LEFT_OUT.format(doubted))


def _returned(rehearsal: Rehearsal, rounds: list[Round]) -> list[str] | None:
    """The state after each call, or None if the agent fails."""
    with suppress(Exception):
        return [repr(rehearsal.ask.state) for _ in rehearsal.replay(rounds[:TRACED])]
    return None
