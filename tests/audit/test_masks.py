"""Agents that accept whenever they may, in environments whose masks allow that from k = 10."""

import warnings
from functools import partial
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecNormalize

from known_models import PROBLEM, REGRET, VALUE, Masking, trained
from sdsp_baselines import evaluate, from_observations, simulate, simulate_in
from sdsp_gym import InputError

pytestmark = pytest.mark.filterwarnings("error:The agent", "error:The environment")
FIRST = 0.248  # the value of accepting at once


def masked():
    return Masking(gym.make("SDSP-v0"))


def eager(env):
    model = MaskablePPO("MlpPolicy", env, n_steps=8, batch_size=8, n_epochs=1, policy_kwargs={"net_arch": []}).learn(8)
    model.policy.action_net.load_state_dict({"weight": torch.zeros(2, 2), "bias": torch.tensor([0.0, 1.0])})
    return model


def assert_from_ten(run):
    assert run.regret == pytest.approx(REGRET, abs=4 * run.regret_stderr)


@pytest.mark.slow(1)
@pytest.mark.parametrize(
    "make",
    [
        masked,
        lambda: ActionMasker(masked(), lambda env: np.array([1, env.info["count"] >= 10], dtype=np.int8)),
        lambda: VecNormalize(DummyVecEnv([masked] * 8)),
        partial(SubprocVecEnv, [masked] * 2, "fork"),
    ],
)
def test_a_maskable_model_is_played_with_its_masks(make):
    model = eager(make())
    run = simulate(PROBLEM, model, 400)
    assert "action_masks()" in run.played
    assert_from_ten(run)
    with pytest.raises(InputError, match=r"action_masks.*simulate"):
        evaluate(PROBLEM, model)
    model.get_env().close()


@pytest.mark.slow(2)
@pytest.mark.usefixtures("blank_pictures")
def test_a_maskable_model_that_has_lost_its_masks(sdsp):
    eager(masked()).save("m")
    model = MaskablePPO.load("m")
    with pytest.warns(UserWarning, match="has no environment that gives any"):
        assert evaluate(PROBLEM, model).value == pytest.approx(FIRST, abs=1e-3)
    warnings.simplefilter("default")  # the command prints them
    assert "takes action_masks" in " ".join(sdsp("grade", "m.zip")[1].split())
    assert_from_ten(simulate_in(masked(), model, 400))


@pytest.mark.slow(1)
def test_masks_that_forbid_nothing_or_that_no_one_uses_leave_a_grade_exact():
    env = masked()
    env.least = 0
    assert evaluate(PROBLEM, eager(env)).value == pytest.approx(FIRST, abs=1e-3)
    assert evaluate(PROBLEM, trained(PPO, masked())).value == pytest.approx(VALUE, abs=1e-5)


@pytest.mark.parametrize(
    "agent",
    [
        SimpleNamespace(predict=lambda x, legal=None: np.ones(len(x)) if legal is None else legal[:, 1]),
        SimpleNamespace(predict=lambda x, **more: more.get("action_masks", np.ones((len(x), 2)))[:, 1]),
        from_observations(lambda x, action_masks: np.where(action_masks, [0, 1], -9)),
        from_observations(lambda x, mask: (x.float() * 0 + torch.arange(2)).masked_fill(~mask, -9)),
    ],
)
def test_masks_under_other_names(agent):
    assert_from_ten(simulate_in(gym.vector.SyncVectorEnv([masked] * 4), agent, 400))


def test_masks_that_the_agent_cannot_take_are_named():
    with pytest.warns(UserWarning, match="the agent takes no masks"):
        assert simulate_in(masked(), from_observations(lambda x: x[:, 1] > 0), 400).regret > 0.2
