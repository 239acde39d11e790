"""Our learners on Stable-Baselines3's algorithms."""

import io

import numpy as np
import pytest
import stable_baselines3 as sb3

from cases import problem_of
from sdsp_agents import SDSPVecEnv, Task
from sdsp_agents.learners import new_job, new_learner
from sdsp_agents.learners.algorithms import ALGORITHMS
from sdsp_agents.learners.sb3.quiet_env import QuietVecEnv
from sdsp_agents.settings import SB3_DEFAULTS, TUNED
from sdsp_gym import Problem

PROBLEM = Problem(n=6)


def weights(job):
    learner = new_learner(job)
    learner.learn(lambda steps: True)
    return learner.weights()


@pytest.mark.slow(1)
@pytest.mark.parametrize("algo", ["ppo", "dqn", "a2c"])
def test_folding_the_scaling_changes_no_action(algo):
    learner = new_learner(new_job(Problem(n=9, arrival="beta(9, 9)"), algo, "history", overrides={"steps": 5000}))
    learner.learn(lambda steps: True)
    observations = np.random.default_rng(0).random((5000, 6), dtype=np.float32)
    actions = learner.model.predict(observations, deterministic=True)[0]
    assert 0 < actions.mean() < 1
    assert (learner.network().predict(observations)[0] == actions).mean() > 0.999


def untrained(problem, observation="state", **overrides):
    return new_learner(new_job(problem, "ppo", observation, 100, overrides={"steps": 100_000, **overrides}))


def test_each_column_is_scaled_by_the_range_that_was_observed():
    problem = Problem(n=20, arrival="uniform(low=0.2, high=0.4)", wait="fixed(0.1)", warning=False, hires=2)
    inputs = untrained(problem).inputs
    # Time runs from 0.2 to nearly 0.5, the count from 1 / 20 to 1 and `waited` to 0.1. `left` is never seen to change.
    assert inputs.centre == pytest.approx([0.34, 0.525, 0.05, 0.5], abs=0.015)
    assert inputs.gain == pytest.approx([3 / 0.28, 6 / 0.95, 2 / 0.1, 2], rel=0.05)
    assert untrained(Problem(poisson=10)).inputs.centre[1] == pytest.approx(0.55)  # its tail past 1 is left out


@pytest.mark.parametrize("observation", ["state", "time"])
def test_the_first_layer_is_steep_in_a_burst_and_only_there(observation):
    def first_layer(env, **overrides):
        weights = untrained(problem_of(env), observation, **overrides).weights()
        return weights["mlp_extractor.policy_net.0.weight"][:, 0], weights["mlp_extractor.policy_net.0.bias"]

    (slope, bias), (plain, plain_bias) = first_layer("SDSP-Burst-v0"), first_layer("SDSP-Burst-v0", focus=0)
    steep = slope != plain
    turned_at = (plain_bias - bias)[steep] / (slope - plain)[steep]
    assert 4 <= steep.sum() <= 17  # of 32 units, for 40% of the arrivals
    assert (slope / plain)[steep].min() > 3
    assert np.median(turned_at) == pytest.approx(0.41 if observation == "state" else 0.43, abs=0.01)
    assert (first_layer("SDSP-v0")[0] == first_layer("SDSP-v0", focus=0)[0]).all()


def test_the_quiet_environment_plays_the_episodes_of_the_full_one():
    task, rng = Task("SDSP-Hires-v0"), np.random.default_rng(0)
    quiet, full = QuietVecEnv(task, 3), task.make_sb3(3)
    assert quiet.seed(5) == full.seed(5)
    assert (quiet.reset() == full.reset()).all()
    for actions in rng.integers(2, size=(30, 3)):
        np.testing.assert_equal(quiet.step(actions)[:3], full.step(actions)[:3])
    assert task.used == 2 * 30 * 3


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
    job = new_job(PROBLEM, "dqn", "history", overrides={"steps": 10_000, "input_penalty": 20})
    assert not weights(job)["q_net.q_net.0.weight"][:, 2:].any()


@pytest.mark.parametrize("algo", ["ppo", "dqn", "a2c"])
def test_the_learning_rate_falls_evenly_and_the_last_rollout_still_counts(algo):
    rollouts = {"train_freq": 4, "learning_starts": 0, "target_update_interval": 4} if algo == "dqn" else {"n_steps": 4}
    learner = new_learner(new_job(PROBLEM, algo, overrides={"steps": 80, "n_envs": 4, "learning_rate": 1, **rollouts}))
    rates = []
    learner.model.train = lambda **_: rates.append(learner.model.lr_schedule(learner.model._current_progress_remaining))
    learner.learn(lambda steps: True)
    assert rates == pytest.approx([0.8, 0.6, 0.4, 0.2, 0.2])
