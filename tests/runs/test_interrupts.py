"""A run that is stopped, or fails, keeps what it has."""

import os
import signal
import time

import pytest
import stable_baselines3 as sb3

from processes import SDSP, started, wait_for
from sdsp_agents import load_run, train
from sdsp_agents.runs import procedure
from sdsp_baselines import evaluate
from sdsp_gym import Problem

PROBLEM = Problem(n=6)


@pytest.mark.slow(7)
@pytest.mark.parametrize("kind", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_is_graded_and_marked(kind, tmp_path, sdsp):
    log = tmp_path / "log"
    with started([*SDSP, "train", "--n", 6, "--steps", "1e9", "--out", tmp_path / "run"], log) as process:
        wait_for(lambda: "exact regret" in log.read_text(errors="replace"))
        assert "Another process is writing" in sdsp("train", "--out", tmp_path / "run")[2]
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


@pytest.mark.slow(1)
@pytest.mark.usefixtures("short_curve")
def test_a_failure_while_grading_does_not_lose_the_model(tmp_path, monkeypatch):
    monkeypatch.setattr(procedure, "assess", lambda *_, **__: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        train(PROBLEM, steps=100, out=tmp_path, progress=False)
    assert sb3.PPO.load(tmp_path / "model.zip").num_timesteps >= 100
