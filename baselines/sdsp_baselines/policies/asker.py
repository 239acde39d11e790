"""What the two ways of calling a policy share: as a function of the state, and through `predict`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from sdsp_baselines.policies.signatures import reset_of
from sdsp_gym.problem import Array


@dataclass(frozen=True)
class Contract:
    """How an agent expects to be called, besides with what it observes.

    Attributes:
        state: the parameter that takes back the state which it returned.
        start: the parameter that marks the rows which begin an episode.
        start_is: the value that marks them. Some libraries mark the rows that go on.
        hides_starts: it marks none. The audit tries that, to see whether the mark is what clears a memory.
        keeps_state: a returned state is passed on when episodes begin, for `start` to clear, as SB3 does.
        masks: the parameter that takes the environment's `action_masks()`.
        resets: its `reset()` is called before each episode.
    """

    state: str | None = None
    start: str | None = None
    start_is: bool = True
    hides_starts: bool = False
    keeps_state: bool = False
    masks: str | None = None
    resets: bool = False


class Asker:
    """Calls a policy, and gives its chance of accepting.

    Attributes:
        state: the memory that it last returned.
        returns_state: whether it ever returned one.
        one_by_one: it is called once for each row of a batch.
        copies: how often a lone row is repeated, for a policy that fails on a batch of one.
    """

    def __init__(self, policy: Any) -> None:
        self.policy = policy
        self.contract = Contract()
        self.state: Any = None
        self.returns_state = False
        self.one_by_one = False
        self.copies = 1
        self._reset = reset_of(policy)

    def __call__(self, shown: Any) -> Array:
        """For each row, as if it began an episode."""
        raise NotImplementedError

    def one(self, shown: Any, row: int, is_start: bool = True) -> float:
        """For one row, which goes on from the last call unless it `is_start`."""
        raise NotImplementedError

    def reset(self) -> None:
        """Call the policy's own reset()."""
        if self._reset:
            self._reset()

    def _begin(self) -> None:
        """Every row begins an episode."""
        if self.contract.resets:
            self.reset()
        if not self.contract.keeps_state:
            self.state = None


def pick(batch: Any, at: Any) -> Any:
    """Some rows of an array, or of each array in a mapping."""
    return {name: column[at] for name, column in batch.items()} if isinstance(batch, Mapping) else batch[at]


def rows_of(batch: Any) -> int:
    return len(next(iter(batch.values())) if isinstance(batch, Mapping) else batch)
