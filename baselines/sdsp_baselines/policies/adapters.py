"""Agents of other libraries: a torch module, or any function of a batch of observations."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import expit

from sdsp_baselines.policies.contexts import GivenContext, with_context
from sdsp_baselines.policies.eval_mode import evaluating
from sdsp_baselines.policies.remedies import for_object, row_by_row
from sdsp_baselines.policies.signatures import parameters_of, required, reset_of, state_parameter
from sdsp_baselines.policies.snapshot import reachable
from sdsp_baselines.policies.torch_modules import as_array, check_forward, is_torch, torch
from sdsp_gym.episodes import FEATURES
from sdsp_gym.problem import Array, InputError, Problem, brief, one_of, truth

UNSAID: str = type("Unsaid", (str,), {})("state")  # the default mode, which gives way to an environment's own
ARRAY, TENSOR, LIKE_WEIGHTS = range(3)  # the forms of a batch, in the order in which they are tried
IF_ONE_OBSERVATION = f"If it takes one observation, grade {row_by_row('agent(row)')}."


class BatchError(InputError):
    """A fault that only a batch can show, and that playing one decision at a time would hide."""


class ObservationPolicy:
    """What `from_observations` returns. `predict` tosses a coin where the agent gives a chance; grading does not."""

    _context = GivenContext(None)  # for the pickles of releases that had none
    _numbers = _context.numbers

    def __init__(self, agent: Callable[[Any], Any], observation: str, sample: bool, context: Any = None) -> None:
        self.agent = agent
        self._context = GivenContext(context)
        self._numbers = self._context.numbers
        self.sdsp_observation = None if observation is UNSAID else observation
        self._sample = sample
        self._coin = np.random.default_rng(0)
        self._modules = list(filter(is_torch, reachable(agent)))
        self._form = LIKE_WEIGHTS if is_torch(agent) else ARRAY
        if reset := reset_of(agent):
            self.reset = reset

    def __repr__(self) -> str:
        return f"<policy from observations: {brief(self.agent)}>"

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Array, Any]:
        observations = as_array(observation).astype(np.float32)
        keywords = {}
        if self._state_name and state is not None and not np.all(episode_start):
            keywords[self._state_name] = state
        with evaluating(self._modules):
            chance, state = accept_chance(self, np.atleast_2d(observations), keywords)
        accept = self._coin.random(chance.size) < chance
        return accept.astype(np.int64).reshape(observations.shape[:-1]), state

    @cached_property
    def _state_name(self) -> str | None:
        return state_parameter(parameters_of(self.agent))


def from_observations(
    agent: Callable[[Any], Any], observation: str = UNSAID, *, sample: bool = False, context: Any = None
) -> ObservationPolicy:
    """Make a policy of a torch module, or of a function of a float32 batch of the environment's own observations.

    Two outputs for each row are logits or Q-values, for rejecting and accepting. One is an action or a chance of
    accepting. Modules are asked in eval mode with no gradients, and are left as they were. An agent with memory may
    have a `reset()`, or return (outputs, state) and take that back as `state` or `hidden`.

    Args:
        observation: the mode that the agent was trained with.
        sample: of two outputs, grade their softmax, exactly. Otherwise the larger is taken.
        context: for an agent of `SDSP-Many-v0`, what follows each observation. Give the environment's function, such
            as `context_of`, or what it returns for the one problem that is graded.
    """
    if hasattr(agent, "predict") and context is not None:
        raise InputError(
            "A model that holds its environment gets its context from there, so grade it as it is. Else give a "
            "function: from_observations(lambda x: model.predict(x, deterministic=True)[0], context=...)."
        )
    if not callable(agent) or hasattr(agent, "predict"):
        remedy = "Grade it as it is." if hasattr(agent, "predict") else for_object(agent)
        raise InputError(f"from_observations takes a torch module or a function; got {brief(agent)}. {remedy}")
    check_forward(agent)
    if "info" in required(agent)[1:]:
        raise InputError("from_observations passes no `info`. Grade the agent itself, to be shown a line that does.")
    return ObservationPolicy(agent, one_of("observation", observation, FEATURES), truth("sample", sample), context)


def for_problem(policy: Any, problem: Problem) -> Any:
    """The policy with this problem's context, if it takes one."""
    if not has_context(policy):
        return policy
    twin = copy.copy(policy)
    twin._numbers = policy._context.on(problem)
    return twin


def has_context(policy: Any) -> bool:
    return isinstance(policy, ObservationPolicy) and (policy._numbers is None or policy._numbers.size > 0)


def accept_chance(policy: ObservationPolicy, observations: Array, keywords: Mapping[str, Any]) -> tuple[Array, Any]:
    """For each row; and the state that the agent returned."""
    if policy._numbers is None:
        raise InputError("predict() does not know the problem. Give its numbers, as in context=context_of(problem).")
    answer = _answer(policy, with_context(observations, policy._numbers), keywords)
    state = None
    if isinstance(answer, tuple) and len(answer) == 2 and policy._state_name:
        answer, state = answer
    return _as_chance(answer, len(observations), policy._sample), state


def _as_chance(answer: Any, rows: int, sample: bool) -> Array:
    if hasattr(answer, "probs"):  # a torch distribution, whose mode or sample is the action
        chance = as_array(answer.probs).astype(float).reshape(rows, -1)
        if chance.shape[1] <= 2:
            return chance[:, -1] if sample else (chance[:, -1] > 0.5).astype(float)
    if isinstance(answer, tuple | dict):
        raise InputError(
            f"The agent returned a {type(answer).__name__} of {len(answer)} things. Say which is the action or the "
            "logits: from_observations(lambda observations: agent(observations)[0]). That would drop a memory, so "
            "if it has one, return (outputs, state) from a function of (observations, state=None)."
        )
    values = as_array(answer)
    shapes: list[tuple[int, ...]] = [(rows,), (rows, 1), (rows, 2)]
    if rows == 1:
        shapes += [(), (2,)]
    if values.shape not in shapes or values.dtype.kind not in "biuf":
        raise InputError(
            f"For {rows} observations the agent must return {rows} rows of one or two numbers; got {brief(answer)} "
            f"with shape {values.shape}. It is given a batch, with one observation in each row. {IF_ONE_OBSERVATION}"
        )
    values = values.astype(float).reshape(rows, -1)
    if values.shape[1] == 2:
        return _from_logits(values, sample)
    fits = (values >= 0) & (values <= 1)
    if not fits.all():
        raise InputError(
            f"One output is an action or a chance of accepting, from 0 to 1; got {values[~fits][0]:.4g}. If it is "
            "a logit, return `output > 0` to grade the likelier action, or its sigmoid to grade sampling."
        )
    return values[:, 0]


def _from_logits(values: Array, sample: bool) -> Array:
    with np.errstate(invalid="ignore"):
        lead = values[:, 1] - values[:, 0]
    if np.isnan(lead).any():
        raise InputError("The agent returned NaN, or two infinities. Check that its weights are finite.")
    if not sample:
        return (lead > 0).astype(float)
    if len(values) > 2 and (values >= 0).all() and np.allclose(values.sum(axis=1), 1, atol=1e-5) and lead.any():
        raise BatchError(
            "The two outputs are probabilities already, and sample=True would take their softmax again. Return only "
            "the second: from_observations(lambda observations: agent(observations)[:, 1])."
        )
    return np.asarray(expit(lead))


def _answer(policy: ObservationPolicy, observations: Array, keywords: Mapping[str, Any]) -> Any:
    """To the first form of batch that it takes."""
    form = policy._form
    while True:
        try:
            answer = _call(policy, form, observations, keywords)
        except (RuntimeError, IndexError, ValueError, TypeError, AttributeError, AssertionError) as error:
            if form == LIKE_WEIGHTS or not torch() or isinstance(error, IndexError):
                raise InputError(
                    f"The agent failed on a batch of observation={policy.sdsp_observation or 'state'!r}, with shape "
                    f"{observations.shape}: {error}. Give the problem and the observation mode that it was trained on, "
                    f"any `context` that it had in SDSP-Many-v0, and a function of batches. {IF_ONE_OBSERVATION}"
                ) from error
            form += 1
        else:
            policy._form = form
            return answer


def _call(policy: ObservationPolicy, form: int, observations: Array, keywords: Mapping[str, Any]) -> Any:
    batch: Any = observations.copy() if form == ARRAY else torch().tensor(observations)
    if form == LIKE_WEIGHTS:
        weights = (x for module in policy._modules for x in module.parameters() if x.is_floating_point())
        batch = batch.to(next(weights, batch))
    if form != ARRAY:
        flags = {
            name: torch().tensor(x, device=batch.device) for name, x in keywords.items() if name != policy._state_name
        }
        keywords = {**keywords, **flags}
    with torch().no_grad() if torch() else nullcontext():
        return policy.agent(batch, **keywords)
