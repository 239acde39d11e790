"""Agents of other libraries: a torch module, or any function of a batch of observations."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

import numpy as np
from scipy.special import expit

from sdsp_baselines.policies.snapshot import reachable
from sdsp_baselines.policies.torch_modules import as_array, check_forward, evaluating, is_torch, torch
from sdsp_gym.episodes import FEATURES
from sdsp_gym.problem import Array, InputError, brief, one_of, truth

UNSAID: str = type("Unsaid", (str,), {})("state")  # the default mode, which gives way to an environment's own


class BatchError(InputError):
    """A fault that only a batch can show, and that playing one decision at a time would hide."""


class ObservationPolicy:
    """What `from_observations` returns. `predict` tosses a coin where the agent gives a chance; grading does not."""

    def __init__(self, agent: Callable[[Any], Any], observation: str, sample: bool) -> None:
        self.sdsp_observation, self.agent = None if observation is UNSAID else observation, agent
        self._sample, self._coin = sample, np.random.default_rng(0)
        self._modules = list(filter(is_torch, reachable(agent)))
        self._form = 2 if is_torch(agent) else 0  # it takes an array, a float32 tensor, or one like its weights

    def __repr__(self) -> str:
        return f"<policy from observations: {brief(self.agent)}>"

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Array, None]:
        observations = np.asarray(observation, dtype=np.float32)
        with evaluating(self._modules):
            chance = accept_chance(self, np.atleast_2d(observations))
        return (self._coin.random(chance.size) < chance).astype(np.int64).reshape(observations.shape[:-1]), None


def from_observations(
    agent: Callable[[Any], Any], observation: str = UNSAID, *, sample: bool = False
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
    check_forward(agent)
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
    shapes = [(rows,), (rows, 1), (rows, 2), *[(), (2,)] * (rows == 1)]
    if values.shape not in shapes or values.dtype.kind not in "biuf":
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
        raise BatchError(
            "The two outputs are probabilities already, and sample=True would take their softmax again. Return only "
            "the second: from_observations(lambda observations: agent(observations)[:, 1])."
        )
    return np.asarray(expit(lead))


def _answer(policy: ObservationPolicy, observations: Array) -> Any:
    """In the first form of batch that it takes."""
    form = policy._form
    while True:
        try:
            batch: Any = torch().tensor(observations) if form else observations.copy()
            if form == 2:
                weights = (x for module in policy._modules for x in module.parameters() if x.is_floating_point())
                batch = batch.to(next(weights, batch))
            with torch().no_grad() if torch() else nullcontext():
                answer, policy._form = policy.agent(batch), form
            return answer
        except (RuntimeError, IndexError, ValueError, TypeError, AttributeError) as error:
            if form == 2 or not torch() or isinstance(error, IndexError):
                raise InputError(
                    f"The agent failed on a batch of observation={policy.sdsp_observation or 'state'!r}, with shape "
                    f"{observations.shape}: {error}. Give the problem and the observation mode that it was trained on, "
                    "and a function of batches."
                ) from error
            form += 1
