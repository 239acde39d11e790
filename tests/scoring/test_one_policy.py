"""`score` is the score of a run of suite 2."""

import gymnasium as gym
import pytest

from cases import rows
from sdsp_agents import score, tasks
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
