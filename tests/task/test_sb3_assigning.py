"""Assigning a problem to the environment for Stable-Baselines3."""

import numpy as np
import pytest

import sdsp_agents
from sdsp_gym import InputError

pytest.importorskip("stable_baselines3")


@pytest.mark.parametrize(
    "assign",
    [
        lambda envs, name, value: envs.set_attr(name, value),
        lambda envs, name, value: envs.env_method("set_wrapper_attr", name, value),
        setattr,
    ],
    ids=["set_attr", "env_method", "attribute"],
)
def test_it_holds_from_each_copys_next_episode(assign):
    envs = sdsp_agents.SDSPVecEnv(num_envs=4, n=3, wait=1)
    made = sdsp_agents.SDSPVecEnv(num_envs=4, candidates=[7, 9], wait=1)
    envs.seed(0)
    envs.reset()
    assign(envs, "candidates", [7, 9])
    assert [info["count"] for info in envs.step(np.ones(4, dtype=int))[3]] == [3] * 4
    assert {info["count"] for info in envs.step(np.ones(4, dtype=int))[3]} <= {7, 9}
    assert (envs.problem, envs.observation_space) == (made.problem, made.observation_space)
    with pytest.raises(InputError, match="add or remove 'left'"):
        assign(envs, "hires", 2)


def test_some_copies_cannot_have_a_problem_of_their_own():
    with pytest.raises(InputError, match="Leave out `indices`"):
        sdsp_agents.SDSPVecEnv(num_envs=4).set_attr("wait", 0.1, indices=[0])


def test_a_task_keeps_its_problem():
    with pytest.raises(InputError, match="The task fixes its problem"):
        sdsp_agents.Task().make_sb3(2).set_attr("wait", 1)
