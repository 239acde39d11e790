"""The source of `fqi`: play in a Gymnasium vector environment, which shows only the rewards of the actions taken.

Actions are random. How they are chosen only decides where the data fall, since Q-iteration is off-policy. The chance of
accepting is a multiple of the chance that a rejection ends the episode, so that long episodes are seen to their end.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from gymnasium.vector import VectorEnv

from sdsp_agents.learners.fitted.sources.decisions import Advice, Decisions
from sdsp_agents.task import SLACK
from sdsp_gym.problem import Array

BLIND = 0.6  # that multiple, before there is a network to ask
MOST_CHANCE = 0.7  # both actions stay in use everywhere
COPIES = 0.7  # of the environment, times the square root of the budget
MOST_COPIES = 4096
MOST_NUMBERS = 2**17  # in the observations of one step; whole episodes of them are kept
FIRST_EPISODES = 1.5  # for each copy: all start together, and it takes so many to see every part of an episode


class Play:
    """A `Source` that plays until `budget` steps are spent. `make` takes a number of copies, with `width` columns each.

    Action 0 rejects and 1 accepts. The copies reset as is Gymnasium's default, in the step after an episode's last.
    """

    def __init__(self, make: Callable[[int], VectorEnv], budget: int, rng: np.random.Generator, width: int = 1) -> None:
        most = min(MOST_COPIES, MOST_NUMBERS // width)
        self.copies = min(math.ceil(COPIES * math.sqrt(budget)), int(SLACK * budget) + 1, most)
        self.envs = make(self.copies)
        self.budget = budget
        self.rng = rng
        self.observations: Array = self.envs.reset(seed=int(rng.integers(2**32)))[0]
        self.terminated = self.ended = np.zeros(self.copies, bool)
        self.drawn = self.episodes = 0
        # Blind play counts the rejections and those that end an episode, starting from a guess of one in four.
        self.rejections = self.copies
        self.endings = self.copies / 4

    @property
    def spent(self) -> bool:
        return self.drawn >= self.budget

    def take(self, decisions: int, adviser: Callable[[], Advice] | None = None) -> Decisions:
        goal = self.drawn + decisions
        advice = adviser() if adviser else None
        steps = []
        while not self.spent and (self.drawn < goal or self._too_soon):
            steps.append(self._step(advice))
        # What the copies see now is where their last steps led. It is added as an idle step, whose action is not read.
        _, accept, rewards, *_ = steps[-1]
        steps.append((self.observations, accept, rewards, np.ones_like(accept), self.terminated))
        seen, accept, rewards, idle, past_end = (np.stack(field) for field in zip(*steps, strict=True))

        # Copy by copy, so that the node after a decision is where it led.
        rows = np.arange(idle.size).reshape(idle.shape).T[~past_end.T]
        inputs = np.ascontiguousarray(seen.reshape(idle.size, -1).take(rows, axis=0).T, dtype=np.float32)
        accept = accept.take(rows)
        played = ~idle.take(rows)
        known = np.stack([accept, ~accept]) & played
        goes_on = played & ~past_end.take(rows + self.copies, mode="clip")
        accepts, rejects = (known & goes_on).view(np.int8)
        payoff = rewards.take(rows).astype(np.float32) * played
        return Decisions(inputs, payoff, rejects, accepts, np.append(True, ~goes_on[:-1]), known)

    @property
    def _too_soon(self) -> bool:
        """The ends of episodes are still underrepresented."""
        return self.episodes < FIRST_EPISODES * self.copies and self.drawn < self.budget / 4

    def _step(self, advice: Advice | None) -> tuple[Array, ...]:
        """For each copy: what it saw, whether it accepted, its reward, whether it only reset, and whether it was over.

        A copy that resets was over unless its episode was truncated. Then what it saw is a state with a value.
        """
        seen = self.observations
        idle = self.ended
        past_end = self.terminated
        chance = self.endings / self.rejections * (advice(seen) if advice else BLIND)
        accept = self.rng.random(self.copies, np.float32) < np.minimum(chance, MOST_CHANCE)
        self.observations, rewards, self.terminated, truncated, _ = self.envs.step(accept.view(np.int8))
        self.ended = self.terminated | truncated
        self.drawn += self.copies - int(np.count_nonzero(idle))
        self.episodes += int(np.count_nonzero(self.ended))
        if not advice:
            rejected = ~(accept | idle)
            self.rejections += int(np.count_nonzero(rejected))
            self.endings += int(np.count_nonzero(rejected & self.ended))
        return seen, accept, rewards, idle, past_end
