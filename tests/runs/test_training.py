"""Training, grading and storing one run."""

import subprocess
import sys
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
import stable_baselines3 as sb3
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from sdsp_agents import load_run, train
from sdsp_agents.learners import new_job, new_learner
from sdsp_agents.runs import procedure
from sdsp_baselines import evaluate
from sdsp_gym import Problem

PROBLEM = Problem(n=6)


def weights(job):
    learner = new_learner(job)
    learner.learn(lambda steps: True)
    return learner.weights()


@pytest.mark.slow(8)
@pytest.mark.usefixtures("short_curve", "blank_pictures")
def test_each_algorithm_learns_and_saves_a_stock_model(tmp_path):
    problem, algos = Problem(n=6, arrival="beta(2, 5)"), ["ppo", "dqn", "a2c"]
    observations, _ = gym.make_vec("SDSP-v0", 5000, **problem.to_dict()).reset(seed=0)
    for algo in algos:
        run = train(problem, algo, steps=20_000, seed=100, out=tmp_path / algo, progress=False)
        assert run.result["regret"] < 0.01, algo
        model = getattr(sb3, algo.upper()).load(run.folder / "model.zip")
        assert evaluate(problem, model).value == pytest.approx(run.result["value"], abs=1e-5), algo
        assert (model.predict(observations, deterministic=True)[0] == run.predict(observations)[0]).all(), algo
    loads = "; ".join(f"s.{algo.upper()}.load('{algo}/model.zip')" for algo in algos)
    code = f"import sys, stable_baselines3 as s; {loads}; assert 'sdsp_gym' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)


@pytest.mark.slow(3)
@pytest.mark.parametrize("algo", ["ppo", "dqn"])
@pytest.mark.usefixtures("blank_pictures")
def test_the_seed_alone_fixes_the_agent_and_grading_never_touches_it(algo, tmp_path):
    train(PROBLEM, algo, steps=1000, seed=1, out=tmp_path, progress=False)
    graded = dict(np.load(tmp_path / "weights.npz"))
    np.testing.assert_equal(graded, weights(new_job(PROBLEM, algo, seed=1, overrides={"steps": 1000})))
    other = weights(new_job(PROBLEM, algo, seed=2, overrides={"steps": 1000}))
    assert not any(np.array_equal(graded[name], other[name]) for name in graded)


@pytest.mark.usefixtures("short_curve")
@pytest.mark.slow(1)
@pytest.mark.usefixtures("blank_pictures")
def test_tensorboard_logs(sdsp):
    assert sdsp("train", "--n", 6, "--steps", 1000, "--tensorboard", "--out", "run")[0] == 0
    assert {"rollout/success_rate", "grade/regret"} <= set(
        EventAccumulator("run/tensorboard").Reload().Tags()["scalars"]
    )


@pytest.mark.usefixtures("short_curve")
@pytest.mark.slow(3)
@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--n", "1e6"], "measured against the large-n limit"),
        (["--n", "1e6", "--arrival", "discrete(values=[0.2, 0.6])"], "regret is unknown"),
        (["--n", 6, "--observation", "history"], "so it is simulated"),
        (["--n", 1, "--observation", "count"], "Monotone in k: holds"),
        (["--poisson", 0.01, "--arrival", "fixed(0.5)", "--observation", "time"], "Monotone in k: holds"),
    ],
)
def test_unusual_runs_say_what_they_did(sdsp, tmp_path, monkeypatch, flags, words):
    monkeypatch.setattr(procedure, "assess", partial(procedure.assess, episodes=20_000))
    status, output, _ = sdsp("train", "--steps", 2000, "--out", "run", *flags)
    assert status == 0
    assert words in " ".join(output.split())
    assert words.split(":")[0] in (tmp_path / "run" / "report.html").read_text()
    assert load_run("run").result["steps_done"] >= 2000
