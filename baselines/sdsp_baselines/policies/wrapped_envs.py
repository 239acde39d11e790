"""A user's own wrapped environment, of Gymnasium or Stable-Baselines3, single or vector. It is only ever copied."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv

from sdsp_gym.envs import SWAP_LOG, SDSPEnv, SDSPVectorEnv
from sdsp_gym.episodes import Step
from sdsp_gym.problem import Array, InputError, Problem

# Wrappers that change no observation and no action.
HARMLESS = frozenset(
    {
        *("Monitor", "VecMonitor", "VecCheckNan", "VecVideoRecorder", "DummyVecEnv", "SubprocVecEnv", "SDSPVecEnv"),
        *("OrderEnforcing", "PassiveEnvChecker", "TimeLimit", "RecordEpisodeStatistics", "RecordVideo"),
        *("RenderCollection", "HumanRendering", "RegretInfo", "SDSPEnv", "SDSPVectorEnv", "VecNormalize"),
    }
)


def layers(env: Any) -> list[Any]:
    """From the outside in. Of a vector environment's members, each in turn."""
    parts = getattr(env, "__dict__", {})
    inner = [parts[name] for name in ("venv", "env") if name in parts] or parts.get("envs", [])
    return [env, *(layer for member in inner for layer in layers(member))]


def normalisers(env: Any) -> list[Any]:
    """The `VecNormalize` layers that scale observations, from the inside out."""
    return [layer for layer in reversed(layers(env)) if getattr(layer, "__dict__", {}).get("norm_obs")]


def swap_logs(env: Any, log: list[Step] | None) -> list[Any]:
    """Start a log in each of our environments inside `env`, with [], or take them all, with None."""
    found = [getattr(base, SWAP_LOG)(copy.copy(log)) for base in _local_bases(env)]
    return found + [entry for layer in _remote_layers(env) for entry in _remotely(layer, SWAP_LOG, log)]


def _local_bases(env: Any) -> list[Any]:
    found = (x.get_attr("unwrapped", 0)[0] if type(x).__name__ == "SDSPVecEnv" else x for x in layers(env))
    return [layer for layer in found if isinstance(layer, SDSPEnv | SDSPVectorEnv)]


def _remote_layers(env: Any) -> list[Any]:
    return [x for x in layers(env) if _is_remote(x) and all(_remotely(x, "has_wrapper_attr", SWAP_LOG))]


def setting_of(env: Any) -> tuple[Problem, str] | None:
    """The problem and the observation mode inside `env`, if it has one of each."""
    remote = [base for layer in _remote_layers(env) for base in _remotely(layer, "get_wrapper_attr", "unwrapped")]
    found = {(base.problem, base.observation) for base in (*_local_bases(env), *remote)}
    return found.pop() if len(found) == 1 else None


def _is_remote(layer: Any) -> bool:
    return "processes" in getattr(layer, "__dict__", {})


def _remotely(layer: Any, method: str, *arguments: Any) -> list[Any]:
    if layer.closed:
        return [None]
    return list(getattr(layer, "call" if isinstance(layer, VectorEnv) else "env_method")(method, *arguments))


def is_local(env: Any) -> bool:
    return not any(map(_is_remote, layers(env)))


@contextmanager
def frozen_copy(env: Any) -> Iterator[Any]:
    """Its running statistics stand still. Environments in other processes are shared, and put back as they were."""
    memo: dict[int, Any] = {}
    with ExitStack() as stack:
        for layer in reversed(layers(env)):
            if _is_remote(layer):
                memo[id(layer)] = stack.enter_context(_frozen_remotely(layer))
            elif isinstance(layer, SDSPEnv | SDSPVectorEnv):
                memo[id(layer)] = copy.deepcopy(layer, memo)
            else:
                memo[id(layer)] = twin = object.__new__(type(layer))  # VecNormalize's own copies lose their env
                parts = vars(twin)
                for name, part in vars(layer).items():
                    parts[name] = part
                    with suppress(Exception):  # open files and the like are shared
                        parts[name] = copy.deepcopy(part, memo)
                still = {"_update_running_mean": False, "results_writer": None}
                parts.update({name: x for name, x in still.items() if name in parts})
                parts.update({"training": False} if "norm_obs" in parts else {})
        yield memo[id(env)]


@contextmanager
def _frozen_remotely(layer: Any) -> Iterator[Any]:
    if any(_remotely(layer, "has_wrapper_attr", "return_rms")):
        raise InputError(
            "The worker processes normalise rewards, and playing would change their statistics. Give the same "
            "environment without NormalizeReward."
        )
    name = "update_running_mean"
    was_on = all(_remotely(layer, "has_wrapper_attr", name)) and any(_remotely(layer, "get_wrapper_attr", name))
    try:
        if was_on:
            _remotely(layer, "set_wrapper_attr", name, False)
        yield layer
    finally:
        if was_on:
            _remotely(layer, "set_wrapper_attr", name, True)


def statistics(env: Any) -> list[Any]:
    """The running means and variances by which its observations are scaled."""
    found = [vars(layer).get("obs_rms") for layer in layers(env) if vars(layer).get("norm_obs", True)]
    for layer in filter(_is_remote, layers(env)):
        if all(_remotely(layer, "has_wrapper_attr", "obs_rms")):
            found += _remotely(layer, "get_wrapper_attr", "obs_rms")
    return [part for part in found if hasattr(part, "count")]


class Driver:
    """Steps any of them as a batch. `starts` marks the rows whose observation begins an episode."""

    def __init__(self, env: Any, seed: int) -> None:
        self.env, self.is_single = env, isinstance(env, gym.Env)
        self.slots: int = 1 if self.is_single else env.num_envs
        self.starts = np.ones(self.slots, dtype=bool)
        self._ended = ~self.starts
        seed *= self.slots  # members count up from it, so neighbouring seeds would share streams
        if self.is_single or isinstance(env, VectorEnv):
            self._shown = env.reset(seed=seed)[0]
        else:
            env.seed(seed)
            self._shown = env.reset()

    @property
    def observations(self) -> Any:
        if not self.is_single:
            return self._shown
        if isinstance(self._shown, dict):
            return {name: np.asarray(part)[None] for name, part in self._shown.items()}
        return np.asarray(self._shown)[None]

    def step(self, actions: Array) -> Array:
        """Returns which episodes ended."""
        self._shown, _, *ends, _ = self.env.step(int(actions[0]) if self.is_single else actions)
        self.starts = ended = np.any(ends, axis=0).reshape(-1)
        mode = (
            self.env.metadata.get("autoreset_mode", AutoresetMode.NEXT_STEP)
            if isinstance(self.env, VectorEnv)
            else None
        )
        if mode is AutoresetMode.NEXT_STEP:
            self.starts, self._ended = self._ended, ended
        elif mode is AutoresetMode.DISABLED and ended.any():
            self._shown = self.env.reset(options={"reset_mask": ended.copy()})[0]
        elif self.is_single and ended[0]:
            self._shown = self.env.reset()[0]
        return np.asarray(ended)


def changes_play(env: Any) -> list[str]:
    """The names of its unknown wrappers, if a short game on a copy shows that they change observations or actions."""
    unknown = [x for x in layers(env) if type(x).__name__ not in HARMLESS and not isinstance(x, gym.RewardWrapper)]
    names = list(dict.fromkeys(type(layer).__name__ for layer in unknown))
    if not is_local(env):
        return (
            ["an ActionWrapper"]
            if any(x.env_is_wrapped(gym.ActionWrapper)[0] for x in layers(env) if _is_remote(x) and not x.closed)
            else []
        )
    if not unknown:
        return []
    try:
        return [] if _plays_the_same(env) else names
    except Exception:  # a wrapper that cannot be copied is judged by its kind
        return [type(x).__name__ for x in unknown if isinstance(x, gym.ObservationWrapper | gym.ActionWrapper)]


def _plays_the_same(env: Any) -> bool:
    shown, actions = [], np.random.default_rng(0).random(48) < 0.3
    with frozen_copy(env) as twin:
        swap_logs(twin, [])
        driver = Driver(twin, 0)
        for action in actions:
            shown.append(driver.observations)
            driver.step(np.full(driver.slots, int(action)))
        real = [step for step in swap_logs(twin, None)[0] if step.slot == 0 and step.state]
    raw = np.array([step.observation for step in real])
    for normaliser in normalisers(env):
        raw = normaliser.normalize_obs(raw)
    is_same = [step.accept for step in real] == actions.tolist() and np.shape(shown[0])[1:] == raw.shape[1:]
    return is_same and np.allclose([batch[0] for batch in shown], raw, atol=1e-6)
