"""Save a network as a stock Stable-Baselines3 model, which opens without this package."""

from __future__ import annotations

import inspect
import io
from typing import Any

import torch
from stable_baselines3 import DQN
from stable_baselines3.common.base_class import BaseAlgorithm

from sdsp_agents.learners.job import Learner
from sdsp_agents.learners.wide import STOCK_BUFFER, buffer_within
from sdsp_agents.task import Task

LAYERS = {"tanh": torch.nn.Tanh, "relu": torch.nn.ReLU, "silu": torch.nn.SiLU}


class _IdleAdam(torch.optim.Adam):
    """Never stepped. It leaves out the guards that import torch's compiler, which would take a tenth of a whole run."""

    add_param_group = inspect.unwrap(torch.optim.Adam.add_param_group)
    state_dict = inspect.unwrap(torch.optim.Adam.state_dict)


def policy_arguments(settings: dict[str, Any]) -> dict[str, Any]:
    return {"net_arch": settings["net_arch"], "activation_fn": LAYERS[settings["activation"]]}


def zipped(model: BaseAlgorithm, learner: Learner) -> bytes:
    """The contents of model.zip, for an untrained `model` that is given the learner's weights and labels."""
    network = learner.network()
    model.policy.load_state_dict({name: torch.from_numpy(array) for name, array in learner.weights().items()})
    model.num_timesteps = learner.steps_done
    vars(model).update(sdsp_observation=network.sdsp_observation, sdsp_problem=network.sdsp_problem)
    buffer = io.BytesIO()
    model.save(buffer)
    return buffer.getvalue()


def as_dqn(learner: Learner, task: Task, settings: dict[str, Any]) -> bytes:
    """For a learner that gives `dqn_weights`. Its exploration rate is 0, so `predict` is the graded policy."""
    policy = policy_arguments(settings) | {"optimizer_class": _IdleAdam}
    size = buffer_within(STOCK_BUFFER, task.observation_space.low.size)  # `DQN.load` allocates it too
    env = task.make_sb3()
    model = DQN("MlpPolicy", env, buffer_size=size, gamma=1.0, policy_kwargs=policy, seed=task.seed, device="cpu")
    model.policy_kwargs = policy_arguments(settings)  # so that it opens with a stock Adam
    return zipped(model, learner)
