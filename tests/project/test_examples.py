"""The examples run, and their agents learn."""

import csv
import re
import runpy
import sys

import pytest
from PIL import Image

import sdsp_agents
from cases import ROOT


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
