"""A user's own wrapped environment, of Gymnasium or Stable-Baselines3, single or vector. It is only ever copied."""

from __future__ import annotations

import copy
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from types import CellType, FunctionType
from typing import Any

import cloudpickle
import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, SyncVectorEnv, VectorEnv

from sdsp_gym.envs import APPLY, SDSPEnv, SDSPVectorEnv, start_log
from sdsp_gym.episodes import Step
from sdsp_gym.problem import Array, Problem


class Inert:
    """Stands in a copy for what must not act there, such as an open file. It takes any call, and does nothing."""

    def __getattr__(self, name: str) -> Any:
        return object.__getattribute__(self, name) if name.startswith("__") else self

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self

    def __bool__(self) -> bool:
        return False

    __add__ = __enter__ = __call__
    __exit__ = __setitem__ = lambda *_: None


# The switches by which a copy's statistics stand still, it can be reset at once, and it films and shows nothing.
STILL: dict[str, Any] = {"_update_running_mean": False, "allow_early_resets": True, "recording": False}
STILL |= dict.fromkeys(("episode_trigger", "step_trigger", "record_video_trigger", "_render_frame", "render"), Inert())


def layers(env: Any) -> list[Any]:
    """From the outside in. Of a vector environment's members, each in turn."""
    parts = getattr(env, "__dict__", {})
    inner = [parts[name] for name in ("venv", "env", "_env") if name in parts][:1] or parts.get("envs", [])
    return [env, *(layer for member in inner for layer in layers(member))]


def normalisers(env: Any) -> list[Any]:
    """The `VecNormalize` layers that scale observations, from the inside out."""
    return [layer for layer in reversed(layers(env)) if getattr(layer, "__dict__", {}).get("norm_obs")]


def bases(env: Any) -> list[Any]:
    """Our environments inside it. Of those in other processes, copies."""
    remote = [member.unwrapped for layer in layers(env) for member in _remote_members(layer)]
    return [x for x in (*layers(env), *remote) if isinstance(x, SDSPEnv | SDSPVectorEnv)]


def setting_of(env: Any) -> tuple[Problem, str] | None:
    """The problem and the observation mode inside `env`, if it has one of each."""
    found = {(base._problem, base.observation) for base in bases(env)}
    return found.pop() if len(found) == 1 else None


def is_closed_remotely(env: Any) -> bool:
    return any("processes" in getattr(layer, "__dict__", {}) and layer.closed for layer in layers(env))


def frozen_copy(env: Any, duplicate: Callable[..., Any] = copy.deepcopy) -> Any:
    """A copy in this process, layer by layer, with `STILL` set and `Inert` for whatever cannot be copied."""
    memo: dict[int, Any] = {}
    for layer in reversed(layers(env)):
        if members := [lambda member=member: member for member in _remote_members(layer)]:
            if isinstance(layer, VectorEnv):
                memo[id(layer)] = SyncVectorEnv(members, autoreset_mode=layer.metadata["autoreset_mode"])
            else:
                memo[id(layer)] = sys.modules["stable_baselines3.common.vec_env"].DummyVecEnv(members)
            continue
        memo[id(layer)] = twin = object.__new__(type(layer))  # VecNormalize's own copies lose their env
        is_base = isinstance(layer, SDSPEnv)  # it leaves out its episodes, which it can draw again
        for name, part in (layer.__getstate__() if is_base else vars(layer)).items():
            known = len(memo)
            try:
                vars(twin)[name] = duplicate(part, memo)
            except Exception:
                while len(memo) > known:  # drop what was half copied, in place: deepcopy keeps id(memo) as a key
                    memo.popitem()
                vars(twin)[name] = Inert()
        still: dict[str, Any] = (
            STILL | {"recorded_frames": []} | ({"training": False} if "norm_obs" in vars(layer) else {})
        )
        vars(twin).update({name: x for name, x in still.items() if name in vars(layer) or hasattr(type(layer), name)})
    twins = {id(layer): memo[id(layer)] for layer in layers(env)}
    for twin in twins.values():
        vars(twin).update({name: _rebound(x, twins) for name, x in vars(twin).items() if isinstance(x, FunctionType)})
    return twins[id(env)]


def _rebound(function: FunctionType, twins: dict[int, Any]) -> FunctionType:
    """A wrapper's function may name an environment, and in a copy that must be the copy."""
    named = {name: twins[id(x)] for name, x in function.__globals__.items() if id(x) in twins}
    cells = list(function.__closure__ or ())
    for i, cell in enumerate(cells):
        with suppress(KeyError, ValueError):
            cells[i] = CellType(twins[id(cell.cell_contents)])
    scope = function.__globals__ | named if named.keys() & function.__code__.co_names else function.__globals__
    defaults = tuple(twins.get(id(x), x) for x in function.__defaults__ or ())
    twin = FunctionType(function.__code__, scope, None, defaults, tuple(cells))
    twin.__kwdefaults__ = function.__kwdefaults__
    return twin


def _remote_members(layer: Any) -> list[Any]:
    """If it runs our environments in other processes: a copy of each, with its wrappers. They are not stepped."""
    if "processes" not in getattr(layer, "__dict__", {}) or layer.closed:
        return []
    call = getattr(layer, "call" if isinstance(layer, VectorEnv) else "env_method")
    return list(map(pickle.loads, call(APPLY, _packed))) if all(call("has_wrapper_attr", APPLY)) else []


def _packed(env: Any) -> bytes:
    def sendable(part: Any, memo: dict[int, Any]) -> Any:
        cloudpickle.dumps(twin := copy.deepcopy(part, memo))
        return twin

    return bytes(cloudpickle.dumps(frozen_copy(env, sendable)))


class Driver:
    """Steps a frozen copy of any of them as a batch, and logs what happens underneath.

    `starts` marks the rows whose observation begins an episode, and `idle` those whose next action is ignored.
    """

    def __init__(self, env: Any, seed: int) -> None:
        self.env = env = frozen_copy(env)
        self._logs, self._is_single = list(map(start_log, bases(env))), isinstance(env, gym.Env)
        is_vector = isinstance(env, VectorEnv)
        self._mode = env.metadata.get("autoreset_mode", AutoresetMode.NEXT_STEP) if is_vector else None
        self.action_space = env.single_action_space if is_vector else env.action_space
        self.slots: int = 1 if self._is_single else env.num_envs
        self.starts, self.idle = np.ones(self.slots, dtype=bool), np.zeros(self.slots, dtype=bool)
        seed *= self.slots  # members count up from it, so neighbouring seeds would share streams
        if self._is_single or is_vector:
            self._shown = env.reset(seed=seed)[0]
        else:
            env.seed(seed)
            self._shown = env.reset()

    @property
    def observations(self) -> Any:
        at = None if self._is_single else slice(None)
        if isinstance(self._shown, dict):
            return {name: np.array(part)[at] for name, part in self._shown.items()}
        return np.array(self._shown)[at]

    def step(self, actions: Array) -> Array:
        """Returns which episodes ended."""
        one = actions.item(0) if actions.ndim == 1 else actions[0]
        self._shown, _, *ends, _ = self.env.step(one if self._is_single else actions)
        self.starts = ended = np.any(ends, axis=0).reshape(-1)
        if self._mode is AutoresetMode.NEXT_STEP:
            self.starts, self.idle = self.idle, ended
        elif self._mode is AutoresetMode.DISABLED and ended.any():
            self._shown = self.env.reset(options={"reset_mask": ended.copy()})[0]
        elif self._is_single and ended[0]:
            self._shown = self.env.reset()[0]
        return np.asarray(ended)

    def episodes(self) -> list[list[list[Step]]]:
        """For each slot, the real decisions of each episode begun. Steps between an end and a reset are idle."""
        found: dict[tuple[int, int], list[list[Step]]] = {}
        for key, step in (((i, step.slot), step) for i, log in enumerate(self._logs) for step in log):
            if step.state is None:
                found.setdefault(key, []).append([])
            elif not ((episode := found[key][-1]) and episode[-1].ended):
                episode.append(step)
        return [[episode for episode in found[key] if episode] for key in sorted(found)]
