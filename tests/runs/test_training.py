import io
import json
import os
import signal
import subprocess
import sys
import time

import gymnasium as gym
import numpy as np
import pytest
import stable_baselines3 as sb3
from PIL import Image
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from cases import ROOT
from processes import SDSP, started, wait_for
from sdsp_agents import SDSPVecEnv, load_run, train
from sdsp_agents.learners import new_job, new_learner
from sdsp_agents.learners.algorithms import ALGORITHMS
from sdsp_agents.runs import training
from sdsp_agents.settings import TUNED
from sdsp_baselines import evaluate
from sdsp_gym import Problem

PROBLEM = Problem(n=6)


def weights(job):
    learner = new_learner(job)
    learner.learn(lambda steps: True)
    return learner.network().weights


def test_the_default_run_end_to_end(tmp_path):
    done = subprocess.run([sys.executable, ROOT / "train.py"], cwd=tmp_path, capture_output=True, text=True, check=True)
    (folder,) = (tmp_path / "runs").iterdir()
    assert {file.name for file in folder.iterdir()} == {
        "model.zip",
        "weights.npz",
        "result.json",
        "policy.png",
        "report.html",
    }
    result = json.loads((folder / "result.json").read_text())
    assert (result["format"], result["algo"], result["seed"], result["settings"]) == (1, "ppo", 0, TUNED["ppo"])
    assert result["regret"] == pytest.approx(result["optimal_value"] - result["value"], abs=1e-5)
    assert result["regret"] <= 2e-4
    assert result["structure"]["recovered"]
    assert "exact regret" in done.stderr
    for words in ("agent (PPO)", "accept first", "Monotone in k: holds", "Monotone in t: holds", "structure: yes"):
        assert words in done.stdout
    assert Image.open(folder / "policy.png").width > 800
    page = (folder / "report.html").read_text()
    assert (page.count('src="data:image/png'), page.count("src="), page.count("http:")) == (2, 2, 0)


@pytest.mark.parametrize("algo", ["ppo", "dqn", "a2c"])
def test_each_algorithm_learns_and_saves_a_stock_model(algo, tmp_path):
    problem = Problem(n=6, arrival="beta(2, 5)")
    run = train(problem, algo, steps=150_000, seed=100, out=tmp_path, progress=False)
    assert run.result["regret"] < 0.01
    model = getattr(sb3, algo.upper()).load(tmp_path / "model.zip")
    assert evaluate(problem, model).value == pytest.approx(run.result["value"], abs=1e-5)
    observations, _ = gym.make_vec("SDSP-v0", 5000, **problem.to_dict()).reset(seed=0)
    assert (model.predict(observations, deterministic=True)[0] == run.predict(observations)[0]).all()
    code = (
        f"import sys, stable_baselines3 as s; s.{algo.upper()}.load('model.zip'); assert 'sdsp_gym' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)


@pytest.mark.parametrize("algo", ["ppo", "dqn", "a2c"])
def test_folding_the_scaling_changes_no_action(algo):
    learner = new_learner(new_job(Problem(n=9, arrival="beta(9, 9)"), algo, "history", overrides={"steps": 20_000}))
    learner.learn(lambda steps: True)
    observations = np.random.default_rng(0).random((5000, 6), dtype=np.float32)
    actions = learner.model.predict(observations, deterministic=True)[0]
    assert 0 < actions.mean() < 1
    assert (learner.network().predict(observations)[0] == actions).mean() > 0.999


@pytest.mark.parametrize("algo", ["ppo", "dqn"])
def test_the_seed_alone_fixes_the_agent_and_grading_never_touches_it(algo, tmp_path):
    train(PROBLEM, algo, steps=8000, seed=1, out=tmp_path, progress=False)
    graded = dict(np.load(tmp_path / "weights.npz"))
    np.testing.assert_equal(graded, weights(new_job(PROBLEM, algo, seed=1, overrides={"steps": 8000})))
    other = weights(new_job(PROBLEM, algo, seed=2, overrides={"steps": 8000}))
    assert not any(np.array_equal(graded[name], other[name]) for name in graded)


@pytest.mark.parametrize("algo", ["ppo", "dqn", "a2c"])
def test_sb3_defaults_are_untouched(algo):
    ours = weights(new_job(PROBLEM, algo, seed=3, sb3_defaults=True, overrides={"steps": 600}))
    model = getattr(sb3, algo.upper())("MlpPolicy", SDSPVecEnv(n=6), seed=3, device="cpu").learn(600)
    for name, tensor in model.policy.state_dict().items():
        assert ours[name] == pytest.approx(tensor.numpy(), abs=1e-5)


@pytest.mark.parametrize("algo", TUNED)
def test_every_setting_can_be_overridden_and_reaches_sb3(algo):
    assert new_job(PROBLEM, algo, overrides=TUNED[algo]).settings == TUNED[algo]
    extra = dict.fromkeys(ALGORITHMS[algo].checks.keys() - TUNED[algo].keys() - {"normalize_advantage"}, 0.25)
    learner = new_learner(new_job(PROBLEM, algo, overrides={**extra, "steps": 100, "gamma": 0.5, "net_arch": [3]}))
    saved = type(learner.model).load(io.BytesIO(learner.export()))
    assert (saved.gamma, saved.max_grad_norm, saved.policy.net_arch) == (0.5, 0.25, [3])


def test_the_input_penalty_silences_inputs():
    job = new_job(PROBLEM, "dqn", "history", overrides={"steps": 60_000, "input_penalty": 20})
    assert not weights(job)["q_net.q_net.0.weight"][:, 2:].any()


@pytest.mark.parametrize("kind", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_is_graded_and_marked(kind, tmp_path):
    log = tmp_path / "log"
    with started([*SDSP, "train", "--n", 6, "--steps", "1e9", "--out", tmp_path / "run"], log) as process:
        wait_for(lambda: "exact regret" in log.read_text(errors="replace"))
        rival = subprocess.run([*SDSP, "train", "--out", tmp_path / "run"], capture_output=True, text=True)
        assert "Another process is writing" in rival.stderr
        for _ in range(2):  # an impatient second press changes nothing
            os.killpg(process.pid, kind)
            time.sleep(0.3)
        assert process.wait(200) == 130
    run = load_run(tmp_path / "run")
    assert run.result["cut_short"]
    assert evaluate(PROBLEM, sb3.PPO.load(run.folder / "model.zip")).value == pytest.approx(
        run.result["value"], abs=1e-5
    )
    assert "Traceback" not in log.read_text()
    assert "cut short" in log.read_text()
    assert "cut short" in (run.folder / "report.html").read_text()


def test_a_failure_while_grading_does_not_lose_the_model(tmp_path, monkeypatch):
    monkeypatch.setattr(training, "assess", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        train(PROBLEM, steps=100, out=tmp_path, progress=False)
    assert sb3.PPO.load(tmp_path / "model.zip").num_timesteps >= 100


def test_tensorboard_logs(sdsp):
    assert sdsp("train", "--n", 6, "--steps", 5000, "--tensorboard", "--out", "run")[0] == 0
    assert {"rollout/success_rate", "grade/regret"} <= set(
        EventAccumulator("run/tensorboard").Reload().Tags()["scalars"]
    )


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
def test_unusual_runs_say_what_they_did(sdsp, tmp_path, flags, words):
    status, output, _ = sdsp("train", "--steps", 2000, "--out", "run", *flags)
    assert status == 0
    assert words in " ".join(output.split())
    assert words.split(":")[0] in (tmp_path / "run" / "report.html").read_text()
    assert load_run("run").result["steps_done"] >= 2000
