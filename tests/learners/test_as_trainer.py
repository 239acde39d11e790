"""Our learners as trainers: they get the task that a user gets, and nothing else."""

import json
import pickle
from types import SimpleNamespace

import numpy as np
import pytest

from cases import ROOT, problem_of
from sdsp_agents import Task
from sdsp_agents.learners import ALGORITHMS, Job, Network, as_trainer, new_job, new_learner, stored_layers
from sdsp_gym import Problem

pytestmark = pytest.mark.slow(0.5)  # the first optimiser that torch makes takes two seconds of imports
BURST = problem_of("SDSP-Burst-v0")
OF_ENVS = ("reset", "step", "render_mode", "single_observation_space", "single_action_space")


def only(thing, names):
    return SimpleNamespace(**{name: getattr(thing, name) for name in names if hasattr(thing, name)})


def sealed(task):
    """What the docs list of a task, with environments that can only be played and do not know their problem."""
    public = only(task, ("steps", "seed", "observation", "observation_space", "action_space", "paths"))
    public.make = lambda: only(task.make(), OF_ENVS)
    public.make_vec = lambda *copies, **options: only(task.make_vec(*copies, **options), OF_ENVS)
    return public


@pytest.mark.parametrize("algo", ALGORITHMS)
def test_a_trainer_learns_from_its_task_alone_what_sdsp_train_learns(algo):
    quick = {"ppo": {"n_envs": 128}, "dqn": {"n_envs": 128, "target_update_interval": 128}, "a2c": {"n_envs": 128}}
    overrides = {"steps": 4000, **quick.get(algo, {"passes": 1})}
    learner = new_learner(new_job(BURST, algo, "history", 100, overrides=overrides))
    learner.learn(lambda steps: True)

    sent = pickle.dumps(as_trainer(new_job(Problem(n=2), algo, "time", 7, overrides=overrides)))
    task = Task(BURST, steps=4000, seed=100, observation="history")
    np.testing.assert_equal(pickle.loads(sent)(sealed(task))._layers, learner.network()._layers)
    stored = Network(stored_layers(learner.weights()), learner.network().activation, "history", BURST)
    np.testing.assert_equal(vars(stored), vars(learner.network()))
    assert b"Problem" not in sent
    assert 4000 <= task.used == learner.steps_done <= 4400


@pytest.mark.parametrize(
    ("algo", "sb3_defaults"), [("ppo", False), ("dqn", False), ("a2c", False), ("ppo", True), ("dqn", True)]
)
def test_the_smallest_budget_is_kept(algo, sb3_defaults):
    task = Task(BURST, steps=100)
    as_trainer(new_job(BURST, algo, sb3_defaults=sb3_defaults, overrides={"steps": 100}))(task)
    assert 100 <= task.used <= 110


@pytest.mark.parametrize("algo", ["ppo", "dqn", "a2c"])
def test_a_run_that_is_saved_may_round_one_step_up_to_a_rollout(algo):
    learner = new_learner(new_job(BURST, algo, overrides={"steps": 1}))
    learner.learn(lambda steps: True)
    assert 1 <= learner.steps_done <= 4


def test_a_job_of_the_first_release_still_trains():
    stored = json.loads((ROOT / "tests/data/format-1/sweep/sweep.json").read_text())
    job = Job.from_dict(next(iter(stored["runs"].values())))
    assert as_trainer(job)(Task(job.problem, steps=200)).predict([0.5, 0.4])[0] in (0, 1)
