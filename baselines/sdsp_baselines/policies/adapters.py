"""Agents of other libraries: a torch module, or any function of a batch of observations."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from scipy.special import expit

from sdsp_baselines.policies.functions import as_array, is_torch_module, referenced
from sdsp_gym.episodes import FEATURES
from sdsp_gym.problem import Array, InputError, brief, one_of, truth


class ObservationPolicy:
    """What `from_observations` returns. `predict` tosses a coin where the agent gives a chance; grading does not."""

    def __init__(self, agent: Callable[[Any], Any], observation: str, sample: bool) -> None:
        self.sdsp_observation, self.agent = observation, agent
        self._sample, self._wants_tensors = sample, is_torch_module(agent)
        self._coin = np.random.default_rng(0)

    def __repr__(self) -> str:
        return f"<policy from observations: {brief(self.agent)}>"

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Array, None]:
        observations = np.asarray(observation, dtype=np.float32)
        chance = accept_chance(self, np.atleast_2d(observations))
        return (self._coin.random(chance.size) < chance).astype(np.int64).reshape(observations.shape[:-1]), None


def from_observations(
    agent: Callable[[Any], Any], observation: str = "state", *, sample: bool = False
) -> ObservationPolicy:
    """Make a policy of a torch module, or of a function of a float32 batch of the environment's own observations.

    Two outputs for each row are logits or Q-values, for rejecting and accepting. One is an action or a chance of
    accepting. Modules are asked in eval mode with no gradients, and are left as they were.

    Args:
        observation: the mode that the agent was trained with.
        sample: of two outputs, grade their softmax, exactly. Otherwise the larger is taken.
    """
    if not callable(agent) or hasattr(agent, "predict"):
        remedy = "Grade it as it is." if hasattr(agent, "predict") else "Wrap it: lambda observations: ..."
        raise InputError(f"from_observations takes a torch module or a function; got {brief(agent)}. {remedy}")
    return ObservationPolicy(agent, one_of("observation", observation, FEATURES), truth("sample", sample))


def accept_chance(policy: ObservationPolicy, observations: Array) -> Array:
    rows = len(observations)
    answer = _answer(policy, observations)
    if hasattr(answer, "probs"):  # a torch distribution, whose mode or sample is the action
        chance = as_array(answer.probs).astype(float).reshape(rows, -1)
        if chance.shape[1] <= 2:
            return chance[:, -1] if policy._sample else (chance[:, -1] > 0.5).astype(float)
    if isinstance(answer, tuple | dict):
        raise InputError(
            f"The agent returned a {type(answer).__name__} of {len(answer)} things. Say which is the action or the "
            "logits: from_observations(lambda observations: agent(observations)[0])."
        )
    values = as_array(answer)
    if (
        values.shape not in ((rows,), (rows, 1), (rows, 2), *[(), (2,)] * (rows == 1))
        or values.dtype.kind not in "biuf"
    ):
        raise InputError(
            f"For {rows} observations the agent must return {rows} rows of one or two numbers; got {brief(answer)} "
            f"with shape {values.shape}. It is given a batch, with one observation in each row."
        )
    values = values.astype(float).reshape(rows, -1)
    if values.shape[1] == 1:
        if not (fits := (values >= 0) & (values <= 1)).all():
            raise InputError(
                f"One output is an action or a chance of accepting, from 0 to 1; got {values[~fits][0]:.4g}. If it is "
                "a logit, return `output > 0` to grade the likelier action, or its sigmoid to grade sampling."
            )
        return values[:, 0]
    with np.errstate(invalid="ignore"):
        lead = values[:, 1] - values[:, 0]
    if np.isnan(lead).any():
        raise InputError("The agent returned NaN, or two infinities. Check that its weights are finite.")
    if not policy._sample:
        return (lead > 0).astype(float)
    if rows > 2 and (values >= 0).all() and np.allclose(values.sum(axis=1), 1, atol=1e-5) and lead.any():
        raise InputError(
            "The two outputs are probabilities already, and sample=True would take their softmax again. Return only "
            "the second: from_observations(lambda observations: agent(observations)[:, 1])."
        )
    return np.asarray(expit(lead))


def _answer(policy: ObservationPolicy, observations: Array) -> Any:
    """A function gets a NumPy array, or a tensor if it fails on that."""
    agent, torch = policy.agent, sys.modules.get("torch")
    modules: list[Any] = [
        x for x in (agent, getattr(agent, "__self__", None), *referenced(agent)) if is_torch_module(x)
    ]
    try:
        if torch is None:
            return agent(observations.copy())
        with torch.no_grad(), evaluating(modules):
            if not policy._wants_tensors:
                with suppress(TypeError, AttributeError):
                    return agent(observations.copy())
            weight = next((x for module in modules for x in module.parameters() if x.is_floating_point()), None)
            batch = torch.tensor(observations)
            answer = agent(batch if weight is None else batch.to(weight))
            policy._wants_tensors = True
            return answer
    except (RuntimeError, IndexError, ValueError, TypeError) as error:
        raise InputError(
            f"The agent failed on a batch of observation={policy.sdsp_observation!r}, with shape {observations.shape}: "
            f"{error}. Give the problem and the observation mode that it was trained on, and a function of batches."
        ) from error


@contextmanager
def evaluating(modules: Iterable[Any]) -> Iterator[None]:
    """Dropout off and batch statistics fixed, and afterward every part in the mode that it had."""
    training = [part for module in modules for part in module.modules() if part.training]
    for part in training:
        part.training = False
    try:
        yield
    finally:
        for part in training:
            part.training = True
