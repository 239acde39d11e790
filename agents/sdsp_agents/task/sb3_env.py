"""The environment as a Stable-Baselines3 `VecEnv`."""

from __future__ import annotations

import time
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

from sdsp_gym.envs import (
    ASSIGNABLE,
    SET_ARGUMENTS,
    WATCHED,
    ManyVectorEnv,
    ProblemFields,
    SDSPVectorEnv,
    as_accepts,
    chosen_problems,
    collect_strays,
    refuse_options,
)
from sdsp_gym.problem import MANY_ID, Array, InputError, Problem

Info = dict[str, Any]


class _OfMany:
    """An attribute that `SDSP-Many-v0` keeps in the environment inside. With any other id the name is the user's."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, envs: Any, owner: type) -> Any:
        if envs is None:
            return self
        if envs._is_many:
            return getattr(envs._env, self.name)
        if self.name not in vars(envs):
            raise AttributeError(f"Only {MANY_ID} has {self.name!r}.")
        return vars(envs)[self.name]

    def __set__(self, envs: Any, value: Any) -> None:
        if envs._is_many:
            setattr(envs._env, self.name, value)
        else:
            vars(envs)[self.name] = value


class SDSPVecEnv(ProblemFields, VecEnv):
    """`num_envs` copies of an id, for Stable-Baselines3. Other arguments are those of `gym.make`.

    A finished episode's info has `terminal_observation`, `is_success` and, as from SB3's `Monitor`, `episode`.
    """

    problems = _OfMany()
    weights = _OfMany()
    context = _OfMany()
    _is_many = False

    def __init__(self, env_id: str = "SDSP-v0", num_envs: int = 1, **kwargs: Any) -> None:
        if "autoreset_mode" in kwargs or "max_episode_steps" in kwargs:
            raise InputError("SDSPVecEnv always resets in the same step and never truncates. Leave that argument out.")
        self._env: Any
        if env_id == MANY_ID:
            self._env = ManyVectorEnv(num_envs, **kwargs)
            self._is_many = True
        else:
            self._env = SDSPVectorEnv(num_envs, preset=env_id, **kwargs)
        super().__init__(self._env.num_envs, self._env.single_observation_space, self._env.single_action_space)
        self.metadata["render_fps"] = self._env.metadata["render_fps"]
        self._accept = np.zeros(self.num_envs, dtype=bool)
        self._lengths = np.zeros(self.num_envs, dtype=np.int64)
        self._started: float | None = None
        self._added: set[str] = set()  # the user's own attributes, which may be set again

    @property
    def problem(self) -> Problem:
        """Assign one to play it from each copy's next episode on."""
        return self._env.problem

    @problem.setter
    def problem(self, problem: Problem) -> None:
        self.set_attr("problem", problem)

    def reset(self) -> Array:
        seeds = self._seeds
        options = self._options
        self._reset_options()
        chosen = self._chosen(options)
        self._reset_seeds()
        if self._is_many:
            collect_strays(self, WATCHED)
        self._env.reset(seed=seeds)
        if chosen:
            self._env.reset(options=chosen)
        observations, state = self._env._batch.read()
        self.reset_infos = self._infos(state)
        self._lengths[:] = 0
        self._started = time.time()
        return observations

    def _chosen(self, options: list[dict[str, Any]]) -> dict[str, Array]:
        """The options of a reset in which the copies that have chosen a problem get it. Empty if none has."""
        indices = np.full(self.num_envs, -1)
        for slot, option in enumerate(options):
            if not self._is_many:
                refuse_options(option)
            elif option:
                indices[slot : slot + 1] = chosen_problems(option, len(self.problems), 1, ("problem",))
        has_chosen = indices >= 0
        return {"problem": indices * has_chosen, "reset_mask": has_chosen} if has_chosen.any() else {}

    def step_async(self, actions: Array) -> None:
        if self._started is None:
            raise ResetNeeded("No episode is running. Call reset() before step().")
        self._accept = as_accepts(actions, self.num_envs)

    def step_wait(self) -> tuple[Array, Array, Array, list[Info]]:
        if self._is_many:
            collect_strays(self, WATCHED)
        won, done = self._env._batch.advance(self._accept)
        ended = done.nonzero()[0]
        infos = self._describe(won, ended)
        self._env._batch.restart(ended)
        observations, state = self._env._batch.read()
        self._note_resets(ended, state)
        if self.render_mode == "human":
            self._env.render()
        return observations, won.astype(np.float32), done, infos

    def _describe(self, won: Array, ended: Array) -> list[Info]:
        observations, state = self._env._batch.read()
        infos = self._infos(state)
        self._lengths += 1
        elapsed = round(time.time() - (self._started or 0.0), 6)
        finished = zip(ended.tolist(), won[ended].tolist(), self._lengths[ended].tolist(), strict=True)
        for (slot, success, length), observation in zip(finished, observations[ended], strict=True):
            info = infos[slot]
            info["is_success"] = success
            info["TimeLimit.truncated"] = False
            info["terminal_observation"] = observation
            info["episode"] = {"r": float(success), "l": length, "t": elapsed}
        self._lengths[ended] = 0
        return infos

    def _note_resets(self, ended: Array, state: dict[str, Array]) -> None:
        infos = self._infos({name: values[ended] for name, values in state.items()})
        for slot, info in zip(ended.tolist(), infos, strict=True):
            self.reset_infos[slot] = info

    def _infos(self, state: dict[str, Array]) -> list[Info]:
        """A dict for each row. It uses up `state`. Building each with the usual keys at once is much quicker."""
        times = state.pop("time").tolist()
        counts = state.pop("count").tolist()
        infos = [{"time": t, "count": k} for t, k in zip(times, counts, strict=True)]
        if self._env.fixed_info_keys:
            state["is_success"] = np.zeros(len(infos), dtype=bool)
        for name, values in state.items():
            for info, value in zip(infos, values.tolist(), strict=True):
                info[name] = value
        return infos

    def close(self) -> None:
        self._env.close()

    def get_images(self) -> list[Array | None]:
        return list(self._env.render()) if self.render_mode == "rgb_array" else [None] * self.num_envs

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        name = f"single_{attr_name}" if attr_name in ("observation_space", "action_space") else attr_name
        return [getattr(self._env, name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if hasattr(self._env, attr_name) and attr_name not in (*ASSIGNABLE, *SET_ARGUMENTS, *self._added):
            raise InputError(f"{attr_name!r} is fixed when the environment is made. Make a new SDSPVecEnv.")
        if len(set(self._get_indices(indices))) != self.num_envs:
            raise InputError("The copies share one set of attributes. Leave out `indices`.")
        setattr(self._env, attr_name, value)
        self._added.add(attr_name)
        self.observation_space = self._env.single_observation_space

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        if method_name == "get_wrapper_attr":
            return self.get_attr(args[0] if args else kwargs["name"], indices)
        if method_name == "set_wrapper_attr":
            name, value = args
            self.set_attr(name, value, indices)
            return [True] * self.num_envs
        if method_name != "render":
            raise AttributeError(
                f"SDSPVecEnv holds no separate environments to call {method_name!r} on. Use SB3's make_vec_env."
            )
        frames = self._env.render() or [None] * self.num_envs
        return [frames[i] for i in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None) -> list[bool]:
        # SB3 asks about Monitor to learn whether infos carry "episode". They do.
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]
