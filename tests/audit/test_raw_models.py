"""Stable-Baselines3 with observation="raw": its checker, our `VecEnv`, and the grade of its models."""

import json

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

from cases import IDS
from sdsp_agents import SDSPVecEnv, Task
from sdsp_baselines import from_observations, simulate
from sdsp_gym import InputError, Problem, SDSPVectorEnv

PROBLEM = Problem(n=6)


def trained(envs):
    model = PPO("MlpPolicy", envs, n_steps=16, batch_size=64, n_epochs=1, seed=0).learn(64)
    model.policy.action_net.bias.data[:] = 0  # so that its answers vary
    return model


def raw_envs():
    return SDSPVecEnv("SDSP-v0", 4, n=6, observation="raw")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("env_id", [name for name in IDS if name != "SDSP-Large-v0"])
def test_sb3s_checker_has_no_complaint(env_id):
    check_env(gym.make(env_id, observation="raw"))


def test_the_vec_env_shows_the_tables_of_the_gymnasium_one():
    ours = SDSPVecEnv("SDSP-Hires-v0", 8, observation="raw")
    theirs = SDSPVectorEnv(8, preset="SDSP-Hires-v0", observation="raw", autoreset_mode="SameStep")
    ours.seed(0)
    assert (ours.reset() == theirs.reset(seed=list(range(8)))[0]).all()
    for actions in np.random.default_rng(0).integers(2, size=(40, 8)):
        observations, _, ended, infos = ours.step(actions)
        expected, *_, info = theirs.step(actions)
        assert (observations == expected).all()
        for slot in np.flatnonzero(ended):
            assert (infos[slot]["terminal_observation"] == info["final_obs"][slot]).all()


def test_a_task_hands_out_raw_observations_everywhere():
    task = Task(PROBLEM, steps=1000, observation="raw")
    shown = [task.make().reset()[0], *task.make_vec(2).reset()[0], *task.make_sb3(2).reset()]
    assert all(map(task.observation_space.contains, [*shown, *task.paths(decisions=50).observations]))
    assert task.observation_space.shape == (31,)
    with pytest.raises(InputError, match="up to 512"):
        Task("SDSP-Large-v0", observation="raw")


@pytest.mark.slow(2)
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("normalised", [False, True])
def test_a_model_gets_the_grade_of_its_actions_live_and_loaded(normalised, tmp_path):
    envs = VecNormalize(raw_envs()) if normalised else raw_envs()
    model = trained(envs)
    scaled = envs.normalize_obs if normalised else np.asarray
    by_hand = from_observations(lambda shown: model.predict(scaled(shown), deterministic=True)[0], "raw")
    expected = simulate(PROBLEM, by_hand, 2000)
    assert simulate(PROBLEM, model, 2000) == expected

    model.save(tmp_path / "model")
    loaded = PPO.load(tmp_path / "model")
    if normalised:
        with pytest.raises(InputError, match="trained under VecNormalize"):
            simulate(PROBLEM, loaded, 2000)
    else:
        assert simulate(PROBLEM, loaded, 2000) == expected
    with pytest.raises(InputError, match=r"table for 6 candidates, but this problem shows .* for 7"):
        simulate(Problem(n=7), model, 2000)


@pytest.mark.slow(1)
def test_a_loaded_frame_stack_is_not_taken_for_a_table(tmp_path):
    trained(VecFrameStack(SDSPVecEnv("SDSP-v0", 4, n=3), 8)).save(tmp_path / "model")
    with pytest.raises(InputError, match="behind a wrapper"):
        simulate(Problem(n=3), PPO.load(tmp_path / "model"), 100)


@pytest.mark.slow(4)
def test_the_command_grades_a_saved_model(sdsp, tmp_path):
    trained(raw_envs()).save(tmp_path / "model")
    status, output, _ = sdsp("grade", "model.zip", "--n", 6, "--episodes", 2000, "--out", "graded")
    assert status == 0
    assert "Depends on t and k only: violated" in output
    assert "the only difference is that he" in " ".join(output.split())
    result = json.loads((tmp_path / "graded/result.json").read_text(encoding="utf-8"))
    assert result["observation"] == "raw"
    assert "only difference" in (tmp_path / "graded/report.html").read_text(encoding="utf-8")

    status, _, errors = sdsp("grade", "model.zip")
    assert status != 0
    assert "width follows the number of candidates" in " ".join(errors.split())


def test_a_sweep_with_too_large_a_problem_is_refused_before_any_run(sdsp, tmp_path):
    status, _, errors = sdsp("sweep", "--env", "SDSP-v0", "SDSP-Large-v0", "--observation", "raw", "--out", "swept")
    assert status != 0
    assert "up to 512" in errors
    assert not (tmp_path / "swept").exists()
