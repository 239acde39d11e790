"""NumPy's values and subclasses of `str` are stored as the plain ones would be."""

import json
from enum import Enum
from pathlib import Path

import numpy as np
import pytest

from cases import rows
from sdsp_agents import benchmark, grade, tasks, train
from sdsp_baselines import from_observations
from sdsp_gym import Problem

pytestmark = pytest.mark.usefixtures("project", "blank_pictures", "short_curve")


def as_enum(text):
    return Enum("Choice", {"MEMBER": text}, type=str).MEMBER


@pytest.fixture(params=[np.str_, as_enum])
def text(request):
    return request.param


@pytest.mark.slow(3)
def test_training(text):
    settings = {text("activation"): text("relu"), "net_arch": np.array([4]), "linear_payoff": np.True_}
    problem = Problem(n=np.int64(3), wait=text("uniform"))
    options = {"observation": text("state"), "seed": np.int64(1), "steps": np.float32(200), "sb3_defaults": np.False_}
    run = train(problem, text("fitted"), settings=settings, progress=False, **options)
    assert run.folder == Path("runs/custom-fitted-seed1")
    assert run.result["overrides"] == {"activation": "relu", "net_arch": [4], "linear_payoff": True, "steps": 200}


def test_grading(text):
    policy = from_observations(lambda seen: seen[:, 0] > 0.4, text("time"))
    found = grade(Problem(n=3), policy, observation=text("time"), episodes=np.int64(1000), seed=np.int64(1))
    assert found.result["observation"] == "time"


@pytest.mark.slow(1)
@pytest.mark.parametrize("part", [{"env": "SDSP-Window-v0", "observation": "state"}, {"family": "plain"}])
def test_the_own_loop(text, part):
    options = {name: [text(value)] for name, value in part.items()}
    options |= {"suite": np.int64(2 if "family" in part else 1), "steps": np.array([1e2]), "seeds": np.array(173)}
    for task in tasks(text("mine"), progress=np.False_, **options):
        task.submit(lambda t, k: k >= 5)
    assert [(run["algo"], run["seed"], run["failure"]) for run in rows("scores")] == [("mine", 173, None)]


@pytest.mark.slow(4)
@pytest.mark.usefixtures("warm")
def test_the_benchmark(text):
    options = {"env": "SDSP-Window-v0", "steps": 100, "seeds": 0, "timeout": np.float32(100), "progress": False}
    benchmark([text("fitted")], settings={text("activation"): text("relu")}, **options)
    benchmark({text("mine"): lambda task: lambda t, k: k >= 5}, extend=np.True_, **options)
    found = json.loads(Path("scores/summary.json").read_text())["scores"]
    assert {(one["algo"], one["failed"]) for one in found} == {("fitted(activation='relu')", 0), ("mine", 0)}
