"""The arguments that the single and the vector environment share."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec

from sdsp_gym.episodes import FEATURES, Step
from sdsp_gym.problem import FIELDS, InputError, Problem, Written, brief, one_of, preset_problem, suggest, truth

RENDER_MODES = ["human", "rgb_array", "ansi"]
RENDER_FPS = 2
# The method by which a grader gets a copy of an environment in another process. It is called by name.
APPLY = "_apply_to_wrapped"


class Configured:
    """Checks the arguments, and keeps `spec` in a form that JSON can hold."""

    _problem: Problem
    _hides_problem = False  # only in a task of suite 2
    observation: str
    render_mode: str | None
    fixed_info_keys: bool
    _spec: EnvSpec | None = None
    _log: list[Step] | None = None  # only in a grader's copy

    def _configure(self, arguments: dict[str, Any]) -> None:
        """`arguments` are the constructor's, by name."""
        known, render_mode = [*FIELDS, "observation", "render_mode", "fixed_info_keys"], arguments["render_mode"]
        for name in arguments["unknown"]:
            # In Python's own words, which libraries that probe for keywords look for.
            raise TypeError(
                f"{type(self).__name__}.__init__() got an unexpected keyword argument {name!r}.{suggest(name, known)} "
                f"The arguments are: {', '.join(known)}."
            )
        self.fixed_info_keys = truth("fixed_info_keys", arguments["fixed_info_keys"])
        self._problem = preset_problem(arguments["preset"], **{name: arguments[name] for name in FIELDS})
        self.observation = one_of("observation", arguments["observation"], FEATURES)
        self.render_mode = None if render_mode is None else one_of("render_mode", render_mode, RENDER_MODES)

    @property
    def problem(self) -> Problem:
        if self._hides_problem:
            raise AttributeError(
                "A task of suite 2 does not show its problem: learn from its observations and rewards. "
                "Outside a trainer, sdsp_gym.draw_problem(family, seed) gives it."
            )
        return self._problem

    @problem.setter
    def problem(self, problem: Problem) -> None:
        self._problem = problem

    @property
    def spec(self) -> EnvSpec | None:
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        # Gymnasium stores the caller's arguments as given: arrays, SciPy objects, NumPy numbers and enums included.
        if spec is not None:
            spec = dataclasses.replace(spec, kwargs={key: self._plain(key, x) for key, x in spec.kwargs.items()})
        self._spec = spec

    def _keep_log(self, log: list[Step]) -> None:
        self._log, self.render_mode = log, None

    def _plain(self, key: str, value: Any) -> Any:
        law = getattr(self._problem, key) if key in FIELDS else None
        if isinstance(law, Written) and value is not None and type(value) is not str:
            return str(law) if law.has_text else law
        if key == "autoreset_mode":
            return getattr(value, "value", value)
        return value.item() if isinstance(value, np.generic) else value


def refuse_options(options: dict[str, Any] | None, known: tuple[str, ...] = ()) -> None:
    for name in options or {}:
        if name not in known:
            raise InputError(
                f"reset() has no option {brief(name)}.{suggest(name, known)} "
                f"The problem is fixed when the environment is made: pass {', '.join(FIELDS)} to gym.make."
            )


def start_log(env: Configured) -> list[Step]:
    """Make it a grader's copy, which draws no pictures. Returns the list to which it adds every reset and decision."""
    log: list[Step] = []
    env._keep_log(log)
    return log
