"""`RegretCallback` tells the truth about a model, and leaves its training alone."""

import math

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import ARS, QRDQN, MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from sdsp_agents import RegretCallback, SDSPVecEnv
from sdsp_baselines import Probe, evaluate, from_observations, q_values
from sdsp_gym import InputError, Problem

DEFAULT = Problem(n=20)
OFF_POLICY = {"learning_starts": 64, "train_freq": 1, "buffer_size": 2000, "learning_rate": 0.01}
SETTINGS = {PPO: {"n_steps": 16, "n_epochs": 2, "learning_rate": 0.01}, DQN: OFF_POLICY, QRDQN: OFF_POLICY, A2C: {}}


def new(kind=PPO, env=None, **changes):
    settings = {"gamma": 1.0, "seed": 0, "device": "cpu"} | SETTINGS[kind] | changes
    return kind("MlpPolicy", env or SDSPVecEnv(num_envs=32), **settings)


def watch(model, steps=512, **arguments):
    callback = RegretCallback(**{"every": 10**6, "episodes": 4000} | arguments)
    model.learn(steps, callback=callback)
    return callback


class Noisy(BaseFeaturesExtractor):
    """It draws random numbers whenever it is asked, and keeps statistics while it trains."""

    def __init__(self, space):
        super().__init__(space, space.shape[0])
        self.norm = torch.nn.BatchNorm1d(space.shape[0])

    def forward(self, rows):
        return self.norm(rows) + 0 * torch.rand(1) * np.random.random()  # noqa: NPY002


@pytest.mark.slow(4)
@pytest.mark.parametrize("kind", [PPO, A2C, DQN])
@pytest.mark.parametrize("is_plain", [True, False])
def test_the_same_seed_gives_the_same_weights(kind, is_plain):
    def weights(callback):
        if is_plain:
            model = new(kind)
        else:
            env = VecNormalize(make_vec_env("SDSP-Hires-v0", 4), norm_reward=False)
            model = new(kind, env, policy_kwargs={"features_extractor_class": Noisy})
        model.learn(320, callback=callback)
        return [tensor.numpy().tobytes() for tensor in model.policy.state_dict().values()]

    callback = RegretCallback(every=150, episodes=200)
    assert weights(callback) == weights(None)
    assert len(callback.rows) >= 3


@pytest.mark.slow(4)
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", [PPO, DQN, QRDQN])
def test_a_critic_is_compared_with_the_policy_whose_values_it_learns(kind):
    model = new(kind)
    row = watch(model, 2048).rows[-1]
    assert row["regret"] == pytest.approx(evaluate(DEFAULT, model).regret, abs=3 * row["regret_stderr"])

    probe = Probe(DEFAULT, episodes=10_000, seed=1)
    rows = torch.as_tensor(probe.observations)
    with torch.no_grad():
        if kind is PPO:
            policy = from_observations(lambda x: model.policy.get_distribution(x).distribution, sample=True)
            accept = model.policy.get_distribution(rows).distribution.probs[:, 1].numpy()
            estimates = model.policy.predict_values(rows)[:, 0].numpy()
            sampling = pytest.approx(evaluate(DEFAULT, policy).regret, abs=3 * row["sampling_regret_stderr"])
            assert row["sampling_regret"] == sampling
        else:
            policy = model
            q = model.q_net(rows) if kind is DQN else model.quantile_net(rows).mean(dim=1)
            estimates, accept = (part.numpy() for part in q.max(dim=1))
            assert math.isnan(row["sampling_regret"])
    truth = probe.q_values(q_values(DEFAULT, policy, tolerance=1e-4))
    misses = estimates - truth[:, 0] - accept * (truth[:, 1] - truth[:, 0])
    visits = probe.measure(accept).visits
    expected = {"bias": np.average(misses, weights=visits), "rmse": np.average(misses**2, weights=visits) ** 0.5}
    for name, value in expected.items():
        assert row[f"critic_{name}"] == pytest.approx(value, abs=3.5 * row[f"critic_{name}_stderr"])
        assert row[f"critic_{name}_stderr"] < 0.005


def test_rows_reach_tensorboard(tmp_path, capsys):
    callback = watch(new(tensorboard_log=str(tmp_path)), 1024, every=400, episodes=200, verbose=1)
    assert [row["steps"] for row in callback.rows] == [0, 416, 800, 1024]
    assert "Regret after 416 steps" in capsys.readouterr().out
    events = EventAccumulator(str(tmp_path / "PPO_1")).Reload()
    for name in callback.rows[0].keys() - {"steps"}:
        logged = {event.step: event.value for event in events.Scalars(f"truth/{name}")}
        assert logged == pytest.approx({row["steps"]: row[name] for row in callback.rows})


def test_normalised_observations_are_undone():
    model = new(env=VecNormalize(SDSPVecEnv(num_envs=32), norm_reward=False))
    row = watch(model, 2048).rows[-1]
    assert row["regret"] == pytest.approx(evaluate(DEFAULT, model).regret, abs=3 * row["regret_stderr"])
    assert row["critic_rmse"] < 0.2


def test_a_discount_is_said():
    with pytest.warns(UserWarning, match="gamma is 0.99") as caught:
        callback = watch(new(gamma=0.99), every=200, episodes=200)
    assert [str(one.message) for one in caught] == callback.remarks


@pytest.mark.parametrize(
    "make",
    [
        lambda: VecNormalize(SDSPVecEnv(num_envs=8)),
        lambda: gym.wrappers.TransformReward(gym.make("SDSP-v0"), lambda reward: 2 * reward - 0.1),
        lambda: gym.wrappers.NormalizeReward(gym.make("SDSP-v0")),
    ],
)
def test_other_rewards_leave_the_critic_out(make):
    with pytest.warns(UserWarning, match="rewards are normalised or otherwise changed"):
        rows = watch(new(A2C, make()), 80, episodes=200).rows
    assert all(math.isnan(row["critic_bias"]) and row["regret"] > 0 for row in rows)


@pytest.mark.parametrize("mode", ["history", "raw"])
def test_a_policy_of_the_history_gets_a_bias_and_no_rmse(mode):
    with pytest.warns(UserWarning, match="RMSE is left out"):
        row = watch(new(env=SDSPVecEnv(num_envs=32, observation=mode)), 2048, episodes=400).rows[-1]
    assert math.isnan(row["critic_rmse"])
    assert abs(row["critic_bias"]) < 0.15


def test_other_algorithms():
    with pytest.warns(UserWarning, match="No critic was found in ARSPolicy"):
        assert watch(ARS("MlpPolicy", "SDSP-v0", n_delta=2, seed=0), 10, episodes=200).rows[-1]["regret"] > 0
    env = gym.make("SDSP-v0")
    env.unwrapped.action_masks = lambda: np.array([True, True])
    model = MaskablePPO("MlpPolicy", env, gamma=1, n_steps=64, seed=0)
    assert watch(model, 64, episodes=200).rows[-1]["critic_rmse"] > 0


@pytest.mark.filterwarnings("ignore:The model's last observation")
def test_it_follows_a_curriculum():
    model = new()
    callback = watch(model)
    model.get_env().problem = Problem(n=2)
    model.learn(512, callback=callback, reset_num_timesteps=False)
    row = callback.rows[-1]
    assert row["steps"] == 1024
    assert row["regret"] == pytest.approx(evaluate(Problem(n=2), model).regret, abs=3 * row["regret_stderr"])


@pytest.mark.slow(2)
@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: new(env=gym.make("CartPole-v1"), batch_size=16), "environments are this package's"),
        (lambda: new(env=VecFrameStack(SDSPVecEnv(num_envs=8), 2)), "its wrappers show it"),
        (lambda: RecurrentPPO("MlpLstmPolicy", SDSPVecEnv(num_envs=8), seed=0), "no memory"),
        (lambda: new(env=SDSPVecEnv(num_envs=8, n=10**6)), "needs the exact optimum"),
    ],
)
def test_what_it_cannot_measure_is_refused_before_training(make, message):
    model = make()
    with pytest.raises(InputError, match=message):
        watch(model)
    assert model.num_timesteps == 0


def test_an_environment_in_place_of_every():
    with pytest.raises(InputError, match="every must be a whole number"):
        RegretCallback(gym.make("SDSP-v0"))
