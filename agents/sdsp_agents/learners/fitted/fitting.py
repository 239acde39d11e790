"""The whole method: choose the inputs, then fit the values. It is given a source of decisions and nothing else."""

from __future__ import annotations

from collections.abc import Generator, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from sdsp_agents.learners.fitted.evidence import Round, Tester, choose
from sdsp_agents.learners.fitted.regression import Regression
from sdsp_agents.learners.fitted.sources import Decisions, Source, joined
from sdsp_agents.learners.wide import HELD
from sdsp_gym.problem import Array

BLOCK = 100_000  # decisions are drawn so many at a time
BLOCK_NUMBERS = 2**22  # or fewer, where so many would hold more numbers than this
BLOCKS = 8  # and in at least so many turns
LEAST_OPENING = 3000
TRIAL_UPDATES = 160  # of each short fit that serves to choose inputs
TRIAL_BATCH = 384


class Fitting:
    """One run of the method, which can be looked at or stopped after any update. `width` is the source's columns.

    Attributes:
        chooses: whether it chooses its inputs.
        opening: the first decisions drawn. They choose the inputs and set their scale, and are then trained on.
        columns: the inputs in use, in the order chosen.
        rounds: the evidence for them; None if no choice was made, and then `columns` has them all.
    """

    def __init__(
        self,
        source: Source,
        settings: dict[str, Any],
        rng: np.random.Generator,
        *,
        chooses: bool = True,
        width: int = 1,
    ) -> None:
        self.source = source
        self.settings = settings
        self.rng = rng
        self.chooses = chooses
        self.block = max(min(BLOCK, BLOCK_NUMBERS // width, settings["steps"] // BLOCKS), settings["batch_size"])
        self.opening = source.take(settings["choice_steps"] or max(self.block, LEAST_OPENING))
        self.rounds: list[Round] | None = None
        self.regression = Regression(self.opening, range(len(self.opening.inputs)), settings, rng)

    @property
    def columns(self) -> list[int]:
        return self.regression.columns

    def run(self) -> Iterator[int]:
        """Yields after every update: the decisions that the last fit has used, divided by the number of passes."""
        if self.chooses:
            batches = self.opening.batches(TRIAL_BATCH)
            split = min(len(batches) // 4, TRIAL_UPDATES)
            old = joined(batches[: split + 1])
            fresh = joined(batches[split + 1 :] or batches)
            tester = Tester(fresh, self.regression.link.pace)
            trial = partial(self._trial, old, fresh)
            columns, self.rounds = yield from choose(tester, trial, self.settings["least_z"])
            self.regression = Regression(self.opening, columns, self.settings, self.rng)
        done = 0.0
        total = self.settings["steps"] * self.settings["passes"]
        for batch, steps in self._batches():
            done += steps
            self.regression.update(batch, done / total)
            yield int(done / self.settings["passes"])

    def _trial(self, old: Decisions, fresh: Decisions, columns: Sequence[int]) -> Generator[int, None, Array]:
        """A short fit on `old`, and its residuals on `fresh`."""
        changes = {"linear_payoff": self.settings["linear_payoff"] and bool(columns), "boundary_width": 1.0}
        trial = Regression(old, columns, self.settings | changes, self.rng)
        batches = trial.prepare(old).batches(TRIAL_BATCH)
        updates = TRIAL_UPDATES if columns else TRIAL_UPDATES // 4  # two constants are soon found
        for update in range(updates):
            trial.update(batches[update % len(batches)], update / updates)
            yield 0
        return np.hstack([trial.residuals(batch) for batch in trial.prepare(fresh).batches(2048)])

    def _batches(self) -> Iterator[tuple[Decisions, float]]:
        """The batches of every pass, each with the number of drawn decisions that it stands for.

        Decisions that would not all fit in memory are taken in lots, and each lot has its passes before the next.
        """
        kept: list[tuple[Decisions, float]] = []
        held = 0
        block = self.opening
        steps = self.source.drawn
        while True:
            # With several hires a decision is several nodes, and a batch grows to match.
            share = steps / len(block)
            batches = self.regression.prepare(block).batches(round(self.settings["batch_size"] / share))
            pairs = [(batch, len(batch) * share) for batch in batches]
            yield from pairs
            if self.settings["passes"] > 1:
                kept += pairs
                held += block.inputs.size
            if self.source.spent or held > HELD:
                for _ in range(self.settings["passes"] - 1):
                    yield from (kept[index] for index in self.rng.permutation(len(kept)))
                kept.clear()
                held = 0
            if self.source.spent:
                return
            before = self.source.drawn
            block = self.source.take(self.block, self.regression.advice)
            steps = self.source.drawn - before
