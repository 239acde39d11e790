"""What the two outputs of the network are regressed on.

    A(s)   the value of accepting in state s
    D(s)   the difference that rejecting makes: its value less A(s). The agent rejects where D >= 0.

Let s' follow rejecting and s'' follow accepting, let r be the reward of the action, and let everything be 0 past the
end of an episode. With an estimate G of A at every node, and the present D, the targets are those of Q-iteration:

    A(s)  on  r + G(s'') + max(D(s''), 0)             where the outcome of accepting is known
    D(s)  on  r + G(s') + max(D(s'), 0) - G(s)        where that of rejecting is

In play, G is the network's A. On whole paths it is what accepting gave on that very path, so that between two looks at
one candidate his payoff cancels from D's target.

Two linear models take out noise, each for as long as the data do not refute it. One stands in for the payoff. The other
gives the chance that a rejection ends the episode. What either fails to foresee serves as a control variate.
"""

from __future__ import annotations

import numpy as np

from sdsp_agents.learners.fitted.evidence import LinearModel
from sdsp_agents.learners.fitted.sources import ACCEPTING, REJECTING, Decisions, along_hires, following
from sdsp_gym.problem import Array

REFIT = 8  # batches between two fits of the control variates, once 20 are done


class Errors:
    """The outputs less their targets. `chains` says whether an episode has ever gone on after an acceptance."""

    def __init__(self) -> None:
        self.payoff = LinearModel(ACCEPTING, lambda seen: seen.payoff)
        self.ending = LinearModel(REJECTING, lambda seen: seen.reject == 0)
        self.luck_in_a = ControlVariates()
        self.luck_in_d = ControlVariates()
        self.chains = False

    @property
    def knows_accepting(self) -> bool:
        """The model of the payoff gives the whole of A."""
        return self.payoff.stands and not self.chains

    @property
    def takes_out_luck(self) -> bool:
        return self.payoff.stands or self.ending.stands

    def add(self, decisions: Decisions) -> None:
        self.chains |= bool(decisions.accept.any())
        self.payoff.add(decisions)
        if not decisions.is_whole:  # on whole paths, the payoffs already show where an episode ends
            self.ending.add(decisions)

    def __call__(self, batch: Decisions, accepting: Array, difference: Array, weight: Array) -> Array:
        """(2, nodes), from A and D. `weight` is how much each node counts in fitting the control variates."""
        chance = self.payoff.mean(batch)
        if batch.is_whole:
            error = np.stack([accepting, difference])
            error -= path_targets(batch, batch.payoff if chance is None else chance, difference)
            if chance is not None:
                error[1] -= self.luck_in_d.explain(path_surprises(batch, chance), error[1], weight)
        elif chance is None:
            error = play_errors(batch, accepting, difference)
        elif self.chains:
            error = play_errors(batch, accepting, difference)
            error[0] -= self.luck_in_a.explain(play_surprises(batch, chance, accepting), error[0], weight)
        else:
            error = play_errors(batch, chance, difference)
            error[0] = accepting - chance
        ending = self.ending.mean(batch)
        if ending is not None:
            error[1] -= self.luck_in_d.explain(ending_surprises(batch, ending, accepting), error[1], weight)
        return error


def path_targets(batch: Decisions, payoff: Array, difference: Array) -> Array:
    """(2, nodes): the targets on whole paths, where `difference` is the present D at each node."""
    option = np.maximum(difference, 0)
    accepted = along_hires(payoff + following(option, batch.accept), batch.accept) if batch.accept.any() else payoff
    return np.stack([accepted, following(accepted + option, batch.reject) - accepted])


def play_errors(batch: Decisions, accepting: Array, difference: Array) -> Array:
    """(2, nodes): A and D less their targets in play, and 0 for an action that was not taken."""
    surplus = accepting - batch.payoff
    # In play, whichever action was taken led to the very next node, unless that starts an episode.
    surplus[:-1] -= (accepting + np.maximum(difference, 0))[1:] * ~batch.first[1:]
    return np.stack([surplus, surplus + difference]) * batch.known


def path_surprises(batch: Decisions, chance: Array) -> Array:
    """(6, nodes): a payoff less its mean `chance`, at a node and at those after either action."""
    surprise = batch.payoff - chance
    chain = along_hires(surprise, batch.accept)
    surprises = np.stack([surprise, following(chain, batch.reject), chain - surprise])
    return np.concatenate([surprises, surprises * chance])


def play_surprises(batch: Decisions, chance: Array, accepting: Array) -> Array:
    """(3, nodes): a payoff less its mean `chance`, where it was seen, alone and times what is left to win."""
    surprise = (batch.payoff - chance) * batch.known[ACCEPTING]
    left = accepting - chance
    return np.stack([surprise, surprise * left, surprise * left * chance])


def ending_surprises(batch: Decisions, chance: Array, value: Array) -> Array:
    """(3, nodes): whether a rejection was the end, less the `chance` of that, alone and times what is at stake."""
    surprise = ((batch.reject == 0) - chance) * batch.known[REJECTING]
    return np.stack([surprise, surprise * chance, surprise * value])


class ControlVariates:
    """Takes noise out of an error, and leaves its mean in every state as it was.

    A surprise is an outcome less its chance, so it has mean 0. The error is regressed on the surprises, over the recent
    batches, and what they explain can be subtracted.
    """

    def __init__(self) -> None:
        self.gram = self.moment = np.zeros(())
        self.calls = 0

    def explain(self, surprises: Array, error: Array, weight: Array) -> Array:
        """The part of `error` that is due to them. `weight` is how much each node counts in the regression."""
        if self.calls < 20 or self.calls % REFIT == 0:
            weighted = surprises * weight
            self.gram = 0.95 * self.gram + weighted @ surprises.T
            self.moment = 0.95 * self.moment + weighted @ error
            self.slopes = np.linalg.solve(self.gram + 0.01 * np.eye(len(surprises)), self.moment).astype(np.float32)
        self.calls += 1
        return self.slopes @ surprises
