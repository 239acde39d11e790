"""The recipe in docs/development.md, followed in a copy of the source."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

import sdsp_agents
from cases import problem_of, rows
from processes import SDSP
from sdsp_baselines import evaluate

ENV = "SDSP-Window-v0"
LEARNER = '''
import numpy as np

from sdsp_agents.learners.network import Network
from sdsp_agents.learners.weights_file import dqn_weights


class Clock:
    """Accepts after a fixed time."""

    def __init__(self, task, setup):
        self.task, self.setup, self.steps_done = task, setup, 0
        weights = np.eye(1, task.observation_space.low.size), np.array([[0], [1]])
        biases = np.array([-setup.settings["start"]]), np.zeros(2)
        self.layers = [(weight.astype("f"), bias.astype("f")) for weight, bias in zip(weights, biases)]

    def learn(self, watch):
        self.steps_done = self.task.paths(1).last.size
        watch(self.steps_done)

    def network(self):
        return Network(self.layers, self.setup.settings["activation"], self.task.observation, self.setup.label)

    def weights(self):
        return dqn_weights(self.layers)

    def export(self):
        from sdsp_agents.learners.sb3.export import as_dqn

        return as_dqn(self, self.task, self.setup.settings)

    def log_value(self, name, value):
        pass
'''
ENTRY = """
from sdsp_agents.learners.clock import Clock

ALGORITHMS = {
    "clock": Algorithm(
        "Clock",
        Clock,
        {"steps": 1000, "net_arch": [1], "activation": "relu", "start": 0.25},
        {"steps": FITTED_CHECKS["steps"], "start": FITTED_CHECKS["damping"]},
    ),
"""


@pytest.mark.slow(11)
def test_one_entry_is_enough_to_train_sweep_and_benchmark(tmp_path):
    learners = shutil.copytree(Path(sdsp_agents.__file__).parent, tmp_path / "source" / "sdsp_agents") / "learners"
    (learners / "clock.py").write_text(LEARNER)
    listing = learners / "algorithms.py"
    listing.write_text(listing.read_text().replace("\nALGORITHMS = {\n", ENTRY))
    environment = os.environ | {"PYTHONPATH": f"{tmp_path / 'source'}{os.pathsep}{os.environ['PYTHONPATH']}"}

    def sdsp(command, *flags):
        words = [*SDSP, command, "--algo", "clock", "--env", ENV, "--set", "start=0.5", "--out", command, *flags]
        subprocess.run(words, cwd=tmp_path, env=environment, check=True)
        return tmp_path / command

    value = pytest.approx(evaluate(problem_of(ENV), lambda t, k: t > 0.5).value, abs=2e-5)
    run = sdsp_agents.load_run(sdsp("train"))
    assert run.result["value"] == value
    assert run.predict([[0.49, 1], [0.51, 0]])[0].tolist() == [0, 1]
    for command in ("sweep", "benchmark"):
        (row,) = rows(sdsp(command, "--steps", "1000", "--seeds", "0", "--workers", "1"))
        assert row["value"] == value
