"""Play in a copy of a user's environment, and read the real decisions underneath its wrappers."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv

from sdsp_baselines.audit.env_copies import bases, frozen_copy, inside, layers
from sdsp_baselines.policies import Predictor, as_array, is_torch, torch
from sdsp_gym.envs import start_log
from sdsp_gym.episodes import Step
from sdsp_gym.problem import Array, InputError

LONGEST = 20_000  # steps; no episode comes near it

Episode = list[Step]
Answer = Callable[[Any, Array, Array | None], Array]  # of observations, starts and masks


class Driver:
    """Steps a frozen copy of any environment as a batch, whose rows are its `slots`.

    With `watches`, the real decisions come with their observations, which can take much memory.

    Attributes:
        starts: the rows whose observation begins an episode.
        idle: those whose next action is ignored.
        is_binary: it takes the actions 0 and 1.
        finished: how many episodes each row has ended since the last reset.
    """

    def __init__(self, env: Any, seed: int, *, watches: bool = False) -> None:
        self.env = env = frozen_copy(env)
        self._logs = [start_log(base, observations=watches) for base in bases(env)]
        self._is_single = isinstance(env, gym.Env)
        is_vector = isinstance(env, VectorEnv)
        self._mode = env.metadata.get("autoreset_mode", AutoresetMode.NEXT_STEP) if is_vector else None
        self.action_space = env.single_action_space if is_vector else env.action_space
        self.is_binary = getattr(self.action_space, "n", None) == 2
        self.slots: int = 1 if self._is_single else env.num_envs
        self.has_masks = any(map(_own_masks, layers(env)))
        self._coin = np.random.default_rng([seed, 1])
        self.reset(seed * self.slots)  # members count up from it, so neighbouring seeds would share streams

    def reset(self, seed: int | None = None) -> None:
        """Begin an episode in every row, and forget the earlier ones."""
        for log in self._logs:
            log.clear()
        self.starts = np.ones(self.slots, dtype=bool)
        self.idle = np.zeros(self.slots, dtype=bool)
        self.finished = np.zeros(self.slots, dtype=int)
        if isinstance(self.env, gym.Env | VectorEnv):
            self._shown = self.env.reset(seed=seed)[0]
            return
        if seed is not None:
            self.env.seed(seed)
        self._shown = self.env.reset()

    @property
    def observations(self) -> Any:
        return self._batch(self._shown)

    @property
    def masks(self) -> Array | None:
        """(slots, actions): those that the environment's `action_masks()` allows, if it has that."""
        return _masks(self.env).reshape(self.slots, -1) if self.has_masks else None

    def answer_of(self, ask: Predictor) -> Answer:
        return ask.step if self.is_binary else ask.actions

    def play(self, answer: Answer) -> Iterator[None]:
        """Takes a step for each turn of the loop, without end."""
        stalled = 0
        while stalled <= LONGEST:
            least = self.finished.min()
            actions = answer(self.observations, self.starts, self.masks)
            if self.is_binary:
                actions = (self._coin.random(actions.size) < actions).astype(np.int64)
            self.step(actions)
            stalled = 0 if self.finished.min() > least else stalled + 1
            yield
        raise InputError("A wrapper hides the ends of episodes. Give the environment with `terminated` passed on.")

    def play_round(self, answer: Answer) -> list[Episode]:
        """One episode in each row. They all begin together, so an agent can clear its whole memory then."""
        for _ in self.play(answer):
            if self.finished.all():
                break
        played = [episode for slot in self.episodes() for episode in slot[:1]]
        self.reset()
        return played

    def step(self, actions: Array) -> None:
        given: Any = actions
        if is_torch(self._shown, "Tensor"):
            given = torch().as_tensor(actions, device=self._shown.device)
        if self._is_single:
            given = given[0] if actions.ndim > 1 or given is not actions else actions.item(0)
        self._shown, _, *ends, _ = self.env.step(given)
        ended = np.any(list(map(as_array, ends)), axis=0).reshape(-1)
        self.finished += ended
        self.starts = ended
        if self._mode is AutoresetMode.NEXT_STEP:
            self.starts, self.idle = self.idle, ended
        elif self._mode is AutoresetMode.DISABLED and ended.any():
            self._shown = self.env.reset(options={"reset_mask": ended.copy()})[0]
        elif self._is_single and ended[0]:
            self._shown = self.env.reset()[0]

    def episodes(self) -> list[list[Episode]]:
        """For each slot, the real decisions of each episode begun. Steps between an end and a reset are idle."""
        found: dict[tuple[int, int], list[Episode]] = {}
        for base, log in enumerate(self._logs):
            for step in log:
                episodes = found.setdefault((base, step.slot), [])
                if step.state is None:
                    episodes.append([])
                elif not (episodes[-1] and episodes[-1][-1].ended):
                    episodes[-1].append(step)
        return [[episode for episode in found[key] if episode] for key in sorted(found)]

    def _batch(self, shown: Any) -> Any:
        """A copy, with a row for each slot. Another library's arrays stay its own, as its user's agent gets them."""
        if isinstance(shown, Mapping):
            return {name: self._batch(part) for name, part in shown.items()}
        is_foreign = hasattr(shown, "__dlpack__") and not isinstance(shown, np.ndarray)
        batch = copy.deepcopy(shown) if is_foreign else np.array(shown)
        return batch[None] if self._is_single else batch


def _own_masks(layer: Any) -> bool:
    return callable(vars(layer).get("action_masks") or getattr(type(layer), "action_masks", None))


def _masks(env: Any) -> Array:
    """From the outermost layer that has them, as sb3-contrib reads them."""
    if _own_masks(env):
        return as_array(env.action_masks()).astype(bool)
    return np.array(list(map(_masks, inside(env))))
