"""`SDSP-Many-v0`: the single and the vector environment, with a problem drawn for each episode."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from gymnasium.vector import AutoresetMode

from sdsp_gym.envs.arguments import ASSIGNABLE, Configured, refuse_keywords
from sdsp_gym.envs.single import Info, SDSPEnv
from sdsp_gym.envs.strays import collect_strays
from sdsp_gym.envs.vector import SDSPVectorEnv
from sdsp_gym.episodes import FEATURES, MAX_ENVS, Dealer, MixedBatch, MixedReel, ProblemSet
from sdsp_gym.problem import (
    MANY_ID,
    NEEDS_ONE,
    Array,
    Context,
    InputError,
    Problem,
    brief,
    context_of,
    one_of,
    suggest,
    whole,
)

SET_ARGUMENTS = ("problems", "weights", "context")
KEYWORDS = (*SET_ARGUMENTS, "observation", "render_mode", "fixed_info_keys")
WATCHED = frozenset({*SET_ARGUMENTS, *ASSIGNABLE})
FIXED = (
    f"{MANY_ID} keeps the problems and the context that it was made with. Assign `weights` to change which are played, "
    "or make a new environment."
)


class NoOneProblemError(InputError, AttributeError):
    """As an AttributeError it lets `hasattr` say that there is no such attribute."""


class Many(Configured):
    """What the two share. `_problem` is one of the set, and stands only for the rules that all have."""

    _dealer: Dealer

    def _configure_set(self, arguments: dict[str, Any], slots: int) -> dict[str, Any]:
        """`arguments` are the constructor's, by name. Returns the fields of a problem for the parent's."""
        refuse_keywords(self, arguments["unknown"], KEYWORDS)
        mode = one_of("observation", arguments["observation"], FEATURES)
        problems = ProblemSet(arguments["problems"], mode, arguments["context"])
        self._dealer = Dealer(problems, _as_weights(arguments["weights"], len(problems.problems)), slots)
        return vars(problems.problems[0])

    @property
    def weights(self) -> Array:
        """Problems are drawn in proportion to these. Assign new ones to have them hold from the next episode on."""
        weights = self._dealer.weights.view()
        weights.flags.writeable = False  # an edit in place would miss the episodes that are drawn ahead
        return weights

    @weights.setter
    def weights(self, weights: Any) -> None:
        if self._dealer.only is not None:  # a grader's copy has one problem, whatever a curriculum in a wrapper wants
            return
        self._dealer.weigh(_as_weights(weights, len(self.problems)))
        if self._spec is not None:
            kwargs = self._spec.kwargs | {"weights": self._dealer.weights.tolist()}
            self._spec = dataclasses.replace(self._spec, kwargs=kwargs)

    @property
    def problems(self) -> tuple[Problem, ...]:
        return self._dealer.problems.problems

    @problems.setter
    def problems(self, problems: Any) -> None:
        raise InputError(FIXED)

    @property
    def context(self) -> Context | None:
        return self._dealer.problems.context

    @context.setter
    def context(self, context: Any) -> None:
        raise InputError(FIXED)

    @property
    def problem(self) -> Problem:
        raise NoOneProblemError(
            f"{NEEDS_ONE} An episode's own is env.unwrapped.problems[info['problem']]. To change which are played, "
            "assign `weights`."
        )

    @problem.setter
    def problem(self, problem: Problem) -> None:
        raise InputError(FIXED)

    def _only_problem(self) -> Problem | None:
        is_one = self._dealer.only is not None or len(self.problems) == 1
        return self._problem if is_one else None

    def _narrow(self, problem: Problem, slots: int = 1) -> None:
        """Make a grader's copy play only this problem. Every problem keeps its index, which a wrapper may read."""
        problems = self._dealer.problems.including(problem)
        self._dealer = Dealer(problems, self._dealer.weights, slots, only=problems.problems.index(problem))
        self._problem = problem

    def _space_of(self, problem: Problem) -> Box:
        return self._dealer.problems.space()

    def _plain_arguments(self, arguments: dict[str, Any]) -> dict[str, Any]:
        plain = super()._plain_arguments(arguments)
        if plain.get("problems") is not None:
            plain["problems"] = [x.to_dict() if x.arrival.has_text and x.wait.has_text else x for x in self.problems]
        if plain.get("weights") is not None:
            plain["weights"] = self.weights.tolist()
        if plain.get("context") is context_of:
            del plain["context"]
        return plain


class ManyEnv(Many, SDSPEnv):
    """`SDSPEnv`, where each episode draws one of many problems.

    Observation:
        That problem's own, followed by `context(problem)`. `info["problem"]` is its index.

    Args:
        problems: up to 100,000, which share `warning`, `review` and `hires`. By default `many_problems(2048, seed=0)`.
        weights: in proportion to which they are drawn. By default they are equal.
        context: a function of a problem that gives a fixed number of numbers, or None to show nothing more.

    `reset(options={"problem": index})` chooses the problem of that one episode.
    """

    def __init__(
        self,
        *,
        problems: Sequence[Problem] | None = None,
        weights: Any = None,
        context: Context | None = context_of,
        observation: str = "state",
        render_mode: str | None = None,
        fixed_info_keys: bool = False,
        **unknown: Any,
    ) -> None:
        fields = self._configure_set(locals(), slots=1)
        super().__init__(**fields, observation=observation, render_mode=render_mode, fixed_info_keys=fixed_info_keys)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, Info]:
        collect_strays(self, WATCHED)
        chosen = chosen_problems(options, len(self.problems), 1, ("problem",))
        super(SDSPEnv, self).reset(seed=int(seed) if isinstance(seed, np.integer) else seed)
        if chosen is not None:
            self._dealer.choose(chosen)
        return super().reset()

    def set_wrapper_attr(self, name: str, value: Any, *, force: bool = True) -> bool:
        return super().set_wrapper_attr(name, value, force=force or name in WATCHED)

    def _new_reel(self) -> MixedReel:
        return MixedReel(self._problem, self._dealer, self.np_random)

    def _observe(self) -> tuple[Array, Info]:
        observation, info = super()._observe()
        info["problem"] = self._reel.index
        return observation, info

    def _narrow(self, problem: Problem, slots: int = 1) -> None:
        super()._narrow(problem)
        self._reel = None
        self._running = False

    def __copy__(self) -> ManyEnv:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _reel=copy.copy(self._reel), _dealer=copy.deepcopy(self._dealer))
        if twin._reel is not None:
            twin._reel.dealer = twin._dealer
        return twin


class ManyVectorEnv(Many, SDSPVectorEnv):
    """`num_envs` copies of `ManyEnv`, with its arguments and those that `SDSPVectorEnv` adds.

    `reset(options={"problem": ...})` takes one index for all the copies, or one for each.
    """

    def __init__(
        self,
        num_envs: int = 1,
        *,
        problems: Sequence[Problem] | None = None,
        weights: Any = None,
        context: Context | None = context_of,
        observation: str = "state",
        render_mode: str | None = None,
        fixed_info_keys: bool = False,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        disable_env_checker: bool | None = None,
        **unknown: Any,
    ) -> None:
        fields = self._configure_set(locals(), slots=whole("num_envs", num_envs, 1, MAX_ENVS))
        super().__init__(
            num_envs,
            **fields,
            observation=observation,
            render_mode=render_mode,
            fixed_info_keys=fixed_info_keys,
            autoreset_mode=autoreset_mode,
            max_episode_steps=max_episode_steps,
        )

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, Info]:
        collect_strays(self, WATCHED)
        chosen = chosen_problems(options, len(self.problems), self.num_envs, ("problem", "reset_mask"))
        mask = self._reset_mask(options)
        self._seed(seed)
        if chosen is not None:
            self._dealer.choose(chosen[mask])
        return super().reset(options={"reset_mask": mask})

    def step(self, actions: Any) -> tuple[Array, Array, Array, Array, Info]:
        collect_strays(self, WATCHED)
        return super().step(actions)

    def _new_batch(self, problem: Problem) -> MixedBatch:
        return MixedBatch(problem, self._dealer, self.num_envs, scenes=self.render_mode is not None)

    def _narrow(self, problem: Problem, slots: int = 1) -> None:
        super()._narrow(problem, self.num_envs)
        self._batch = self._new_batch(problem)
        self._source = None


def chosen_problems(options: dict[str, Any] | None, count: int, slots: int, known: tuple[str, ...]) -> Array | None:
    """The index that the options of a reset choose for each slot, among `count` problems."""
    for name in options or {}:
        if name not in known:
            raise InputError(f"reset() has no option {brief(name)}.{suggest(name, known)} It has: {', '.join(known)}.")
    if not options or "problem" not in options:
        return None
    given = options["problem"]
    indices = _as_array(given)
    is_whole = indices.shape in ((), (slots,)) and indices.dtype.kind in "iu"
    if not is_whole or indices.min() < 0 or indices.max() >= count:
        each = f", or {slots:,} of them" if slots > 1 else ""
        raise InputError(
            f"The option 'problem' must be an index of `problems`, from 0 to {count - 1:,}{each}; got {brief(given)}."
        )
    return np.broadcast_to(indices, slots).astype(np.intp)


def _as_weights(given: Any, count: int) -> Array:
    if given is None:
        return np.ones(count)
    weights = _as_array(given)
    if weights.shape != (count,):
        got = f"{weights.size:,}" if weights.ndim == 1 else brief(given)
        raise InputError(f"weights must have one number for each problem, from index 0 to {count - 1:,}; got {got}.")
    if weights.dtype.kind not in "biuf":
        weights = np.array([x if isinstance(x, Real) else np.nan for x in given], dtype=float)
    for index in np.flatnonzero(~np.isfinite(weights) | (weights < 0))[:1].tolist():
        raise InputError(
            f"The weight of problems[{index}] must be a finite number, 0 or more; got {brief(list(given)[index])}."
        )
    if not weights.any():
        raise InputError(f"The weights are 0 at every index from 0 to {count - 1:,}. Make one positive.")
    return weights.astype(float)


def _as_array(given: Any) -> Array:
    try:
        return np.asarray(given)
    except ValueError:  # its parts are uneven
        return np.array(given, dtype=object)
