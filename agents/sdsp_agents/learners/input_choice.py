"""Which inputs a learner chose and on what evidence, in the form that is stored and reported."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol, runtime_checkable


@dataclass(frozen=True)
class Evidence:
    """One test: the residuals of a fit on the inputs `given`, against other inputs.

    Attributes:
        z: for each input tested, how strongly the residuals depend on it, in standard errors.
        verdict: "added" or "stopped" while inputs are added; "kept" or "dropped" when an earlier one is checked again.
        input: what the verdict is about; None for "stopped".
    """

    given: list[str]
    z: dict[str, float]
    verdict: str
    input: str | None


@dataclass(frozen=True)
class Choice:
    """To stay, an input needs a z above `least_z`. If all are used untested, `skipped` says why."""

    least_z: float
    evidence: list[Evidence]
    skipped: str | None


@runtime_checkable
class ChoosesInputs(Protocol):
    def chosen_inputs(self) -> tuple[list[str], Choice]:
        """The names of the inputs in use, in the order chosen, and why."""
