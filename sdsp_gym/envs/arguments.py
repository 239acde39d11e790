"""What the environments are given: the constructor's arguments, a problem assigned later, options and actions."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.spaces import Box

from sdsp_gym.envs.old_pickles import upgraded
from sdsp_gym.episodes import FEATURES, features, observation_space
from sdsp_gym.problem import (
    FIELDS,
    Array,
    InputError,
    Problem,
    Written,
    brief,
    check_problem,
    extra_states,
    one_of,
    preset_problem,
    suggest,
    truth,
    with_parts,
)

RENDER_MODES = ["human", "rgb_array", "ansi"]
RENDER_FPS = 2
ASSIGNABLE = ("problem", *FIELDS)


class ProblemFields:
    """Each field of the problem is an attribute too, so `env.wait = ...` assigns a problem with that wait."""


def _field(name: str) -> property:
    def read(env: Any) -> Any:
        return getattr(env.problem, name) if _is_made(env) else getattr(env, f"_given_{name}")

    def assign(env: Any, value: Any) -> None:
        if not _is_made(env):  # a subclass notes its argument, which it then passes to the constructor
            setattr(env, f"_given_{name}", value)
        elif value is not None:
            env.problem = with_parts(env.problem, **{name: value})
        elif read(env) is not None:
            raise InputError(
                f"{name} cannot be set to None. Assigning n, poisson or candidates replaces the other two."
            )

    return property(read, assign)


def _is_made(env: Any) -> bool:
    """Whether the constructor has given it a problem, or the environment that it adapts."""
    return hasattr(env, "_problem") or hasattr(env, "_env")


for _name in FIELDS:
    setattr(ProblemFields, _name, _field(_name))


class SetOnce:
    """An argument that only the constructor can give."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, env: Any, owner: type) -> Any:
        return self if env is None else getattr(env, f"_given_{self.name}")

    def __set__(self, env: Any, value: Any) -> None:
        # Not through vars(env): once that is asked for, Python reads all the object's attributes more slowly.
        if hasattr(env, self.name) and getattr(env, self.name) != value:
            raise InputError(f"{self.name!r} is fixed when the environment is made. Make a new one.")
        setattr(env, f"_given_{self.name}", value)


class Configured(ProblemFields):
    """Checks the arguments, lets the problem be assigned, and keeps `spec` true and in a form that JSON can hold."""

    _problem: Problem
    observation = SetOnce()
    preset = SetOnce()
    render_mode: str | None
    fixed_info_keys: bool
    _hides_problem = False  # only in a task of suite 2
    _why_fixed = ""  # in a task or a grader's copy, why no other problem can be assigned
    _spec: EnvSpec | None = None

    def _configure(self, arguments: dict[str, Any]) -> None:
        """`arguments` are the constructor's, by name."""
        refuse_keywords(self, arguments["unknown"], (*FIELDS, "observation", "render_mode", "fixed_info_keys"))
        self.fixed_info_keys = truth("fixed_info_keys", arguments["fixed_info_keys"])
        self.preset = arguments["preset"]
        self._problem = preset_problem(self.preset, **{name: arguments[name] for name in FIELDS})
        self.observation = one_of("observation", arguments["observation"], FEATURES)
        self.render_mode = arguments["render_mode"]
        if self.render_mode is not None:
            one_of("render_mode", self.render_mode, RENDER_MODES)

    @property
    def problem(self) -> Problem:
        """Assign one to play it from the next episode on. An episode in play ends as it began."""
        if self._hides_problem:
            raise AttributeError(
                "A task of suite 2 does not show its problem: learn from its observations and rewards. "
                "Outside a trainer, sdsp_gym.draw_problem(family, seed) gives it."
            )
        return self._problem

    @problem.setter
    def problem(self, problem: Problem) -> None:
        if not hasattr(self, "_problem"):  # a subclass may note one before its call of the constructor
            self._problem = problem
        if check_problem(problem) == self._problem:
            return
        if self._why_fixed:
            raise InputError(self._why_fixed)
        changed = set(extra_states(problem)) ^ set(extra_states(self._problem))
        if changed:
            raise InputError(
                f"That would add or remove {' and '.join(map(repr, sorted(changed)))} in the observation and the info. "
                "To change `warning`, or between one hire and several, make a new environment."
            )
        width, new_width = (len(features(x, self.observation)) for x in (self._problem, problem))
        if new_width != width:
            raise InputError(
                f"That would change the width of the raw observation from {width:,} to {new_width:,}, since it has a "
                "row for each candidate who may come. To change their largest number, make a new environment."
            )
        self._prepare_for(problem)
        self._problem = problem
        if self.spec is not None:
            self.spec = dataclasses.replace(self.spec, kwargs=self.spec.kwargs | vars(problem))

    def _only_problem(self) -> Problem | None:
        """For a grader. None where there are many."""
        return self._problem

    def _space_of(self, problem: Problem) -> Box:
        return observation_space(problem, self.observation)

    def _prepare_for(self, problem: Problem) -> None:
        """Called before the problem takes the place of `_problem`."""
        raise NotImplementedError

    @property
    def spec(self) -> EnvSpec | None:
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        # Gymnasium stores the caller's arguments as given: arrays, SciPy objects, NumPy numbers and enums included.
        if spec is not None:
            spec = dataclasses.replace(spec, kwargs=self._plain_arguments(spec.kwargs))
        self._spec = spec

    def _plain_arguments(self, arguments: dict[str, Any]) -> dict[str, Any]:
        return {key: self._plain(key, value) for key, value in arguments.items()}

    def _plain(self, key: str, value: Any) -> Any:
        law = vars(self._problem).get(key)
        if isinstance(law, Written) and value is not None and type(value) is not str:
            return str(law) if law.has_text else law
        if key == "autoreset_mode":
            return getattr(value, "value", value)
        return value.item() if isinstance(value, np.generic) else value

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(upgraded(state))


def refuse_keywords(env: Any, unknown: dict[str, Any], known: tuple[str, ...]) -> None:
    for name in unknown:
        # In Python's own words, which libraries that probe for keywords look for.
        raise TypeError(
            f"{type(env).__name__}.__init__() got an unexpected keyword argument {name!r}.{suggest(name, known)} "
            f"The arguments are: {', '.join(known)}."
        )


def refuse_options(options: dict[str, Any] | None, known: tuple[str, ...] = ()) -> None:
    for name in options or {}:
        if name not in known:
            raise InputError(
                f"reset() has no option {brief(name)}.{suggest(name, known)} "
                f"To choose the problem, pass {', '.join(FIELDS)} to gym.make, or assign env.unwrapped.problem."
            )


def check_action(action: Any) -> None:
    if isinstance(action, np.ndarray | np.generic):
        is_integer = action.ndim == 0 and action.dtype.kind in "iub"
    else:
        is_integer = isinstance(action, int)
    if not is_integer or action not in (0, 1):
        raise InputError(f"The action must be the integer 0 (reject) or 1 (accept); got {brief(action)}.")


def as_accepts(actions: Any, num_envs: int) -> Array:
    """A vector environment's actions, as booleans."""
    try:
        array = np.asarray(actions)
    except ValueError:
        array = np.empty(0)
    if array.shape == (num_envs,) and array.dtype.kind in "iub":
        accept = array == 1
        if np.count_nonzero(accept) == np.count_nonzero(array):
            return accept
    raise InputError(
        f"The actions must be {num_envs} integers, each 0 (reject) or 1 (accept); "
        f"got {brief(actions)} with shape {array.shape} and type {array.dtype}."
    )
