"""Stable-Baselines3 on the environments."""

import copy
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import EvalCallback
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecMonitor, VecNormalize

from cases import IDS, MODES
from sdsp_agents import SDSPVecEnv
from sdsp_baselines import baselines, evaluate
from sdsp_gym import Problem


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("env_id", IDS)
def test_sb3s_checker_has_no_complaint(env_id, mode):
    check_env(gym.make(env_id, observation=mode))


@pytest.mark.slow(5)
def test_no_import_is_needed_in_spawned_workers():
    code = """
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv
envs = make_vec_env("sdsp_gym:SDSP-v0", 2, vec_env_cls=SubprocVecEnv, vec_env_kwargs={"start_method": "spawn"})
assert envs.reset().shape == (2, 2) and envs.step([1, 1])[2].all()
envs.close()
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_one_slot_matches_sb3s_own_vectoriser():
    ours, theirs = SDSPVecEnv("SDSP-Poisson-v0", 1), make_vec_env("SDSP-Poisson-v0", 1)
    assert ours.seed(4) == theirs.seed(4)
    assert (ours.reset() == theirs.reset()).all()
    for step in range(300):
        action = np.array([step % 3 == 0], dtype=int)
        (*arrays, (info,)), (*expected, (other,)) = ours.step(action), theirs.step(action)
        for one, two in zip(arrays, expected, strict=True):
            np.testing.assert_array_equal(one, two, strict=True)
        for entry in (info, other):
            entry.get("episode", {}).pop("t", None)
            entry.setdefault("TimeLimit.truncated", False)
        np.testing.assert_equal(info, other)
        assert ours.reset_infos == theirs.reset_infos


def test_seeds_and_options_are_queued_for_one_reset():
    envs = SDSPVecEnv("SDSP-Classic-v0", 50)
    envs.seed(0)
    first, second = envs.reset(), envs.reset()
    envs.seed(0)
    assert (envs.reset() == first).all()
    envs.seed(1)
    assert np.unique([first[:, 0], second[:, 0], envs.reset()[:, 0]]).size == 150
    envs.set_options({"n": 3})
    with pytest.raises(ValueError, match="no option 'n'"):
        envs.reset()
    assert envs.reset().shape == (50, 2)


def test_a_copy_continues_identically():
    envs, actions = SDSPVecEnv(num_envs=8), np.arange(8) % 2
    envs.reset()
    twin = copy.deepcopy(envs)
    for _ in range(50):
        np.testing.assert_equal(envs.step(actions)[:3], twin.step(actions)[:3])


@pytest.mark.parametrize("key", ["optimal", "limit", "time", "count", "classical", "first", "random"])
@pytest.mark.filterwarnings("error")
def test_evaluate_policy_takes_every_baseline(key):
    envs = SDSPVecEnv("SDSP-v0", 100)
    envs.seed(0)
    rule = baselines(envs.problem)[key]
    mean, spread = evaluate_policy(rule, envs, 20_000)
    assert mean == pytest.approx(evaluate(envs.problem, rule).value, abs=3.5 * spread / np.sqrt(20_000))


@pytest.mark.filterwarnings("ignore:The environment is already wrapped")
def test_vec_monitor_and_vec_normalize_report_the_true_returns():
    envs = VecNormalize(VecMonitor(SDSPVecEnv(num_envs=32)))
    envs.reset()
    lengths, rng = np.zeros(32), np.random.default_rng(0)
    for _ in range(100):
        raw = envs.get_original_obs()
        _, _, done, infos = envs.step(rng.integers(0, 2, 32))
        lengths += 1
        for slot in done.nonzero()[0]:
            info = infos[slot]
            assert (info["episode"]["r"], info["episode"]["l"]) == (info["is_success"], lengths[slot])
            assert envs.unnormalize_obs(info["terminal_observation"]) == pytest.approx(raw[slot], abs=1e-5)
        lengths[done] = 0


@pytest.mark.slow(2)
def test_eval_callback_reports_the_models_value(tmp_path):
    envs = SDSPVecEnv(num_envs=100)
    envs.seed(1)
    callback = EvalCallback(envs, n_eval_episodes=10_000, eval_freq=16, log_path=str(tmp_path), verbose=0)
    model = PPO("MlpPolicy", SDSPVecEnv(num_envs=4), n_steps=16, learning_rate=0, seed=0).learn(64, callback)
    assert callback.last_mean_reward == pytest.approx(evaluate(Problem(n=20), model).value, abs=3.5 * 0.005)
    assert np.load(tmp_path / "evaluations.npz")["successes"].mean() == pytest.approx(callback.last_mean_reward)
