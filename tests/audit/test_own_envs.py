"""Models that hold the environment in which they trained, as a trainer returns them. Grading only ever copies it."""

import copy
import threading
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import SubprocVecEnv, VecEnvWrapper, VecFrameStack, VecMonitor, VecVideoRecorder

from known_models import PROBLEM, REGRET, VALUE, flipped, reverse, trained
from sdsp_agents import Task
from sdsp_agents.runs import assess
from sdsp_baselines import evaluate, from_observations, simulate, simulate_in

pytestmark = pytest.mark.slow(0.7)
Forked = partial(SubprocVecEnv, start_method="fork")


class Flipping(VecEnvWrapper):
    def reset(self):
        return self.venv.reset()

    def step_async(self, actions):
        self.venv.step_async(1 - actions)

    def step_wait(self):
        return self.venv.step_wait()


def normalising(task):
    env = gym.wrappers.NormalizeObservation(task.make())
    return trained(PPO, env, level=lambda: ((0.475 - env.obs_rms.mean[1]) / np.sqrt(env.obs_rms.var[1])).item())


def mirrored(task):
    def mirror():
        return gym.wrappers.TransformObservation(env := task.make(), lambda x: 1 - x, env.observation_space)

    return reverse(trained(PPO, Forked([mirror] * 2), level=lambda: 0.525))


TRAINERS = {
    "plain": lambda task: trained(PPO, make_vec_env(task.make, n_envs=25)),
    "plain, remote": lambda task: trained(PPO, make_vec_env(task.make, n_envs=2, vec_env_cls=Forked)),
    "flipped": lambda task: reverse(trained(PPO, Flipping(task.make_sb3(8)))),
    "frame stack": lambda task: trained(PPO, VecFrameStack(task.make_sb3(8), 3), column=5),
    "normalised": normalising,
    "mirrored, remote": mirrored,
}


@pytest.mark.parametrize("name", TRAINERS)
def test_a_trainers_model_gets_its_grade_and_is_charged_nothing(name):
    task = Task()
    model = TRAINERS[name](task)
    used = task.used
    result, _ = assess(PROBLEM, model, observation=task.observation, episodes=800)
    model.get_env().close()
    found = result.structure
    assert (task.used, result.observation) == (used, "state")
    assert found.method == ("exact" if "plain" in name else "played")
    assert found.regret == pytest.approx(REGRET, abs=4 * found.error)


def test_closed_worker_processes_cannot_be_checked():
    model = TRAINERS["plain, remote"](Task())
    model.get_env().close()
    with pytest.warns(UserWarning, match="worker processes are closed"):
        result, _ = assess(PROBLEM, model)
    assert (result.structure.value, "before env.close()" in result.remarks[0]) == (pytest.approx(VALUE, abs=1e-5), True)


def test_playing_in_a_tasks_vector_environment_is_free():
    task, agent = Task(), from_observations(lambda x: x[:, 1] < -0.475)
    env = gym.wrappers.vector.TransformObservation(task.make_vec(64), np.negative)
    found = assess(PROBLEM, agent, env=env, episodes=2000)[0].structure
    assert (task.used, found.regret) == (0, pytest.approx(REGRET, abs=4 * found.error))


class Logging(gym.Wrapper):
    """Holds things that cannot be copied."""

    def __init__(self, env, path):
        super().__init__(env)
        self.file, self.lock = path.open("w", buffering=1), threading.Lock()

    def step(self, action):
        with self.lock:
            self.file.write("step\n")
        return self.env.step(action)

    def close(self):
        self.file.close()


@pytest.mark.parametrize("kind", [None, Forked], ids=["local", "remote"])
def test_environments_and_their_files_are_left_in_mid_episode(kind, tmp_path):
    def make(name):
        env = gym.wrappers.NormalizeReward(Logging(gym.make("SDSP-v0"), tmp_path / f"{name}.log"))
        return Monitor(flipped(env), str(tmp_path / name), allow_early_resets=False)

    def files():
        return {file: file.read_text() for file in tmp_path.iterdir()}

    graded, spared = (make_vec_env(partial(make, name), seed=0, vec_env_cls=kind) for name in "ab")
    with pytest.warns(UserWarning, match="already wrapped"):
        graded = VecMonitor(graded, str(tmp_path / "all"))
    for envs in (graded, spared):
        envs.reset(), envs.step(np.ones(1, dtype=int))
    before = files()
    run = simulate_in(graded, from_observations(lambda x: x[:, 1] < 0.475), 300)
    assert (files(), run.regret) == (before, pytest.approx(REGRET, abs=4 * run.regret_stderr))
    for step in range(20):
        np.testing.assert_equal(*(envs.step(np.array([step % 2]))[:3] for envs in (graded, spared)))
    graded.close(), spared.close()


def test_a_recorder_films_nothing_of_the_audit(tmp_path):
    def make():
        env = gym.make("SDSP-v0", render_mode="rgb_array")
        return gym.wrappers.RecordVideo(env, str(tmp_path / "single"), episode_trigger=lambda episode: episode > 60)

    envs = VecVideoRecorder(make_vec_env(make), str(tmp_path / "vector"), lambda step: step > 100)
    assert evaluate(PROBLEM, trained(PPO, envs)).value == pytest.approx(VALUE, abs=1e-5)
    assert not list(tmp_path.glob("*/*"))


def test_a_model_keeps_its_mode_and_its_wrappers_their_statistics():
    model = normalising(Task())
    model.policy.train()
    before = copy.deepcopy(vars(model.get_env().get_attr("obs_rms")[0]))
    assert simulate(PROBLEM, model, 20).played.startswith("its wrappers show it")
    np.testing.assert_equal(vars(model.get_env().get_attr("obs_rms")[0]), before)
    assert all(part.training for part in model.policy.modules())
