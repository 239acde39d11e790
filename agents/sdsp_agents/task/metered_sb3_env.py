"""The Stable-Baselines3 environment with a meter. This module imports torch."""

from __future__ import annotations

from typing import Any

from sdsp_agents.task.meter import Meter
from sdsp_agents.task.sb3_env import SDSPVecEnv


class MeteredVecEnv(SDSPVecEnv):
    def __init__(self, meter: Meter, num_envs: int, **arguments: Any) -> None:
        super().__init__(num_envs=num_envs, **arguments)
        self._meter = meter

    def step_wait(self) -> Any:
        result = super().step_wait()
        if self._env._log is None:  # else it is a grader's copy
            self._meter.spend(self.num_envs)
        return result
