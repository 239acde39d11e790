"""The verdict on one property of the optimum, as measured on a policy."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from sdsp_baselines.grading.raw import Histories, tables_of
from sdsp_baselines.policies import Player
from sdsp_gym.episodes import HISTORY
from sdsp_gym.problem import Array, extra_states

State = dict[str, Any]


@dataclass(frozen=True)
class Property:
    """The verdict on one property: "holds", "violated" or "not applicable".

    Attributes:
        share: the least share of decisions, weighted by how often they occur, that must flip for it to hold.
        states: the same count with no weights, out of `total` states.
        example: two states that contradict it, each with the policy's chance to `accept`, if there are any. For an
            agent that sees the raw history, each has its `table`, and `history` says in words how they differ.
        note: what was tested, or why nothing was.
    """

    verdict: str
    note: str
    share: float | None = None
    states: int | None = None
    total: int | None = None
    example: tuple[State, State] | None = None


def verdict_on(share: float, tolerance: float) -> str:
    return "violated" if share > tolerance else "holds"


def example_of(player: Player, states: Mapping[str, Array], chance: Array) -> tuple[State, State]:
    """Two states, each with what the policy reads of it and its chance of accepting there."""
    relevant = (*player.reads, *extra_states(player.problem))
    names = [name for name in (*HISTORY, "left") if name in states and name in relevant]
    one, other = (
        {"t": float(states["time"][i]), "k": int(states["count"][i])}
        | {name: states[name][i].item() for name in names}
        | {"accept": float(chance[i])}
        for i in range(2)
    )
    return one, other


def raw_example(player: Player, pair: Histories, chance: Array, words: tuple[str, str]) -> tuple[State, State]:
    """As `example_of`, with each history's table, and any words for it."""
    parts = zip(example_of(player, pair.states, chance), words, tables_of(pair), strict=True)
    one, other = (state | {"history": history, "table": table} for state, history, table in parts)
    return one, other
