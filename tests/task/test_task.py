"""The task and its meter. Nothing here starts a worker."""

import pickle
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from hypothesis import given, settings
from hypothesis import strategies as st

from sdsp_agents import Task
from sdsp_agents.learners import new_job
from sdsp_agents.task.meter import OverBudget
from sdsp_gym.problem import PRESETS, InputError, Problem


@settings(max_examples=20)
@given(st.sampled_from(list(PRESETS)), st.sampled_from(AutoresetMode), st.integers(1, 9), st.integers(0, 99))
def test_a_vector_environment_is_charged_for_its_decisions_alone(env, mode, copies, seed):
    task = Task(env, seed=seed)
    envs, done, decisions = task.make_vec(copies, autoreset_mode=mode), np.zeros(copies, dtype=bool), 0
    envs.reset()
    for _ in range(12):
        decisions += (~done).sum() if mode is AutoresetMode.NEXT_STEP else copies
        done = envs.step(envs.action_space.sample())[2]
        if mode is AutoresetMode.DISABLED and done.any():
            envs.reset(options={"reset_mask": done})
    assert task.used == decisions


def test_all_that_is_handed_out_shares_one_budget():
    task = Task("SDSP-Hires-v0", steps=100, observation="history")
    env, real = task.make(), gym.make("SDSP-Hires-v0", observation="history")
    assert (task.observation_space, task.action_space) == (real.observation_space, real.action_space)
    np.testing.assert_equal([env.reset(seed=1), env.step(0)], [real.reset(seed=1), real.step(0)])
    first, second = task.paths(5), task.paths(5)
    assert first.observations[0, 0] != second.observations[0, 0]
    assert task.used == 1 + len(first.last) + len(second.last)
    with pytest.raises(OverBudget):
        task.paths(200)
    with pytest.raises(InputError, match="fixes 'n'"):
        task.make(n=3)


def test_a_pickled_environment_counts_in_another_process():
    task = Task()
    code = "import pickle, sys; env = pickle.load(sys.stdin.buffer); env.reset(); env.step(0)"
    subprocess.run([sys.executable, "-c", code], input=pickle.dumps(task.make()), check=True)
    assert task.used == 1


def test_environments_made_in_subprocesses_differ_and_count():
    task = Task()
    envs = gym.vector.AsyncVectorEnv([task.make] * 3)
    times = envs.reset()[1]["time"]
    envs.step(np.zeros(3, dtype=int))
    envs.close()
    assert (len(set(times)), task.used) == (3, 3)


@given(st.sampled_from(["ppo", "dqn", "a2c"]), st.floats(2, 7.5))
def test_our_learners_keep_to_any_budget(algo, power):
    steps = int(10**power)
    found = new_job(Problem(n=5), algo, overrides={"steps": steps}).settings
    rollout = found["n_envs"] * found["train_freq" if algo == "dqn" else "n_steps"]
    assert -(-steps // rollout) * rollout <= 1.1 * steps
    assert found.get("learning_starts", 0) <= steps / 10
    assert algo != "ppo" or rollout % found["batch_size"] == 0
