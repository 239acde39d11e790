"""`task.checkpoint` in the own loop, in workers and in a sweep. It tells the trainer nothing, and changes nothing."""

import copy
import json
import pickle
import random
import shutil
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from checkpointing import slow_to_grade, stalling, stepping

from cases import DATA, rows
from processes import cluster
from sdsp_agents import Task, benchmark, tasks
from sdsp_agents.runs import checkpoints
from sdsp_baselines import evaluate, from_observations
from sdsp_gym import InputError
from sdsp_gym.problem import preset_problem

ENV = "SDSP-Window-v0"
SMALL = {"env": ENV, "steps": 400, "seeds": 0, "progress": False}
pytestmark = [pytest.mark.usefixtures("project", "blank_pictures"), pytest.mark.slow(1)]


def stored(out="scores"):
    (file,) = Path(out).glob("runs/*/result.json")
    return json.loads(file.read_text())


def at(cut):
    return lambda t, k: k >= cut


def test_the_curve_has_each_policy_as_it_was_and_ends_with_the_grade(capsys):
    for task in tasks("mine", **SMALL):
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            policy = stepping(task)
        assert (capsys.readouterr(), list(task.folder.iterdir()), task.used) == (("", ""), [], 300)
        task.submit(policy)
    result = stored()
    curve = result["curve"]
    truth = [evaluate(preset_problem(ENV), at(cut)) for cut in (1, 2, 3, 4)]
    assert (curve["steps"], curve["method"], result["format"]) == ([0, 100, 200, 300], ["exact"] * 4, 2)
    for name in ("value", "regret", "error"):
        assert curve[name] == pytest.approx([getattr(one, name) for one in truth])


@pytest.mark.slow(8)
@pytest.mark.usefixtures("warm")
def test_every_way_of_running_gives_the_same_curve(project, sdsp, tmp_path):
    project("mine.py", "from checkpointing import stepping\ndef train(task):\n    return stepping(task)\n")
    for task in tasks("mine", **SMALL):
        task.submit(stepping(task))
    benchmark(stepping, **SMALL, out="workers")
    with cluster(tmp_path, [tmp_path / "home"], threads=1) as (address, _):
        benchmark(stepping, **SMALL, out="cluster", scheduler=address)
    flags = ["--env", ENV, "--steps", 400, "--seeds", 0, "--out", "sweep"]
    assert sdsp("sweep", "--algo", "mine:train", *flags)[0] == 0
    assert [stored(out)["curve"] for out in ("workers", "cluster", "sweep")] == [stored()["curve"]] * 3
    (page,) = Path("sweep").glob("runs/*/report.html")
    assert "Learning curve" in page.read_text("utf-8")


def test_without_checkpoints_there_is_no_curve():
    for task in tasks("mine", **SMALL):
        task.submit(at(3))
    assert ("curve" in stored(), Path("scores/curves.csv").exists()) == (False, False)


def test_of_two_at_one_count_the_later_stands():
    for task in tasks("mine", **SMALL):
        task.checkpoint(at(1))
        task.checkpoint(at(2))
        task.paths(decisions=100)
        task.checkpoint(at(3))
        task.submit(at(4))
    assert stored()["curve"]["regret"] == pytest.approx([evaluate(preset_problem(ENV), at(x)).regret for x in (2, 4)])


def test_calls_that_cannot_be_kept_are_refused_and_lose_nothing(monkeypatch):
    monkeypatch.setattr(checkpoints, "MAX_CHECKPOINTS", 3)
    for task in tasks("mine", **SMALL):
        task.checkpoint(at(1))
        task.paths(decisions=100)
        for twin in (pickle.loads(pickle.dumps(task)), copy.deepcopy(task)):
            with pytest.raises(InputError, match="not on a copy"):
                twin.checkpoint(at(1))
        with monkeypatch.context() as in_a_fork, pytest.raises(InputError, match="process that was given it"):  # noqa: PT012
            in_a_fork.setattr("os.getpid", lambda: 0)
            task.checkpoint(at(1))
        with pytest.raises(InputError, match="policy"):
            task.checkpoint(None)
        with pytest.raises(InputError, match="NaN"):
            task.checkpoint(from_observations(lambda seen: seen * np.nan))
        with pytest.raises(InputError, match="up to 3 checkpoints"):
            task.checkpoint(at(1))
        task.submit(at(2))
        with pytest.raises(InputError, match="run is over"):
            task.checkpoint(at(1))
    assert len(stored()["curve"]["steps"]) == 2


def test_a_task_of_ones_own_lets_a_trainer_run():
    task = Task(ENV, steps=400)
    stepping(task)
    stepping(pickle.loads(pickle.dumps(task)))
    assert task.used == 600


@pytest.mark.slow(6)
@pytest.mark.usefixtures("warm")
def test_its_time_is_not_training_and_the_timeout_goes_on_after_an_error():
    benchmark({"quick": slow_to_grade, "stalls": stalling}, **SMALL, timeout=1)
    quick, stalls = rows("scores")
    assert (quick["failure"], quick["seconds"] < 1) == (None, True)
    assert "timeout of 1 s while training" in stalls["failure"]


class Restless:
    """All that asking it could disturb: a count, a log, a memory, and every kind of generator."""

    def __init__(self, task, env, explores):
        self.task = task
        self.space = env.single_action_space
        self.space.seed(0)
        self.rng = np.random.default_rng(0)
        self.explores = explores
        self.calls = 0
        self.log = []

    def predict(self, observations):
        self.calls += 1
        self.log.append((self.calls, "asked"))
        coin = random.random() + np.random.random() + self.rng.random() + self.space.sample()  # noqa: NPY002
        return (observations[:, 0] > 0.4 + self.explores * coin / 10).astype(int)


def restless_run(task, checkpoint, explores, noise):
    rng = np.random.default_rng(1)
    shown = []
    env = task.make_vec(64)
    if noise:
        env = gym.wrappers.vector.TransformObservation(env, lambda x: shown.append(1) or x + noise * rng.random())
    env.task = task
    agent = Restless(task, env, explores)
    seen, _ = env.reset()
    trace = []
    for step in range(4):
        if step == 2:
            checkpoint(agent, env=env)
        seen, *_ = env.step(agent.predict(seen))
        trace.append(seen.tolist())
    later = [one.make().reset()[0].tolist() for one in (task, copy.deepcopy(task))]
    coins = random.random(), np.random.random(), agent.rng.random(), [agent.space.sample() for _ in range(20)]  # noqa: NPY002
    return trace, later, coins, agent.calls, agent.log, len(shown), task.used


@pytest.mark.slow(2)
@pytest.mark.parametrize(("explores", "noise", "method"), [(0, 0, "exact"), (0, 0.01, "played"), (1, 0, None)])
def test_it_changes_nothing_that_a_trainer_can_see(explores, noise, method):
    without = restless_run(Task(ENV, steps=400), lambda *_, **__: None, explores, noise)
    for task in tasks("mine", **SMALL):
        assert restless_run(task, task.checkpoint, explores, noise) == without
        task.submit(at(2))
    found = stored()["curve"]["method"][0]
    assert found == method if method else found != "exact"


@pytest.mark.slow(5)
@pytest.mark.parametrize("algo", ["PPO", "DQN"])
def test_the_same_seed_gives_the_same_weights(algo):
    torch = pytest.importorskip("torch")
    import stable_baselines3
    from stable_baselines3.common.vec_env import VecNormalize

    def train(task, checkpoint):
        env = VecNormalize(task.make_sb3(4))
        options = {"n_steps": 16, "n_epochs": 2} if algo == "PPO" else {"learning_starts": 20, "buffer_size": 500}
        model = getattr(stable_baselines3, algo)("MlpPolicy", env, policy_kwargs={"net_arch": [8]}, **options)

        def callback(*_):
            if model.num_timesteps in (36, 128):  # within a rollout, and at the end of one
                checkpoint(model)
            modes.append(model.policy.training)
            return True

        modes = []
        model.learn(256, callback)
        weights = [part.tolist() for part in model.policy.state_dict().values()]
        return weights, modes, env.obs_rms.mean.tolist(), env.ret_rms.count, env.training, torch.rand(1).item()

    without = train(Task(ENV, steps=400), id)
    for task in tasks("mine", **SMALL):
        assert train(task, task.checkpoint) == without
        task.submit(at(2))
    assert stored()["curve"]["steps"] == [36, 128, 256]


def test_what_a_checkpoint_assumed_is_in_the_report_and_not_a_warning():
    for task in tasks("mine", **SMALL):
        env = gym.wrappers.TimeLimit(task.make(), 1)
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            for _ in range(2):
                task.checkpoint(from_observations(lambda seen: seen[:, 0] > 0.4), env=env)
        task.submit(at(2))
    (remark,) = stored()["remarks"]
    assert remark.startswith("At a checkpoint: The agent's environment cuts episodes short")
    assert "At a checkpoint" in Path("scores/report.html").read_text("utf-8")


def test_the_raw_history_needs_format_5():
    for task in tasks("mine", **SMALL, observation="raw"):
        task.checkpoint(from_observations(lambda seen: seen[:, 0] > 0.4, "raw"))
        task.paths(decisions=100)
        task.submit(at(2))
    assert [stored()["format"], json.loads(Path("scores/sweep.json").read_text())["format"]] == [5, 5]
    assert stored()["curve"]["method"] == ["simulated", "exact"]


def test_format_5_opens():
    scores = benchmark(out=shutil.copytree(DATA / "format-5" / "benchmark", "scores"))
    assert [run["observation"] for run in scores.summary["runs"]] == ["raw", "raw"]
    assert len(Path("scores/curves.csv").read_text().splitlines()) == 1 + 2 * 3
