"""The examples run, and their agents learn."""

import re
import runpy
import sys

import pytest
from PIL import Image

from cases import ROOT


def example(name, capsys):
    runpy.run_path(str(ROOT / "examples" / name))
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
