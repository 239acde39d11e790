"""Fitted Q-iteration with gradient steps: one network, regressed on the targets of `targets.py`.

The network's outputs are A and a number Z with the sign of D (see `link.py`); D has an output of its own since only its
sign matters. The network that is handed out values rejecting at A + Z, and has the mean of the weights over the end of
training (Polyak-Ruppert averaging).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sdsp_agents.learners.fitted.link import Link
from sdsp_agents.learners.fitted.perceptron import backward, forward, new_layers, optimisers
from sdsp_agents.learners.fitted.sources import Advice, Decisions, tabulated
from sdsp_agents.learners.fitted.targets import Errors
from sdsp_agents.learners.network import Layer
from sdsp_gym.problem import Array

SAMPLE = 16384  # nodes from which the inputs' scale and the first layer are set
WIDE = 8  # from so many columns on they are a table: flags, and numbers that are mostly padding
WARM_UP = 20  # updates over which the learning rate rises
AVERAGED = 0.55  # the closing share of training over which the weights are averaged
LAST_RATE = 0.1  # the share of the learning rate that is left by then
USUAL = 0.25  # the mean size of Z to which `boundary_width` refers
# How much an error counts: on the boundary, far on the side of rejecting, and far on the side of accepting.
D_WEIGHTS = 1.1, 0.1, 0.08
A_WEIGHTS = 1.4, 0.2, 0.7
CERTAIN = 0.4  # where Z is further below 0 than this, as at a deadline, D counts less still
IDLE_WEIGHT = 0.01  # of A, where no target uses it and so it decides nothing
# In the same three places, how keen play is on accepting. On the boundary it is needed only to learn A.
KEENNESS = 1.2, 0.15, 1.4
KEENNESS_IF_LINEAR = 0.5, 0.15, 1.4


class Regression:
    """One network on some of the columns. Batches must come from `prepare`.

    Attributes:
        columns: those that it takes, out of `width`.
        low, high: their ranges on `sample`.
        centre, scale: it sees (column - centre) * scale, which on `sample` has mean 0 and variance 1. The columns of
            a table share the scale of the one that varies most, or a row that is seldom filled would be blown up.
        unit: it sees rewards as shares of this, the largest in `sample`.
        size: the running mean of |Z|.
        sums, summed: the total of each layer over the updates that are averaged, and their number.
    """

    def __init__(
        self, sample: Decisions, columns: Sequence[int], settings: dict[str, Any], rng: np.random.Generator
    ) -> None:
        self.columns = list(columns)
        self.width = len(sample.inputs)
        self.is_wide = len(self.columns) >= WIDE
        self.settings = settings
        seen = sample.inputs[self.columns, :SAMPLE].astype(float)
        spread = seen.std(axis=1, keepdims=True)
        if self.is_wide:
            spread[:] = spread.max()
        self.centre = seen.mean(axis=1, keepdims=True).astype(np.float32)
        # Raw float32 inputs could not resolve what a larger scale would ask of them.
        self.scale = (1 / np.where(spread > 1e-4, spread, 1)).astype(np.float32)
        self.low, self.high = seen.min(axis=1), seen.max(axis=1)
        self.unit = float(np.abs(sample.payoff).max()) or 1.0
        self.link = Link(sample.hazard)
        widths = [*settings["net_arch"], 2]
        self.layers = new_layers((seen - self.centre) * self.scale, widths, rng, tailored=not self.is_wide)
        self.optimisers = optimisers(self.layers, settings["damping"])
        self.size = USUAL
        self.errors = Errors()
        self.sums = [np.zeros(layer.shape) for layer in self.layers]
        self.summed = self.updates = 0

    def prepare(self, decisions: Decisions) -> Decisions:
        """Standardise new decisions, and let the linear models see them."""
        inputs = self._standardised(decisions.inputs[self.columns])
        decisions = replace(decisions, inputs=inputs, payoff=decisions.payoff / self.unit)
        if self.settings["linear_payoff"]:
            self.errors.add(decisions)
        return decisions

    def update(self, batch: Decisions, progress: float) -> None:
        """One step of gradient descent, with the share `progress` of training done."""
        (accepting, z), inputs, slopes = forward(self.layers, self.settings["activation"], batch.inputs)
        if self.updates % 8 == 0:
            self.size += 0.1 * (float(np.abs(z).mean()) - self.size)
            if self.updates > WARM_UP and progress < 1 - AVERAGED:
                self.link.adapt(z)
        weight = self._blend(z, *D_WEIGHTS) / (1 + (np.minimum(z, 0) / CERTAIN) ** 2)
        error = self.errors(batch, accepting, self.link(z), weight)
        error[0] *= IDLE_WEIGHT if batch.is_whole or self.errors.knows_accepting else self._blend(z, *A_WEIGHTS)
        error[1] *= weight

        self.updates += 1
        falling = LAST_RATE + (1 - LAST_RATE) * max(1 - progress / (1 - AVERAGED), 0)
        rate = self.settings["learning_rate"] * min(self.updates / WARM_UP, 1) * falling
        errors = backward(self.layers, slopes, error)
        for optimiser in self.optimisers:
            optimiser.step(errors, inputs, rate)
        if progress > 1 - AVERAGED:
            self.summed += 1
            for total, layer in zip(self.sums, self.layers, strict=True):
                total += layer

    def residuals(self, batch: Decisions) -> Array:
        """(2 or 3, nodes): the targets, from the payoffs as they fell, less the outputs.

        Where luck can be taken out of D's, that is a third row. It is blind to what moves the payoff, but shows far
        smaller effects on what comes next.
        """
        accepting, z = forward(self._averaged(), self.settings["activation"], batch.inputs)[0]
        outputs = batch, accepting, self.link(z), np.ones(())
        rows = list(Errors()(*outputs))  # new ones have no linear models
        if self.errors.takes_out_luck:
            rows.append(self.errors(*outputs)[1])
        return -np.vstack(rows)

    def advice(self) -> Advice:
        """Where play should accept: near the boundary, and beyond it, where there is little more to learn."""

        def keenness(states: Array) -> Array:
            z = forward(self.layers, self.settings["activation"], self._standardised(states))[0][1]
            return self._blend(z / 1.5, *(KEENNESS_IF_LINEAR if self.errors.knows_accepting else KEENNESS))

        if self.is_wide:  # no grid could cover so many columns
            return lambda observations: keenness(observations.T[self.columns])
        return tabulated(keenness, self.columns, self.low, self.high)

    def q_network(self) -> list[Layer]:
        """The layers of a network from all the raw columns to the values of (reject, accept)."""
        first, *middle, last = (layer.astype(float) for layer in self._averaged())
        wide = np.zeros((len(first), self.width + 1))
        wide[:, self.columns] = first[:, :-1] * self.scale.T
        wide[:, -1] = first[:, -1] - wide[:, self.columns] @ self.centre[:, 0]
        layers = [wide, *middle, self.unit * np.stack([last[0] + last[1], last[0]])]
        return [(layer[:, :-1].astype(np.float32), layer[:, -1].astype(np.float32)) for layer in layers]

    def _standardised(self, columns: Array) -> Array:
        x = np.ones((len(columns) + 1, columns.shape[1]), np.float32)
        x[:-1] = (columns - self.centre) * self.scale
        return x

    def _blend(self, z: Array, boundary: float, rejecting: float, accepting: float) -> Array:
        """The first figure where Z is 0, passing into one of the others as Z leaves it."""
        far = (z > 0) * np.float32(rejecting - accepting) + accepting
        width = self.settings["boundary_width"] * self.size / USUAL + 1e-6
        return far + (boundary - far) / (1 + (z / width) ** 2)

    def _averaged(self) -> list[Array]:
        return [(total / self.summed).astype(np.float32) for total in self.sums] if self.summed else self.layers
