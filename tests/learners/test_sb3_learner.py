"""Our learners on Stable-Baselines3's algorithms."""

import io

import numpy as np
import pytest
import stable_baselines3 as sb3

from sdsp_agents import SDSPVecEnv
from sdsp_agents.learners import new_job, new_learner
from sdsp_agents.learners.algorithms import ALGORITHMS
from sdsp_agents.settings import SB3_DEFAULTS, TUNED
from sdsp_gym import Problem

PROBLEM = Problem(n=6)


def weights(job):
    learner = new_learner(job)
    learner.learn(lambda steps: True)
    return learner.network().weights


@pytest.mark.slow(1)
@pytest.mark.parametrize("algo", ["ppo", "dqn", "a2c"])
def test_folding_the_scaling_changes_no_action(algo):
    learner = new_learner(new_job(Problem(n=9, arrival="beta(9, 9)"), algo, "history", overrides={"steps": 20_000}))
    learner.learn(lambda steps: True)
    observations = np.random.default_rng(0).random((5000, 6), dtype=np.float32)
    actions = learner.model.predict(observations, deterministic=True)[0]
    assert 0 < actions.mean() < 1
    assert (learner.network().predict(observations)[0] == actions).mean() > 0.999


@pytest.mark.slow(1)
@pytest.mark.parametrize("algo", ["ppo", "dqn", "a2c"])
def test_sb3_defaults_are_untouched(algo):
    ours = weights(new_job(PROBLEM, algo, seed=3, sb3_defaults=True, overrides={"steps": 600}))
    model = getattr(sb3, algo.upper())("MlpPolicy", SDSPVecEnv(n=6), seed=3, device="cpu").learn(600)
    for name, tensor in model.policy.state_dict().items():
        assert ours[name] == pytest.approx(tensor.numpy(), abs=1e-5)


@pytest.mark.parametrize("algo", SB3_DEFAULTS)
def test_every_setting_can_be_overridden_and_reaches_sb3(algo):
    assert new_job(PROBLEM, algo, overrides=TUNED[algo]).settings == TUNED[algo]
    extra = dict.fromkeys(ALGORITHMS[algo].checks.keys() - TUNED[algo].keys() - {"normalize_advantage"}, 0.25)
    learner = new_learner(new_job(PROBLEM, algo, overrides={**extra, "steps": 100, "gamma": 0.5, "net_arch": [3]}))
    saved = type(learner.model).load(io.BytesIO(learner.export()))
    assert (saved.gamma, saved.max_grad_norm, saved.policy.net_arch) == (0.5, 0.25, [3])


@pytest.mark.slow(1)
def test_the_input_penalty_silences_inputs():
    job = new_job(PROBLEM, "dqn", "history", overrides={"steps": 60_000, "input_penalty": 20})
    assert not weights(job)["q_net.q_net.0.weight"][:, 2:].any()


@pytest.mark.parametrize("algo", ["ppo", "dqn", "a2c"])
def test_the_learning_rate_falls_evenly_and_the_last_rollout_still_counts(algo):
    rollouts = {"train_freq": 4, "learning_starts": 0, "target_update_interval": 4} if algo == "dqn" else {"n_steps": 4}
    learner = new_learner(new_job(PROBLEM, algo, overrides={"steps": 80, "n_envs": 4, "learning_rate": 1, **rollouts}))
    rates = []
    learner.model.train = lambda **_: rates.append(learner.model.lr_schedule(learner.model._current_progress_remaining))
    learner.learn(lambda steps: True)
    assert rates == pytest.approx([0.8, 0.6, 0.4, 0.2, 0.2])
