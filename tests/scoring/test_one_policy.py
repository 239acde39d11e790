"""`score` is the score of a run of suite 2."""

import math

import gymnasium as gym
import numpy as np
import pytest

from cases import rows
from sdsp_agents import score, tasks
from sdsp_agents.scoring.rivals import stored_runs
from sdsp_agents.scoring.score import SOLVED, score_of
from sdsp_agents.scoring.suites import SUITES
from sdsp_baselines import from_observations, solve
from sdsp_gym import InputError, Problem, draw_problem

SEED = 173  # its problems are small


def exact(task, best):
    return lambda t, k: best(0.9 * t, k), {}


def with_history(task, best):
    class Agent:
        def predict(self, observations):
            return best.predict(observations * [0.9, 1, 1, 1, 1, 1])[0] & (observations[:, 2] > 1e-4)

    return Agent(), {}


def mirrored(task, best):
    env = gym.wrappers.vector.TransformObservation(task.make_vec(512), lambda x: -x)
    return from_observations(lambda seen: best.predict(seen * [-0.9, -1])[0]), {"env": env}


@pytest.mark.slow(4)
@pytest.mark.usefixtures("project", "blank_pictures")
@pytest.mark.parametrize(
    ("family", "agent", "method"),
    [("plain", exact, "exact"), ("distractors", with_history, "simulated"), ("plain", mirrored, "played")],
)
def test_it_equals_the_score_of_a_submitted_run(family, agent, method):
    problem = draw_problem(family, SEED)
    for task in tasks("mine", suite=2, family=family, steps=100, seeds=SEED, progress=False):
        policy, options = agent(task, solve(problem).policy)
        found = score(problem, policy, observation=task.observation, **options)
        task.submit(policy, **options)
    (run,) = rows("scores")
    assert (run["score"], run["method"]) == (found, method)
    assert 0 < found < 1


def test_any_problem_has_the_same_ends():
    problem = Problem(candidates=[2, 7], wait="exponential(rate=5)")
    assert (score(problem, solve(problem).policy), score(problem, lambda t, k: t > 0.3)) == (1, 0)


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (Problem(n=5, wait="fixed(0)"), "no score: the best threshold"),
        (Problem(n=10**5), "needs the exact optimum.*up to 10,000 candidates"),
        ("SDSP-v0", "Problem"),
    ],
)
def test_a_problem_with_no_scale_is_refused(problem, message):
    with pytest.raises(InputError, match=message):
        score(problem, lambda t, k: k >= 3)


@pytest.mark.parametrize("version", SUITES)
def test_a_grade_to_a_share_moves_no_shipped_score_by_much(version):
    """A score is linear in ln(regret). The lower its zero, the steeper it is."""
    suite = SUITES[version]
    # Each shipped score between 0 and 1 gives back the regret that scores 0 on its problem.
    between = [run for run in stored_runs(suite) if 0 < run["score"] < 0.9]
    zero = min((run["regret"] / SOLVED ** run["score"]) ** (1 / (1 - run["score"])) for run in between)
    bound = -math.log(1 - suite.rules.share) / math.log(zero / SOLVED)
    assert 0 < bound < 0.005
    for regret in np.geomspace(SOLVED / 2, 2 * zero, 200):
        for off in (-suite.rules.share, suite.rules.share):
            assert abs(score_of(regret * (1 + off), zero) - score_of(regret, zero)) <= bound + 1e-12
