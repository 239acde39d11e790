"""Fit the values of accepting and rejecting to whole paths, by fitted Q-iteration with gradient steps.

The network has two outputs for a state s:

    A(s)   the value of accepting
    D(s)   the difference that rejecting makes: its value less A(s). The agent rejects where D >= 0.

Let s' be the node that follows rejecting, and s'' the one that follows accepting while a hire is left. Past the end of
an episode everything is 0. What accepting gave on this path, with the best choice valued at each later node, is

    G(s) = payoff(s) + G(s'') + max(D(s''), 0)

With one hire that is just the payoff. The outputs are regressed on these targets, which use the present D:

    A(s)  on  G(s)
    D(s)  on  G(s') + max(D(s'), 0) - G(s)

D is fitted by itself since only its sign matters. Between two looks at one candidate his payoff cancels from it.
The network that is handed out has the mean of the weights over the end of training (Polyak-Ruppert averaging).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sdsp_agents.learners.fitted.decisions import Decisions, along_hires, following
from sdsp_agents.learners.fitted.linear_payoff import LinearPayoff
from sdsp_agents.learners.fitted.optimiser import Optimiser
from sdsp_agents.learners.fitted.perceptron import backward, forward, new_layers
from sdsp_gym.problem import Array

SAMPLE = 8192  # nodes from which the inputs' scale and the first layer are set
WARM_UP = 20  # updates over which the learning rate rises
AVERAGED = 0.55  # the closing share of training over which the weights are averaged
LAST_RATE = 0.1  # the share of the learning rate that is left by then
# Far from the boundary D counts this much. Where it is positive it is part of other targets, and else only its sign is.
FAR_REJECTING, FAR_ACCEPTING = 0.1, 0.02
VALUE_WEIGHT = 0.01  # A decides nothing, so it counts this much beside D


def targets(batch: Decisions, payoff: Array, difference: Array) -> Array:
    """(2, nodes): the targets of A and D above, where `difference` is the present D at each node."""
    option = np.maximum(difference, 0)
    accepted = along_hires(payoff + following(option, batch.accept), batch.accept) if batch.accept.any() else payoff
    return np.stack([accepted, following(accepted + option, batch.reject) - accepted])


@dataclass(frozen=True)
class Method:
    """The settings of one fit; see `settings.py`."""

    net_arch: Sequence[int]
    activation: str
    learning_rate: float
    damping: float
    boundary_width: float
    linear_payoff: bool

    @classmethod
    def of(cls, settings: dict[str, Any]) -> Method:
        return cls(**{name: settings[name] for name in cls.__dataclass_fields__})


class Regression:
    """One network on some of the columns. Batches must come from `prepare`.

    Attributes:
        columns: those that it takes, out of `width`.
        centre, scale: it sees (column - centre) * scale, which on `sample` has mean 0 and variance 1.
        sums, summed: the total of each layer over the updates that are averaged, and their number.
    """

    def __init__(self, sample: Decisions, columns: Sequence[int], method: Method, rng: np.random.Generator) -> None:
        self.columns, self.width, self.method = list(columns), len(sample.inputs), method
        seen = sample.inputs[self.columns, :SAMPLE].astype(float)
        spread = seen.std(axis=1, keepdims=True)
        self.centre = seen.mean(axis=1, keepdims=True).astype(np.float32)
        # Raw float32 inputs could not resolve what a larger scale would ask of them.
        self.scale = (1 / np.where(spread > 1e-4, spread, 1)).astype(np.float32)
        self.layers = new_layers((seen - self.centre) * self.scale, [*method.net_arch, 2], rng)
        self.optimisers = [Optimiser(layer, method.damping) for layer in self.layers]
        self.payoff, self.luck = LinearPayoff(), ControlVariates()
        self.sums, self.summed, self.updates = [np.zeros(layer.shape) for layer in self.layers], 0, 0

    def prepare(self, decisions: Decisions) -> Decisions:
        """Standardise new decisions, and let the model of the payoff see them."""
        x = np.ones((len(self.columns) + 1, len(decisions)), np.float32)
        x[:-1] = (decisions.inputs[self.columns] - self.centre) * self.scale
        decisions = replace(decisions, inputs=x)
        if self.method.linear_payoff:
            self.payoff.add(decisions)
        return decisions

    def update(self, batch: Decisions, progress: float) -> None:
        """One step of gradient descent, with the share `progress` of training done."""
        output, inputs, slopes = forward(self.layers, self.method.activation, batch.inputs)
        difference, line = output[1], self.payoff.coefficients
        near = 1 / (1 + (difference / self.method.boundary_width) ** 2)
        weight = near + np.where(difference > 0, np.float32(FAR_REJECTING), np.float32(FAR_ACCEPTING))
        payoff = batch.payoff if line is None else line @ batch.inputs
        error = output - targets(batch, payoff, difference)
        if line is not None:
            error[1] -= self.luck.explain(batch, payoff, error[1], weight)
        error[0] *= VALUE_WEIGHT
        error[1] *= weight

        self.updates += 1
        falling = LAST_RATE + (1 - LAST_RATE) * max(1 - progress / (1 - AVERAGED), 0)
        rate = self.method.learning_rate * min(self.updates / WARM_UP, 1) * falling
        for optimiser, own, seen in zip(self.optimisers, backward(self.layers, slopes, error), inputs, strict=True):
            optimiser.step(own, seen, rate)
        if progress > 1 - AVERAGED:
            self.summed += 1
            for total, layer in zip(self.sums, self.layers, strict=True):
                total += layer

    def residuals(self, batch: Decisions) -> Array:
        """(2, nodes): the targets, from the payoffs as they fell, less the outputs."""
        output = forward(self._averaged(), self.method.activation, batch.inputs)[0]
        return targets(batch, batch.payoff, output[1]) - output

    def q_network(self) -> list[tuple[Array, Array]]:
        """(weight, bias) of each layer of a network from all the raw columns to the values of (reject, accept)."""
        first, *middle, last = (layer.astype(float) for layer in self._averaged())
        wide = np.zeros((len(first), self.width + 1))
        wide[:, self.columns] = first[:, :-1] * self.scale.T
        wide[:, -1] = first[:, -1] - wide[:, self.columns] @ self.centre[:, 0]
        layers = [wide, *middle, np.stack([last[0] + last[1], last[0]])]
        return [(layer[:, :-1].astype(np.float32), layer[:, -1].astype(np.float32)) for layer in layers]

    def _averaged(self) -> list[Array]:
        return [(total / self.summed).astype(np.float32) for total in self.sums] if self.summed else self.layers


class ControlVariates:
    """Takes noise out of the error of D, and leaves its mean in every state as it was.

    A payoff's surprise is the payoff less its chance. It has mean 0, and says much about whether any decision follows.
    So the error is regressed on the surprises, over the recent batches, and what they explain can be subtracted.
    """

    def __init__(self) -> None:
        self.gram, self.moment, self.calls = np.zeros(()), np.zeros(()), 0

    def explain(self, batch: Decisions, chance: Array, error: Array, weight: Array) -> Array:
        """The part of `error` that is due to the surprises at a node and at those after either action.

        All are (nodes,): `chance` is the mean payoff, and `weight` how much a node counts in the regression.
        """
        surprise = batch.payoff - chance
        chain = along_hires(surprise, batch.accept)
        surprises = np.stack([surprise, following(chain, batch.reject), chain - surprise])
        terms = np.concatenate([surprises, surprises * chance])
        if self.calls < WARM_UP or self.calls % 8 == 0:
            weighted = terms * weight
            self.gram, self.moment = 0.95 * self.gram + weighted @ terms.T, 0.95 * self.moment + weighted @ error
            self.slopes = np.linalg.solve(self.gram + 0.01 * np.eye(len(terms)), self.moment).astype(np.float32)
        self.calls += 1
        return self.slopes @ terms
