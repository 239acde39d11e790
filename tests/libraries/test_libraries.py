"""Other RL libraries on the environments. `make libraries` installs them and runs this; `make test` does not."""

import re
import runpy

import gymnasium as gym
import minari
import numpy as np
import pytest
import torch
from tianshou.data import Batch
from torchrl.envs import ExplorationType, GymEnv, check_env_specs, set_exploration_type

from cases import ROOT
from sdsp_baselines import evaluate, solve
from sdsp_gym.problem import PRESETS

OBSERVATIONS = gym.make_vec("SDSP-v0", 2000).reset(seed=0)[0]


def example(name, capsys):
    """Runs it, and gives its variables once the regret that it prints is checked."""
    names = runpy.run_path(str(ROOT / "examples" / "libraries" / name))
    printed = float(re.search(r"^agent +(\S+)", capsys.readouterr().out, re.MULTILINE)[1])
    graded = evaluate(names["problem"], names["policy"])
    assert printed == pytest.approx(graded.value, abs=2e-5)
    assert graded.regret < 0.01
    return names


def graded_actions(names):
    actions = names["policy"].predict(OBSERVATIONS)[0]
    assert 0 < actions.mean() < 1
    return actions


def test_torchrl_learns_and_its_own_actions_are_graded(capsys):
    names = example("torchrl_ppo.py", capsys)
    shown = names["steps"][: len(OBSERVATIONS)].select("observation").set("observation", torch.tensor(OBSERVATIONS))
    with set_exploration_type(ExplorationType.DETERMINISTIC):
        np.testing.assert_array_equal(names["actor"](shown)["action"], graded_actions(names))


@pytest.mark.parametrize("env_id", PRESETS)
def test_torchrl_makes_the_environment_by_its_id(env_id):
    check_env_specs(GymEnv(env_id))


def test_torchrl_passes_arguments_on():
    env = GymEnv("SDSP-v0", n=5, observation="history")
    assert (env.unwrapped.problem.n, env.rollout(3)["observation"].shape[1]) == (5, 6)


def test_tianshou_learns_and_its_own_actions_are_graded(capsys):
    names = example("tianshou_ppo.py", capsys)
    theirs = names["ppo"].policy(Batch(obs=OBSERVATIONS, info={})).dist.mode
    np.testing.assert_array_equal(theirs, graded_actions(names))


def test_minari_records_whole_episodes_with_their_infos(capsys, tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    names = example("minari_dataset.py", capsys)
    episodes, best = list(minari.load_dataset(names["NAME"]).iterate_episodes()), solve(names["problem"]).policy
    assert len(episodes) == 500
    for episode in episodes:
        infos = episode.infos
        assert {len(column) for column in infos.values()} == {len(episode.observations)}
        assert infos["is_success"][-1] == episode.rewards.sum()
        assert infos["episode_regret"][-1] == pytest.approx(infos["regret"].sum())
        np.testing.assert_array_equal(infos["optimal_action"], best(infos["time"], infos["count"]))


def test_optuna_finds_a_setting_that_scores_again():
    names = runpy.run_path(str(ROOT / "examples" / "libraries" / "optuna_tuning.py"))
    study = names["study"]
    assert 0 <= min(trial.value for trial in study.trials) < study.best_value < 1
    assert names["objective"](study.best_trial) == study.best_value
