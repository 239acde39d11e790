"""The examples run, and their agents learn."""

import csv
import re
import runpy
import sys

import pytest
from PIL import Image

import sdsp_agents
from cases import ROOT
from sdsp_agents.scoring.rivals import stored_runs
from sdsp_agents.scoring.suites import SUITES
from sdsp_baselines import evaluate
from sdsp_gym import Problem, draw_problem


def example(name, capsys):
    runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")
    return capsys.readouterr().out


@pytest.mark.slow(1)
def test_the_own_policy_example(capsys):
    output = example("own_policy.py", capsys)
    played, error, exact = map(float, re.findall(r"0\.\d+", output))
    assert played == pytest.approx(exact, abs=3.5 * error)
    assert "recovered: True" in output


@pytest.mark.slow(5)
def test_the_sb3_example(capsys):
    assert float(re.search(r"^agent +\S+ +(\S+)", example("sb3_ppo.py", capsys), re.MULTILINE)[1]) < 0.01


@pytest.mark.slow(2)
def test_the_torch_example(capsys):
    assert float(example("torch_reinforce.py", capsys).split()[-1]) < 0.01


@pytest.mark.slow(6)
def test_the_look_inside_a_learner(tmp_path, monkeypatch, capsys, blank_pictures):
    """An untrained policy's gradient is strong, so every estimate of it must point the true way."""
    flags = ["--out", str(tmp_path), "--seeds", "2", "--steps", "8", "--sizes", "300", "400"]
    monkeypatch.setattr(sys, "argv", ["inside_a_learner.py", *flags])
    output = example("inside_a_learner.py", capsys)
    cosines = re.findall(r"^\| 0 \| .* \| (\S+) ±", output, re.MULTILINE)
    assert len(cosines) == 6  # three estimates, at the two stages that round to no training
    assert min(map(float, cosines)) > 0.95
    assert re.search(r"^\| DQN \| [-+]0\.\d+ ±", output, re.MULTILINE)


@pytest.mark.slow(1)
def test_the_animation_example(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["animation.py", str(tmp_path / "episode.gif")])
    example("animation.py", capsys)
    assert Image.open(tmp_path / "episode.gif").n_frames >= 6


@pytest.mark.slow(2)
def test_the_ppo_example_scores_in_its_own_loop(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    tasks, small = sdsp_agents.tasks, {"suite": 1, "env": "SDSP-v0", "steps": 4000, "seeds": 100}
    monkeypatch.setattr(sdsp_agents, "tasks", lambda name, **options: tasks(name, **options | small))
    assert "torch-ppo" in example("torch_ppo.py", capsys)
    (run,) = csv.DictReader((tmp_path / "scores" / "runs.csv").read_text().splitlines())
    assert float(run["regret"]) < 0.02  # a coin's is 0.2
    assert 3600 <= int(run["decisions"]) <= 4000
    first, *_, last = csv.DictReader((tmp_path / "scores" / "curves.csv").read_text().splitlines())
    assert (first["decisions"], last["regret"]) == ("0", run["regret"])


@pytest.mark.slow(10)
def test_the_one_agent_example(tmp_path, monkeypatch, capsys):
    flags = ["--seed", "100", "--decisions", "300000", "--unseen", "2", "--save", str(tmp_path / "agent.pt")]
    monkeypatch.setattr(sys, "argv", ["one_agent.py", *flags])
    assert float(example("one_agent.py", capsys).split()[-1]) < 0.01  # the worst regret. A coin's is about 0.2
    assert (tmp_path / "agent.pt").exists()


def planned(problem, steps, seed):
    """The planner's policy, from a task that hides its problem."""
    task = sdsp_agents.Task(problem, steps=steps, seed=seed, _hides_problem=True)
    policy = runpy.run_path(str(ROOT / "examples" / "planner.py"))["train"](task)
    assert 0.99 * steps < task.used <= steps
    return policy


@pytest.mark.slow(2)
@pytest.mark.parametrize(
    "rules",
    [
        {"hires": 2, "wait": "exponential(mean=0.05)"},
        {"warning": False, "review": 0.125, "wait": "exponential(mean=0.4)"},
        {"warning": False, "review": 0.125, "wait": "uniform(low=0.3, high=0.7)"},
    ],
)
def test_the_planner_nearly_solves_problems_that_no_family_draws(rules):
    problem = Problem(candidates=[2, 9], arrival="piecewise(edges=[0, 0.333, 1], weights=[3, 1])", **rules)
    assert evaluate(problem, planned(problem, 50_000, seed=100)).regret < 1e-4


@pytest.mark.slow(2)
def test_the_planner_makes_its_shipped_score_again():
    runs = [run for run in stored_runs(SUITES[2]) if run["algo"] == "planner"]
    assert (len(runs), {run["knows_model"] for run in runs}) == (90, {True})
    run = min((run for run in runs if run["family"] == "plain"), key=lambda run: run["score"])
    problem = draw_problem("plain", run["seed"])
    found = sdsp_agents.score(problem, planned(problem, run["steps"], run["seed"]))
    assert found == pytest.approx(run["score"], abs=0.02), 'Score it again with `make rivals ARGS="--algo planner"`.'
