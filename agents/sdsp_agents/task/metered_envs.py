"""The environments with a meter. They are subclasses and not wrappers, so `.unwrapped` counts too.

A grader's copy, which keeps a log, is not charged.
"""

from __future__ import annotations

from typing import Any

from sdsp_agents.task.meter import Meter
from sdsp_gym.envs import SDSPEnv, SDSPVectorEnv


class MeteredEnv(SDSPEnv):
    def __init__(self, meter: Meter, **arguments: Any) -> None:
        super().__init__(**arguments)
        self._meter = meter

    def step(self, action: Any) -> Any:
        result = super().step(action)
        if self._log is None:
            self._meter.spend(1)
        return result


class MeteredVectorEnv(SDSPVectorEnv):
    def __init__(self, meter: Meter, num_envs: int, **arguments: Any) -> None:
        super().__init__(num_envs, **arguments)
        self._meter = meter

    def step(self, actions: Any) -> Any:
        deciding = self.num_envs - self._ended.size  # the others only reset in this step
        result = super().step(actions)
        if self._log is None:
            self._meter.spend(deciding)
        return result
