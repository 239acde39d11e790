"""Our learners on observation="raw", which they take as one flat vector."""

import json
import tracemalloc

import numpy as np
import pytest
from stable_baselines3 import DQN

from cases import problem_of
from sdsp_agents import Task, load_run
from sdsp_agents.learners import ALGORITHMS, as_trainer, new_job, new_learner
from sdsp_agents.learners.fitted import fitting
from sdsp_agents.learners.sb3.input_scaling import Inputs
from sdsp_baselines import simulate
from sdsp_gym import InputError, Problem, sample_paths

SMALL = Problem(n=6)
WIDEST = Problem(n=512)


@pytest.mark.slow(2)
@pytest.mark.parametrize("algo", ALGORITHMS)
def test_every_learner_learns(algo):
    learner = new_learner(new_job(SMALL, algo, "raw", 100, overrides={"steps": 10_000}))
    learner.learn(lambda steps: True)
    assert simulate(SMALL, learner.network(), 20_000).regret < 0.015  # a coin's is 0.2


@pytest.mark.slow(1)
@pytest.mark.parametrize("algo", ["fqi", "fitted", "ppo"])
@pytest.mark.parametrize(
    "rules", [{"n": 1}, {"poisson": 0.01}, {"n": 4, "hires": 2, "warning": False, "review": 0.25}], ids=str
)
def test_other_rules_keep_to_the_budget(algo, rules):
    problem = Problem(**rules)
    task = Task(problem, steps=1000, observation="raw")
    network = as_trainer(new_job(problem, algo, "raw", overrides={"steps": 1000}))(task)
    assert 900 <= task.used <= 1100
    assert simulate(problem, network, 2000).regret < 0.2


@pytest.mark.slow(8)
def test_a_run_is_saved_reported_and_graded_again(sdsp, short_curve, blank_pictures):
    status, output, _ = sdsp("train", "--n", 3, "--algo", "fqi", "--observation", "raw", "--steps", 3000, "--out", "a")
    assert status == 0
    assert "Inputs: all are used (16 columns), since no choice is made" in output

    run = load_run("a")
    observations = sample_paths(run.problem, 200, "raw", seed=0).observations
    stock = DQN.load("a/model.zip").predict(observations, deterministic=True)[0]
    assert 0 < stock.mean() < 1
    np.testing.assert_array_equal(stock, run.predict(observations)[0])
    for path, out in [("a", "b"), ("a/model.zip", "c")]:
        assert sdsp("grade", path, "--out", out, "--episodes", 50_000)[0] == 0
        again = json.loads(run.folder.with_name(out).joinpath("result.json").read_text())
        assert again["observation"] == "raw"
        assert again["regret"] == pytest.approx(run.result["regret"], abs=4 * again["error"])


@pytest.mark.slow(8)
def test_a_sweep_takes_it_and_resumes(sdsp, warm, tmp_path):
    command = ["sweep", "--n", 2, "--algo", "a2c", "--observation", "raw", "--steps", 500, "--seeds", 0, "--out", "s"]
    assert sdsp(*command)[0] == 0
    (stored,) = tmp_path.glob("s/runs/*-a2c-raw-*/result.json")
    written = stored.stat().st_mtime_ns
    assert sdsp(*command)[0] == 0
    assert stored.stat().st_mtime_ns == written


def test_the_columns_of_a_table_share_one_gain_and_padding_stays_at_zero():
    seen = sample_paths(problem_of("SDSP-Poisson-v0"), 500, "raw", seed=0).observations
    inputs = Inputs(seen, "raw", {"time_gain": 3.0, "history_gain": 0.5})
    scaled = (seen - inputs.centre) * inputs.gain
    assert set(inputs.gain[1:]) == {0.5}
    assert not scaled[:, -100:].any()
    assert np.ptp(scaled[:, 0]) == pytest.approx(3, rel=0.05)


@pytest.mark.parametrize("sb3_defaults", [False, True])
def test_a_replay_buffer_shrinks_to_a_gigabyte(sb3_defaults):
    size = new_job(WIDEST, "dqn", "raw", sb3_defaults=sb3_defaults).settings["buffer_size"]
    assert size * 2 * 2561 * 4 == pytest.approx(2**30, rel=0.01)


@pytest.mark.parametrize(
    ("algo", "overrides", "words"),
    [
        ("dqn", {"buffer_size": 10**6}, "buffer_size must be at most 419,266"),
        ("dqn", {"batch_size": 10**6}, "batch_size must be at most"),
        ("ppo", {"n_steps": 2048}, "Lower it or n_envs"),
        ("fqi", {"choice_steps": 10_000}, "too many columns to test for choice_steps"),
        ("fitted", {"linear_payoff": True}, "too many columns to test for linear_payoff"),
    ],
)
def test_settings_that_a_table_cannot_bear_are_refused(algo, overrides, words):
    with pytest.raises(InputError, match=words):
        new_job(WIDEST, algo, "raw", overrides=overrides)
    new_job(WIDEST, algo, "history", overrides=overrides)


def test_too_many_rows_are_refused_before_any_work():
    with pytest.raises(InputError, match="up to 512"):
        new_job(Problem(n=513), "ppo", "raw")


@pytest.mark.slow(2)
def test_passes_go_over_lots_that_fit_in_memory(monkeypatch):
    monkeypatch.setattr(fitting, "HELD", 10**6)
    monkeypatch.setattr(fitting, "BLOCK_NUMBERS", 2 * 10**5)
    steps = 150_000  # of 101 columns, which take 61 MB
    learner = new_learner(new_job(Problem(n=20), "fqi", "raw", 100, overrides={"steps": steps, "passes": 2}))
    tracemalloc.start()
    try:
        learner.learn(lambda steps: True)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 35e6
    assert learner.position == pytest.approx(steps, rel=0.01)  # every lot had both of its passes
    assert simulate(Problem(n=20), learner.network(), 20_000).regret < 0.005
