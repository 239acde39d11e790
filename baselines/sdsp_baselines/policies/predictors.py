"""Calling a policy that has `predict`, as Stable-Baselines3's models do."""

from __future__ import annotations

import inspect
from typing import Any

import numpy as np

from sdsp_baselines.policies.adapters import ObservationPolicy, accept_chance
from sdsp_baselines.policies.asker import Asker, Contract, pick, rows_of
from sdsp_baselines.policies.signatures import is_variadic, parameters_of, state_parameter
from sdsp_baselines.policies.torch_modules import as_array
from sdsp_gym.problem import Array, InputError, brief

BATCH = 8192  # keeps a network's activations in the processor's cache


class Predictor(Asker):
    """Its `contract` begins as what SB3's names and the usual ones for a state declare. The audit may find more.

    Attributes:
        parameters: those of `predict`, or of what `from_observations` was given.
        takes_anything: `predict` has `**keywords`.
    """

    def __init__(self, policy: Any) -> None:
        super().__init__(policy)
        self._is_adapter = isinstance(policy, ObservationPolicy)
        self.parameters = dict(parameters_of(policy.agent if self._is_adapter else policy.predict))
        self.takes_anything = not self._is_adapter and any(x.kind is x.VAR_KEYWORD for x in self.parameters.values())
        self._refused: set[str] = set()  # keywords that it takes, and passes on to a function that does not
        self.contract = Contract(
            state=state_parameter(self.parameters) or self._if_taken("state"),
            start=self._if_taken("episode_start"),
            masks="action_masks" if "action_masks" in self.parameters else None,
        )

    def unused(self, *defaults: object) -> list[str]:
        """The parameters that it is given nothing for, of those that are required or have one of these defaults.

        An array of zeros counts as the integer 0.
        """
        used = (self.contract.state, self.contract.start, self.contract.masks, "deterministic")
        spare = [x for x in list(self.parameters.values())[1:] if x.name not in used and not is_variadic(x)]
        return [x.name for x in spare if any(_plain(x.default) is default for default in (x.empty, *defaults))]

    @property
    def begins_as_one(self) -> bool:
        """Whether its memory can be cleared only for all the rows of a batch at once."""
        return self.contract.resets or bool(self.returns_state and self.contract.state and not self.contract.start)

    def __call__(self, shown: Any) -> Array:
        size = 1 if self.one_by_one else BATCH
        parts = (pick(shown, slice(first, first + size)) for first in range(0, rows_of(shown), size))
        return np.concatenate([self.step(part, np.ones(rows_of(part), dtype=bool)) for part in parts])

    def one(self, shown: Any, row: int, is_start: bool = True) -> float:
        return self.step(pick(shown, [row] * self.copies), np.full(self.copies, is_start)).item(0)

    def step(self, observations: Any, starts: Array, masks: Array | None = None) -> Array:
        """The chance of accepting for each row, where row i goes on from row i of the last call."""
        answers = self.actions(observations, starts, masks)
        if self._is_adapter:
            return answers
        if answers.size != starts.size or not ((answers == 0) | (answers == 1)).all():
            raise InputError(
                f"predict() must give 0 or 1 for each of its batch's {starts.size} rows; got {brief(answers)}. For "
                "logits, Q-values or chances, grade sdsp_baselines.from_observations(lambda observations: ...)."
            )
        return answers.reshape(-1).astype(float)

    def actions(self, observations: Any, starts: Array, masks: Array | None = None) -> Array:
        """As `step`, but unchecked, since a wrapper may take other actions."""
        if starts.all():
            self._begin()
        keywords = self._keywords(starts, masks)
        if self._is_adapter:
            batch = as_array(observations).astype(np.float32, copy=False)
            answers, self.state = accept_chance(self.policy, batch, keywords)
        else:
            answers, self.state = self._predict(observations, keywords)
        self.returns_state |= self.state is not None
        return as_array(answers)

    def _if_taken(self, name: str) -> str | None:
        return name if name in self.parameters or self.takes_anything else None

    def _keywords(self, starts: Array, masks: Array | None) -> dict[str, Any]:
        contract = self.contract
        keywords: dict[str, Any] = {}
        if contract.state:
            declared = self.parameters.get(contract.state)
            has_default = declared is not None and declared.default is not declared.empty
            if self.state is not None or not has_default:
                keywords[contract.state] = self.state
        if contract.start:
            marked = starts & (not contract.hides_starts)
            keywords[contract.start] = marked == contract.start_is
        if contract.masks and masks is not None:
            keywords[contract.masks] = masks
        if not self._is_adapter and self._if_taken("deterministic"):
            keywords["deterministic"] = True
        return keywords

    def _predict(self, observations: Any, keywords: dict[str, Any]) -> tuple[Any, Any]:
        """The actions and the state."""
        keywords = {name: value for name, value in keywords.items() if name not in self._refused}
        try:
            answer = self.policy.predict(observations, **keywords)
        except InputError:
            raise
        except (IndexError, TypeError, ValueError) as error:
            refused = {name for name in keywords.keys() - self.parameters if repr(name) in str(error)}
            if refused and isinstance(error, TypeError):
                self._refused |= refused
                return self._predict(observations, keywords)
            raise InputError(
                f"predict() failed on a batch of shape {tuple(np.shape(observations))}: {error}. It must take a batch, "
                "with an observation in each row. If it reads the history, pass observation='history' or 'raw'."
            ) from error
        if not isinstance(answer, tuple):
            return answer, None
        if len(answer) != 2:
            raise InputError(
                f"predict() must return actions, or actions and a state; got {len(answer)} things. If its memory has "
                "several parts, return them as one tuple, and take that back as `state`."
            )
        return answer


def _plain(default: Any) -> Any:
    is_zeros = getattr(default, "ndim", 0) and not default.any()
    return 0 if is_zeros else default


def as_policy(policy: Any) -> Any:
    """`model.predict` stands for its model."""
    return policy.__self__ if inspect.ismethod(policy) and policy.__name__ == "predict" else policy
