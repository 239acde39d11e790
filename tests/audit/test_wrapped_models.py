"""Models that were trained behind wrappers. Each has known weights, so the right grade is known: accept from k = 10."""

import copy
import json
from pathlib import Path
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import ARS
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize

from known_models import PROBLEM, REGRET, VALUE, flipped, reverse, trained
from sdsp_agents import SDSPVecEnv, grade
from sdsp_baselines import check_structure, evaluate, from_observations, simulate, simulate_in
from sdsp_baselines.audit.env_copies import frozen_copy
from sdsp_gym import InputError, Problem

GRADERS = [evaluate, simulate, check_structure, grade]


def normalised(kind, envs=None):
    envs = VecNormalize(envs or make_vec_env("SDSP-v0", 2, seed=0))
    return trained(kind, envs, level=lambda: envs.normalize_obs(np.array([0, 0.475]))[1].item())


def graded_value(sdsp, *flags):
    status, output, errors = sdsp("grade", *flags, "--out", "out")
    assert status == 0, errors
    return json.loads(Path("out/result.json").read_text())["value"], " ".join(output.split())


@pytest.mark.slow(1)
@pytest.mark.parametrize("kind", [PPO, DQN])
def test_a_live_model_uses_its_statistics_and_a_loaded_one_asks_for_them(kind, tmp_path):
    model = normalised(kind)
    before = copy.deepcopy(vars(model.get_env().obs_rms))
    assert evaluate(PROBLEM, model).value == evaluate(PROBLEM, model.predict).value == pytest.approx(VALUE, abs=1e-5)
    assert simulate(PROBLEM, model, 5000) == simulate(PROBLEM, lambda t, k: k >= 10, 5000)
    run = simulate_in(model.get_env(), model, 600)
    assert run.regret == pytest.approx(REGRET, abs=4 * run.regret_stderr)
    np.testing.assert_equal(vars(model.get_env().obs_rms), before)
    assert model.get_env().training

    model.save(tmp_path / "m"), model.get_env().save(tmp_path / "s.pkl")
    for grader in GRADERS:
        with pytest.raises(InputError, match=r"has not got its statistics.*VecNormalize.load"):
            grader(PROBLEM, kind.load(tmp_path / "m"))
    with pytest.raises(InputError, match="VecNormalize is new"):
        evaluate(PROBLEM, kind.load(tmp_path / "m", env=VecNormalize(SDSPVecEnv(num_envs=2))))
    with pytest.raises(InputError, match="trained under VecNormalize"):
        simulate_in(SDSPVecEnv(), model)
    again = kind.load(tmp_path / "m", env=VecNormalize.load(tmp_path / "s.pkl", SDSPVecEnv(num_envs=2)))
    assert evaluate(PROBLEM, again).value == pytest.approx(VALUE, abs=1e-5)


@pytest.mark.parametrize("kind", [PPO, DQN])
@pytest.mark.slow(1)
def test_scaling_only_rewards_needs_no_statistics(kind, tmp_path):
    trained(kind, VecNormalize(SDSPVecEnv(), norm_obs=False)).save(tmp_path / "m")
    for env in (None, VecNormalize(SDSPVecEnv(), norm_obs=False)):
        assert evaluate(PROBLEM, kind.load(tmp_path / "m", env=env)).value == pytest.approx(VALUE, abs=1e-5)


@pytest.mark.slow(1)
@pytest.mark.parametrize("kind", [PPO, DQN])
@pytest.mark.parametrize("layout", ["saved again", "brackets", "zoo"])
@pytest.mark.usefixtures("blank_pictures")
def test_statistics_are_found_beside_the_model(sdsp, kind, layout):
    model = normalised(kind)
    envs = model.get_env()
    name, folder = {"saved again": ("m", "."), "brackets": ("m[1]", "m[1]"), "zoo": ("best_model", "SDSP-v0")}[layout]
    model.save(f"{name}.zip")
    if layout == "saved again":
        kind.load("m", env=envs).save("m")
    if layout == "zoo":  # training went on, and the statistics happened to stay
        envs.training = False
        envs.step(np.ones(2, dtype=int))
        envs.obs_rms.count += 1000
    Path(folder).mkdir(exist_ok=True)
    envs.save(f"{folder}/vecnormalize.pkl")
    value, output = graded_value(sdsp, f"{name}.zip")
    assert value == pytest.approx(VALUE, abs=1e-5)
    assert ("vecnormalize.pkl" in output, "may be from a later step" in output) == (True, layout == "zoo")
    assert "vecnormalize.pkl" in Path("out/report.html").read_text()


@pytest.mark.slow(1)
def test_a_model_that_scaled_only_rewards_and_was_saved_again(sdsp):
    envs = VecNormalize(SDSPVecEnv(), norm_obs=False)
    trained(PPO, envs).save("m"), envs.save("vecnormalize.pkl")
    PPO.load("m", env=envs).save("m")
    assert graded_value(sdsp, "m.zip")[0] == pytest.approx(VALUE, abs=1e-5)


@pytest.mark.slow(1)
def test_a_linear_policy_of_ars(sdsp):
    model = ARS("LinearPolicy", SDSPVecEnv(), policy_kwargs={"with_bias": True})
    model.policy.load_from_vector(np.array([0, 0, 0, 1, 0, -0.475]))
    model.save("ars")
    assert graded_value(sdsp, "ars.zip")[0] == pytest.approx(VALUE, abs=1e-5)


def squared(env):
    return gym.wrappers.TransformObservation(env, np.square, env.observation_space)


def wrapped_model(name):
    if name == "frame stack":
        return trained(PPO, VecFrameStack(make_vec_env("SDSP-v0", 4), 3), column=5)
    if name == "same bounds":
        return trained(DQN, squared(gym.make("SDSP-v0")), level=lambda: 0.475**2)
    if name == "actions":
        return reverse(trained(PPO, flipped(gym.make("SDSP-v0"))))
    env = gym.wrappers.NormalizeObservation(gym.make("SDSP-v0"))
    return trained(PPO, env, level=lambda: ((0.475 - env.obs_rms.mean[1]) / np.sqrt(env.obs_rms.var[1])).item())


@pytest.mark.slow(1)
@pytest.mark.parametrize("name", ["frame stack", "normalise", "same bounds", "actions"])
def test_wrappers_that_cannot_be_undone_are_played_in(name, tmp_path):
    model = wrapped_model(name)
    model.save(tmp_path / "m")
    with pytest.raises(InputError, match=r"its wrappers.*simulate_in"):
        evaluate(PROBLEM, model)
    for grader in GRADERS if name in ("frame stack", "normalise") else ():
        with pytest.raises(InputError, match="simulate_in"):
            grader(PROBLEM, PPO.load(tmp_path / "m"))
    first, run = (simulate_in(model.get_env(), model, episodes) for episodes in (50, 1000))
    assert run.regret == pytest.approx(REGRET, abs=4 * run.regret_stderr)
    assert run.value == pytest.approx(VALUE, abs=4 * run.stderr)
    assert first == simulate_in(model.get_env(), model, 50)  # so playing left the statistics alone
    assert simulate(PROBLEM, model, 50).regret == first.regret


def test_a_loaded_model_whose_last_observation_is_odd_gets_a_warning(tmp_path):
    model = wrapped_model("same bounds")
    model._last_obs[:] = 0.25, 0.35**2
    model.save(tmp_path / "m")
    with pytest.warns(UserWarning, match="behind a wrapper"):
        evaluate(PROBLEM, DQN.load(tmp_path / "m"))


@pytest.mark.filterwarnings("error")
def test_harmless_wrappers_and_other_sizes_are_graded():
    class Counting(gym.Wrapper):
        steps = 0

        def step(self, action):
            self.steps += 1
            return self.env.step(action)

    env = Counting(gym.wrappers.FlattenObservation(gym.make("SDSP-v0", poisson=12)))
    model = trained(PPO, env)
    assert (evaluate(PROBLEM, model).value, env.steps) == (pytest.approx(VALUE, abs=1e-5), 64)
    assert evaluate(PROBLEM, trained(PPO, SDSPVecEnv(observation="count"), 0)).value == pytest.approx(VALUE, abs=1e-5)


@pytest.mark.parametrize(("own", "other"), [("NoWarning", "Hires"), ("Hires", "NoWarning")])
def test_a_column_that_could_mean_two_things(sdsp, own, other):
    model = trained(PPO, SDSPVecEnv(f"SDSP-{own}-v0", 8))
    with pytest.raises(InputError, match="The model's columns are time, count, "):
        evaluate(gym.make(f"SDSP-{other}-v0").unwrapped.problem, model)
    with pytest.raises(InputError, match="The model's columns are time, count, "):
        simulate_in(SDSPVecEnv(f"SDSP-{other}-v0"), model)
    model.save("m")
    assert "could be `waited` (no warning) or `left`" in sdsp("grade", "m.zip")[2]
    assert "cannot be time, count, " in sdsp("grade", "m.zip", "--env", f"SDSP-{other}-v0")[2]


def test_a_part_that_cannot_be_copied_spoils_no_other():
    env = gym.Wrapper(gym.make("SDSP-v0"))
    for i in range(20):
        vars(env).update({f"stream_{i}": (x for x in ()), f"space_{i}": gym.spaces.Discrete(i + 1)})
    twin = frozen_copy(env)
    assert [getattr(twin, f"space_{i}") for i in range(20)] == [gym.spaces.Discrete(i + 1) for i in range(20)]


AGENT = from_observations(lambda x: x[:, 1] > 0.5)
VECTOR = gym.wrappers.vector


@pytest.mark.slow(1)
@pytest.mark.parametrize(
    "make",
    [
        lambda: squared(gym.make("SDSP-Hires-v0")),
        lambda: VECTOR.TransformObservation(gym.make_vec("SDSP-Hires-v0", 64), np.square),
        lambda: VECTOR.TransformObservation(gym.make_vec("SDSP-Hires-v0", 7, autoreset_mode="Disabled"), np.square),
        lambda: gym.make_vec("SDSP-Hires-v0", 3, "sync", wrappers=[squared]),
        lambda: gym.make_vec("SDSP-Hires-v0", 2, "async", wrappers=[squared]),
        lambda: DummyVecEnv([lambda: squared(gym.make("SDSP-Hires-v0"))] * 2),
    ],
)
def test_every_kind_of_environment_can_be_played_in(make):
    env, agent = make(), from_observations(lambda x: x[:, 1] > 0.225**2)
    run = simulate_in(env, agent, 1344)
    env.close()
    assert run.episodes == 1344
    assert run.regret == pytest.approx(
        evaluate(Problem(n=20, hires=3), lambda t, k: k >= 5).regret, abs=4 * run.regret_stderr
    )


@pytest.mark.parametrize(
    ("make", "agent", "message"),
    [
        (lambda: gym.make("CartPole-v1"), AGENT, "environment of this package"),
        (lambda: gym.make("SDSP-v0", max_episode_steps=1), AGENT, "ends episodes early"),
        (lambda: gym.wrappers.NormalizeObservation(gym.make("SDSP-v0")), AGENT, "has seen nothing"),
        (lambda: gym.make("SDSP-v0"), lambda t, k: k > 9, "must have predict"),
    ],
)
def test_what_cannot_be_played_in(make, agent, message):
    with pytest.raises(InputError, match=message):
        simulate_in(make(), agent, 200)


def test_a_function_around_a_q_network():
    model = trained(DQN, SDSPVecEnv())
    assert evaluate(PROBLEM, from_observations(lambda x: model.q_net(x))).value == pytest.approx(VALUE, abs=1e-5)


class Cutting(gym.Wrapper):
    def step(self, action):
        *result, _, info = self.env.step(action)
        return *result, info["time"] > 0.5, info


@pytest.mark.slow(1)
@pytest.mark.parametrize(
    ("make", "steps"),
    [
        (lambda: gym.make("SDSP-NoWarning-v0", max_episode_steps=5), "5"),
        (lambda: DummyVecEnv([lambda: gym.make("SDSP-NoWarning-v0", max_episode_steps=12)] * 90), "12"),
        (lambda: Cutting(gym.make("SDSP-NoWarning-v0")), r"\d+"),
    ],
)
def test_a_limit_on_steps_is_named(make, steps):
    model = trained(PPO, make())
    with pytest.warns(UserWarning, match=f"cuts episodes short after {steps} steps. This grade leaves that limit out"):
        assert not simulate(gym.make("SDSP-NoWarning-v0").unwrapped.problem, model, 10).played


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_limit_that_no_episode_reaches_is_not():
    model = trained(PPO, gym.make("SDSP-v0", max_episode_steps=50))
    assert evaluate(PROBLEM, model).value == pytest.approx(VALUE, abs=1e-5)


@pytest.mark.slow(1)
@pytest.mark.parametrize(
    "make",
    [
        lambda: gym.wrappers.NumpyToTorch(gym.make("SDSP-v0")),
        lambda: VECTOR.NumpyToTorch(gym.make_vec("SDSP-v0", 50)),
    ],
)
def test_an_environment_of_tensors(make):
    of_tensors = SimpleNamespace(predict=lambda x: x[:, 1].gt(0.475).long())
    for agent in (of_tensors, from_observations(lambda x: x[:, 1] > 0.475)):
        run = simulate_in(make(), agent, 500)
        assert run.played == "its wrappers show it a Tensor"
        assert run.regret == pytest.approx(REGRET, abs=4 * run.regret_stderr)
