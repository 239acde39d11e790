"""A task's vector environment for Stable-Baselines3, with empty infos."""

from __future__ import annotations

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecEnv

from sdsp_agents.task import Task
from sdsp_gym.problem import Array


class QuietVecEnv(VecEnv):
    """It plays the same episodes as `task.make_sb3`, whose dict for each decision would cost more than they do."""

    def __init__(self, task: Task, num_envs: int) -> None:
        self._env = task.make_vec(num_envs, autoreset_mode=AutoresetMode.DISABLED)
        super().__init__(num_envs, self._env.single_observation_space, self._env.single_action_space)

    def reset(self) -> Array:
        observations, _ = self._env.reset(seed=self._seeds)
        self._reset_seeds()
        return observations

    def step_async(self, actions: Array) -> None:
        self.actions = actions

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        observations, rewards, ended, _, _ = self._env.step(self.actions)
        if ended.any():
            observations, _ = self._env.reset(options={"reset_mask": ended})
        return observations, rewards.astype(np.float32), ended, [{}] * self.num_envs

    def close(self) -> None:
        self._env.close()

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self._env, attr_name)] * self.num_envs

    def _not_needed(self, *arguments: Any, **keywords: Any) -> Any:
        raise NotImplementedError("Learning does not call this. Use task.make_sb3.")

    set_attr = env_method = env_is_wrapped = _not_needed
