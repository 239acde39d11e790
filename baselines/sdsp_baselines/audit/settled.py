"""An agent that stores data and always answers alike may have a memory that is full, such as a count of its calls."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from sdsp_baselines.audit.memory import CARRIES, shared_parts
from sdsp_baselines.audit.rehearsal import Rehearsal
from sdsp_baselines.policies import Player, Snapshot, is_users, needs_no_argument, reachable

NEAREST = 30  # of the objects that it holds, in which a method that clears is looked for
NOT_CALLED = (
    "The agent has a memory that earlier play has filled, and which {method}() would clear. This grade is of play in "
    "which nothing does. To have it called before each episode, set the `reset` of what you grade to that method."
)


def check_settled(player: Player, snapshot: Snapshot) -> None:
    """Empty it, by going back to how it was given or by a method of its own, and see whether it then matters."""
    settled = Snapshot(snapshot.held)
    snapshot.restore_data(numbers_only=True)
    remark = CARRIES.format(passes="passes") if _carries(player) else _on_clearing(player, snapshot.held)
    settled.restore_data()
    settled.restore_coins()
    if remark:
        player.caution(remark)


def _on_clearing(player: Player, held: list[Any]) -> str | None:
    """A remark on a method after which its memory matters, if it has one."""
    remark = None
    for owner, name in _clearing_methods(held):
        with suppress(Exception), _on_a_copy(owner, held):
            getattr(owner, name)()
            if _carries(player):
                remark = NOT_CALLED.format(method=f"{type(owner).__name__}.{name}")
    return remark


def _carries(player: Player) -> bool | None:
    return Rehearsal(player, player.ask, Snapshot(reachable(player.policy))).carries()


def _clearing_methods(held: list[Any]) -> list[tuple[Any, str]]:
    owners = [x for x in held[:NEAREST] if hasattr(x, "__dict__") and not isinstance(x, type) and is_users(type(x))]
    named = [(owner, name) for owner in owners for name in dir(type(owner)) if name.startswith("reset")]
    return [(owner, name) for owner, name in named if needs_no_argument(getattr(owner, name))]


@contextmanager
def _on_a_copy(owner: Any, held: list[Any]) -> Iterator[None]:
    """Whoever holds `owner` finds a copy of its attributes in it meanwhile."""
    original = vars(owner)
    owner.__dict__ = copy.deepcopy(original, shared_parts(held) | {id(owner): owner})
    try:
        yield
    finally:
        owner.__dict__ = original
