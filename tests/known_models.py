"""Stable-Baselines3 models with known weights, so that the right grade is known: accept from k = 10."""

import gymnasium as gym
import torch
from stable_baselines3 import PPO

from sdsp_gym import Problem

PROBLEM, VALUE, REGRET = Problem(n=20), 0.5394498, 2.870e-4


def trained(kind, envs, column=1, level=lambda: 0.475):
    """After a few real steps, set it to accept where one column passes a level."""
    sizes = (
        {"n_steps": 16, "batch_size": 16, "n_epochs": 1}
        if kind is PPO
        else {"buffer_size": 500, "learning_starts": 999}
    )
    model = kind("MlpPolicy", envs, policy_kwargs={"net_arch": []}, seed=0, device="cpu", **sizes).learn(64)
    layer = model.policy.action_net if kind is PPO else model.policy.q_net.q_net[0]
    with torch.no_grad():
        layer.weight[:], layer.bias[:] = 0, 0
        layer.weight[1, column], layer.bias[1] = 1, -level()
    return model


def reverse(model):
    """Make a PPO model take the other action."""
    for weight in model.policy.action_net.parameters():
        weight.data *= -1
    return model


def flipped(env):
    return gym.wrappers.TransformAction(env, lambda action: 1 - action, env.action_space)


class Masking(gym.Wrapper):
    """Allows accepting from the count `least`."""

    def __init__(self, env, least=10):
        super().__init__(env)
        self.least = least

    def reset(self, **arguments):
        observation, self.info = self.env.reset(**arguments)
        return observation, self.info

    def step(self, action):
        *result, self.info = self.env.step(action)
        return *result, self.info

    def action_masks(self):
        return [True, self.info["count"] >= self.least]
