"""A user's own wrapped environment, of Gymnasium or Stable-Baselines3, single or vector. It is only ever copied."""

from __future__ import annotations

import copy
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from types import CellType, FunctionType, ModuleType
from typing import Any

import cloudpickle
from gymnasium.vector import SyncVectorEnv, VectorEnv

from sdsp_gym.envs import APPLY, Many, SDSPEnv, SDSPVectorEnv
from sdsp_gym.problem import Problem

Duplicate = Callable[[Any, dict[int, Any]], Any]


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
    return [env, *(layer for member in inside(env) for layer in layers(member))]


def inside(env: Any) -> list[Any]:
    """The environment that it wraps, or its members."""
    parts = getattr(env, "__dict__", {})
    wrapped = [parts[name] for name in ("venv", "env", "_env") if name in parts]
    return wrapped[:1] or parts.get("envs", [])


def normalisers(env: Any) -> list[Any]:
    """The `VecNormalize` layers that scale observations, from the inside out."""
    return [layer for layer in reversed(layers(env)) if getattr(layer, "__dict__", {}).get("norm_obs")]


def bases(env: Any) -> list[Any]:
    """Our environments inside it. Of those in other processes, copies."""
    remote = [member.unwrapped for layer in layers(env) for member in _remote_members(layer)]
    return [x for x in (*layers(env), *remote) if isinstance(x, SDSPEnv | SDSPVectorEnv)]


def many_in(env: Any) -> list[Many]:
    """Those of them that have a set of problems."""
    return [base for base in bases(env) if isinstance(base, Many)]


def setting_of(env: Any) -> tuple[Problem, str] | None:
    """The problem and the observation mode inside `env`, if it has one of each."""
    found = {(base._only_problem(), base.observation) for base in bases(env)}
    if len(found) != 1:
        return None
    problem, mode = found.pop()
    return (problem, mode) if problem else None


def is_closed_remotely(env: Any) -> bool:
    return any("processes" in getattr(layer, "__dict__", {}) and layer.closed for layer in layers(env))


def frozen_copy(env: Any, duplicate: Duplicate = copy.deepcopy) -> Any:
    """A copy in this process, layer by layer, with `STILL` set and `Inert` for whatever cannot be copied."""
    memo: dict[int, Any] = {}
    for layer in reversed(layers(env)):
        if members := _remote_members(layer):
            memo[id(layer)] = _in_this_process(layer, members)
        else:
            _copy_layer(layer, memo, duplicate)
    twins = {id(layer): memo[id(layer)] for layer in layers(env)}
    for twin in twins.values():
        vars(twin).update({name: _rebound(x, twins) for name, x in vars(twin).items() if isinstance(x, FunctionType)})
    return twins[id(env)]


def _in_this_process(layer: Any, members: list[Any]) -> Any:
    makers = [lambda member=member: member for member in members]
    if isinstance(layer, VectorEnv):
        return SyncVectorEnv(makers, autoreset_mode=layer.metadata["autoreset_mode"])
    return sys.modules["stable_baselines3.common.vec_env"].DummyVecEnv(makers)


def _copy_layer(layer: Any, memo: dict[int, Any], duplicate: Duplicate) -> None:
    """Into `memo`, which is deepcopy's and holds the layers under it."""
    twin = object.__new__(type(layer))  # VecNormalize's own copies lose their env
    memo[id(layer)] = twin
    for name, part in vars(layer).items():
        known = len(memo)
        try:
            vars(twin)[name] = part if isinstance(part, ModuleType) else duplicate(part, memo)
        except Exception:
            while len(memo) > known:  # drop what was half copied, in place: deepcopy keeps id(memo) as a key
                memo.popitem()
            vars(twin)[name] = Inert()
    still: dict[str, Any] = STILL | {"recorded_frames": []}
    if "norm_obs" in vars(layer):
        still["training"] = False
    vars(twin).update({name: x for name, x in still.items() if name in vars(layer) or hasattr(type(layer), name)})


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
    if not all(call("has_wrapper_attr", APPLY)):
        return []
    return list(map(pickle.loads, call(APPLY, _packed)))


def _packed(env: Any) -> bytes:
    def sendable(part: Any, memo: dict[int, Any]) -> Any:
        twin = copy.deepcopy(part, memo)
        cloudpickle.dumps(twin)  # raises if it cannot be sent
        return twin

    return bytes(cloudpickle.dumps(frozen_copy(env, sendable)))
