"""Exact regret in `info`, for those who bring their own trainer."""

from __future__ import annotations

from typing import Any, SupportsFloat, cast

import gymnasium as gym

from sdsp_baselines.solver import advantage, check_size, optimum
from sdsp_gym.envs import Many, SDSPEnv
from sdsp_gym.problem import NEEDS_ONE, InputError


class RegretInfo(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Adds the optimum's view to `info`. Observations and rewards do not change. Log it; do not learn from it.

    - `optimal_action`, on reset and at each step: the optimum's action for the observation returned with it.
    - `regret`, at each step: the success probability that the action just taken gave up.
    - `episode_regret`, at the last step: the episode's sum, whose mean over episodes is the policy's regret.

    Over an environment with `fixed_info_keys`, all three are always there: `regret` is 0 on reset, and
    `episode_regret` is the sum so far.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        if not isinstance(getattr(env, "unwrapped", None), SDSPEnv):
            raise InputError(
                "RegretInfo wraps one environment from gym.make('SDSP-v0'). For many, use "
                "gym.make_vec('SDSP-v0', 8, vectorization_mode='sync', wrappers=[RegretInfo])."
            )
        if isinstance(env.unwrapped, Many):
            raise InputError(NEEDS_ONE)
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)
        self._fixed_keys = env.get_wrapper_attr("fixed_info_keys")
        check_size(cast(SDSPEnv, env.unwrapped).problem)
        self._edge = self._total = 0.0

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        self._total = 0.0
        zeros = {"regret": 0.0, "episode_regret": 0.0} if self._fixed_keys else {}
        return observation, info | zeros | self._judge(info)

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        regret = max(0.0, -self._edge if action else self._edge)
        self._total += regret
        info = info | {"regret": regret} | self._judge(info)
        if terminated or truncated or self._fixed_keys:
            info["episode_regret"] = self._total
        return observation, reward, terminated, truncated, info

    def _judge(self, info: dict[str, Any]) -> dict[str, int]:
        problem = cast(SDSPEnv, self.unwrapped)._reel.problem  # this episode's, though another may have been assigned
        # The solution is looked up, not kept, so that copies of the environment stay small.
        self._edge = float(advantage(optimum(problem), info))
        return {"optimal_action": int(self._edge > 0)}
