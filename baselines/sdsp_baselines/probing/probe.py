"""A policy's regret is the expected sum of its losses, by the performance difference lemma.

With p the chance of accepting at a row, A the optimum's advantage there, and E the number of episodes:

loss(i)     = max(A, 0) - p A
ahead(i)    = loss(i) + (1 - p) ahead(the row after rejecting) + p ahead(the row after accepting)
visits(i)   = the chance of reaching the row, / E
regret      = sum of visits(i) loss(i)  =  the mean of `ahead` over the episodes' first rows
gradient(i) = -visits(i) (A + ahead(the row after rejecting) - ahead(the row after accepting))
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sdsp_baselines.audit import trained_on
from sdsp_baselines.evaluation import QValues, q_values
from sdsp_baselines.grading import MAX_EPISODES, blocks_of, drawn_share
from sdsp_baselines.policies import as_array, pick
from sdsp_baselines.probing.branches import END, Branches, branches_of, hire_counts
from sdsp_baselines.solver import TOLERANCE, Rule, Solution, TooLargeError, optimum, why_too_large
from sdsp_gym.episodes import FEATURES, Episodes, Hiring, encode, facts, features
from sdsp_gym.problem import Array, InputError, Problem, brief, check_problem, check_seed, one_of, whole

MAX_BYTES = 2e9
ROW_BYTES = 160  # what a row takes besides its observation, during a measurement
NEAR = 10  # the row that is this near to a tie, in order, stands for a mistake that the probe missed


@dataclass(frozen=True, eq=False)
class Measurement:
    """What `Probe.measure` found. Each array has a number for each row of the probe.

    Attributes:
        regret, regret_stderr: an unbiased estimate, and its standard error over the probe's episodes.
        visits: how often the policy comes to the row, per episode.
        gradient: the derivative of `regret` by the row's chance of accepting.
        returns: an unbiased estimate of the policy's chance of success from the row on. It is noisy as far as the
            policy makes mistakes, but it serves policies that `q_values` does not take.
    """

    regret: float
    regret_stderr: float
    visits: Array = field(repr=False)
    gradient: Array = field(repr=False)
    returns: Array = field(repr=False)


class Probe:
    """Fixed episodes, on which the regret of a policy with no memory takes one forward pass. It needs no torch.

    Ask the policy about `observations`, and give its chances of accepting to `measure`. The episodes are those that
    `simulate` plays with that seed. The problem must be one that `solve` takes, and the rows must fit in 2 GB.

    Attributes:
        observations: float32 (rows, columns), what the environment shows in the mode `observation`. There is a row
            for each decision, and with several hires for each number of them that can be left there.
    """

    def __init__(self, problem: Problem, observation: str = "state", episodes: int = 20_000, seed: int = 0) -> None:
        self.problem = check_problem(problem)
        self.observation = one_of("observation", observation, FEATURES)
        self.episodes = whole("episodes", episodes, 2, MAX_EPISODES)
        self.seed = check_seed(seed)
        if reason := why_too_large(problem):
            raise TooLargeError(f"A probe needs the exact optimum. {reason} Use simulate(problem, policy).")
        self._share = drawn_share(problem)
        self.observations, self._states, self._branches = self._draw()

        best = optimum(problem)
        self._advantage = best.advantage(**self._states)
        self._best = best.reject_value(**self._states) + np.maximum(self._advantage, 0)
        step = self._branches.step
        self._levels = np.split(np.argsort(step, kind="stable"), np.cumsum(np.bincount(step))[:-1])
        self._starts = self._levels[0]  # each episode's first row

    def __repr__(self) -> str:
        rows = len(self.observations)
        return f"<probe of {self.problem}: {rows:,} rows of {self.observation!r} from {self.episodes:,} episodes>"

    def measure(self, accept: Any) -> Measurement:
        """`accept` has the chance of accepting, or the action, for each row: an array or a tensor of shape (rows,)."""
        chance = _as_chances(accept, len(self.observations))
        edge = self._advantage
        loss = np.maximum(edge, 0) - chance * edge
        visits = self._reach(chance) * (self._share / self.episodes)
        ahead = self._ahead(chance, loss)
        gradient = -visits * (edge + ahead[self._branches.on_reject] - ahead[self._branches.on_accept])
        losses = ahead[self._starts]
        variance = losses.var(ddof=1) / self.episodes + (self._missed(losses, visits) / self.episodes) ** 2
        regret = self._share * float(losses.mean())
        return Measurement(regret, self._share * math.sqrt(variance), visits, gradient, self._best - ahead[:END])

    def q_values(self, policy: Any = None, *, tolerance: float = TOLERANCE) -> Array:
        """(rows, 2): the exact values of rejecting and of accepting, under the policy or else under the optimum.

        The policy and the tolerance are as for `sdsp_baselines.q_values`. What that returns is taken too.
        """
        if policy is None:
            return self._values(optimum(self.problem, tolerance))
        if hasattr(policy, "shape"):
            raise InputError(
                "Exact values need the policy itself, since they ask it about every state. From its chances on these "
                "rows alone, measure(accept).returns estimates its value at each."
            )
        if not isinstance(policy, QValues | Solution):
            needs_mode = hasattr(policy, "predict") and not isinstance(policy, Rule) and not trained_on(policy)[1]
            mode = self.observation if needs_mode else None
            policy = q_values(self.problem, policy, observation=mode, tolerance=tolerance)
        if policy.problem != self.problem:
            raise InputError(f"These values are for {policy.problem}, and the probe is of {self.problem}.")
        return self._values(policy)

    def _values(self, truth: QValues | Solution) -> Array:
        return np.stack([truth.reject_value(**self._states), truth.accept_value(**self._states)], axis=1)

    def _reach(self, chance: Array) -> Array:
        reach = np.zeros(chance.size + 1)  # with a place for `END`
        reach[self._starts] = 1.0
        for rows in self._levels:
            accepting = reach[rows] * chance[rows]
            np.add.at(reach, self._branches.on_reject[rows], reach[rows] * (1 - chance[rows]))
            np.add.at(reach, self._branches.on_accept[rows], accepting)
        return reach[:END]

    def _ahead(self, chance: Array, loss: Array) -> Array:
        """It has one more place than there are rows, in which `END` finds 0."""
        ahead = np.r_[loss, 0.0]
        for rows in reversed(self._levels):
            ahead[rows] += (1 - chance[rows]) * ahead[self._branches.on_reject[rows]]
            ahead[rows] += chance[rows] * ahead[self._branches.on_accept[rows]]
        return ahead

    def _missed(self, losses: Array, visits: Array) -> float:
        """The cost of one more mistake. Where few or none were seen, their spread alone would claim too much."""
        stakes = np.abs(self._advantage[(visits > 0) & (self._advantage != 0)])
        nearest = np.partition(stakes, NEAR - 1)[NEAR - 1] if stakes.size >= NEAR else stakes.max(initial=0.0)
        return float(max(losses.max(), nearest))

    def _draw(self) -> tuple[Array, dict[str, Array], Branches]:
        """The observations, the states by the names that a solution takes, and the branches."""
        problem = self.problem
        shows_previous = Hiring(problem, self.observation).previous is not None
        observations, states, parts = [], [], []
        rows = 0
        for block in blocks_of(problem, self.episodes, self.seed, someone=self._share < 1):
            if not rows:
                self._check_memory(block, copies=2 if shows_previous and problem.hires > 1 else 1)
            part = branches_of(block, problem.hires, shows_previous=shows_previous)
            shown = pick(facts(block, self.observation), part.decision) | {"left": part.left, "previous": part.previous}
            observations.append(encode(problem, self.observation, shown))
            states.append((shown["time"], shown["count"], block.waited[part.decision]))
            on_reject, on_accept = (np.where(to == END, END, to + rows) for to in (part.on_reject, part.on_accept))
            parts.append(part._replace(on_reject=on_reject, on_accept=on_accept))
            rows += part.decision.size
        branches = Branches(*map(np.concatenate, zip(*parts, strict=True)))
        time, count, waited = map(np.concatenate, zip(*states, strict=True))
        return np.concatenate(observations), {"t": time, "k": count, "waited": waited, "left": branches.left}, branches

    def _check_memory(self, first: Episodes, copies: int) -> None:
        rows = copies * hire_counts(first, self.problem.hires).sum() / first.starts.size  # for each episode
        each = rows * (ROW_BYTES + 4 * len(features(self.problem, self.observation)))
        if each * self.episodes > MAX_BYTES:
            fitting = float(f"{0.9 * MAX_BYTES / each:.2g}")
            raise InputError(
                f"This probe would take {math.ceil(each * self.episodes / 1e8) / 10} GB, and one takes up to "
                f"{MAX_BYTES / 1e9:g} GB. Ask for episodes={fitting:_.0f} or fewer."
            )


def _as_chances(accept: Any, rows: int) -> Array:
    wanted = f"measure takes the chance of accepting for each row of probe.observations, with the shape ({rows},)"
    if callable(accept) or hasattr(accept, "predict"):
        raise InputError(f"{wanted}; got {brief(accept)}. Ask it about probe.observations, and pass its answers.")
    if isinstance(accept, tuple) and len(accept) != rows:
        raise InputError(f"{wanted}; got a tuple of {len(accept)} things. Of what predict() returns, pass the first.")
    chance = as_array(accept)
    if chance.dtype.kind not in "biuf" or np.ma.is_masked(accept):
        raise InputError(f"{wanted}; got {brief(accept)}, which is no array of real numbers.")
    if chance.shape != (rows,):
        remedies = {
            (rows, 2): " Pass column 1 of the softmax of logits, or the argmax of Q-values.",
            (rows, 1): " Pass accept[:, 0].",
        }
        raise InputError(f"{wanted}; got {chance.shape}.{remedies.get(chance.shape, '')}")
    chance = chance.astype(float)
    if np.isnan(chance).any():
        raise InputError(f"Row {np.isnan(chance).argmax():,} has the chance NaN. Check that the weights are finite.")
    outside = (chance < 0) | (chance > 1)
    if outside.any():
        raise InputError(
            f"Row {outside.argmax():,} has the chance {chance[outside][0]:.9g}, which is not from 0 to 1. If it is a "
            "logit, pass its sigmoid, or `logit > 0` for the likelier action."
        )
    return chance
