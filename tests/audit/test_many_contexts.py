"""A function of observations with a context is graded with the right one, or refused."""

import gymnasium as gym
import numpy as np
import pytest

import sdsp_agents
from sdsp_agents.cli import main
from sdsp_baselines import (
    Probe,
    RegretInfo,
    check_structure,
    evaluate,
    from_observations,
    q_values,
    simulate,
    simulate_in,
    solve,
)
from sdsp_baselines.audit import audited
from sdsp_baselines.grading.simulation import play_out
from sdsp_gym import InputError, Problem, context_of, sample_paths

ID = "SDSP-Many-v0"
SMALL, LARGE = Problem(n=5, wait=0.1), Problem(poisson=12, wait=0.3)
MIXED = Problem(candidates=[2, 9], wait=0.1)
BEST = solve(MIXED).policy


def agent(observations):
    """Accepts from 0.3 after the median wait on."""
    return observations[:, 0] > 0.3 + observations[:, -2]


def best_of_mixed(observations):
    """The optimum, if the context gives the right size."""
    return BEST(observations[:, 0], np.rint(observations[:, 1] * 10 ** observations[:, 2]).astype(int))


def truth(problem):
    return evaluate(problem, lambda t, k: t > 0.3 + problem.wait.low).value


@pytest.mark.parametrize("problem", [SMALL, LARGE, Problem(n=5, wait=0.2, warning=False, hires=2)], ids=str)
def test_the_function_or_its_numbers(problem):
    for context in (context_of, context_of(problem), context_of(problem).tolist()):
        policy = from_observations(agent, context=context)
        assert evaluate(problem, policy).value == pytest.approx(truth(problem), abs=2e-5)


@pytest.mark.slow(2)
def test_every_grader_gives_it_the_context():
    policy = from_observations(agent, context=context_of)
    exact = pytest.approx(truth(SMALL), abs=2e-5)
    assert check_structure(SMALL, policy).value == exact
    assert q_values(SMALL, policy).value == exact
    assert sdsp_agents.grade(SMALL, policy).structure.value == exact
    probe = Probe(SMALL, episodes=50)
    assert probe.q_values(policy) == pytest.approx(probe.q_values(lambda t, k: t > 0.4), abs=1e-4)
    assert sdsp_agents.score(MIXED, from_observations(best_of_mixed, context=context_of)) == 1
    played = simulate_in(gym.make_vec("SDSP-v0", 100, **SMALL.to_dict()), policy)
    assert played.value == pytest.approx(truth(SMALL), abs=3.5 * played.stderr)


@pytest.mark.parametrize("mode", ["history", "time", "raw"])
def test_the_context_follows_any_mode(mode):
    found = simulate(SMALL, from_observations(agent, mode, context=context_of), 2000)
    assert found.value == simulate(SMALL, lambda t, k: t > 0.4, 2000).value


def test_the_default_context_of_another_problem_is_refused():
    with pytest.raises(InputError, match="that of another problem"):
        evaluate(SMALL, from_observations(agent, context=context_of(LARGE).tolist()))
    on_purpose = from_observations(agent, context=lambda problem: context_of(LARGE))
    assert evaluate(SMALL, on_purpose).value == pytest.approx(evaluate(SMALL, lambda t, k: t > 0.6).value, abs=2e-5)


def test_numbers_of_ones_own_serve_one_problem():
    policy = from_observations(agent, context=[0.1, 7])
    assert evaluate(SMALL, policy).value == pytest.approx(truth(SMALL), abs=2e-5)
    with pytest.raises(InputError, match="was given for n = 5"):
        evaluate(LARGE, policy)


@pytest.mark.parametrize("context", [None, [1.0]])
def test_a_network_that_lacks_its_context_is_told(context):
    with pytest.raises(InputError, match="any `context`"):
        evaluate(SMALL, from_observations(lambda x: x @ np.ones((10, 2)), context=context))


@pytest.mark.parametrize("context", [[np.nan], [[1, 2]], "context_of", SMALL])
def test_what_is_no_context(context):
    with pytest.raises(InputError, match="flat list of finite numbers"):
        from_observations(agent, context=context)


def test_predict_takes_the_problems_own_observations():
    rows = np.float32([[0.35, 0.2], [0.45, 0.2]])
    assert from_observations(agent, context=context_of(SMALL)).predict(rows)[0].tolist() == [0, 1]
    with pytest.raises(InputError, match="does not know the problem"):
        from_observations(agent, context=context_of).predict(rows)


class ShowsIndex(gym.Wrapper):
    """It puts the problem's index in the place of the median wait, and has a curriculum."""

    def reset(self, **arguments):
        self.unwrapped.weights = [1, 0]
        observation, info = self.env.reset(**arguments | {"options": {"problem": 0}})
        return self.shown(observation, info), info

    def step(self, action):
        observation, *middle, info = self.env.step(action)
        return self.shown(observation, info), *middle, info

    def shown(self, observation, info):
        observation[-2] = 0.3 * info["problem"]
        return observation


@pytest.mark.slow(2)
def test_wrappers_are_played_on_the_one_problem_under_its_own_index():
    env = ShowsIndex(gym.make(ID, problems=[SMALL, LARGE], context=lambda problem: [9, 9]))
    with audited(LARGE, from_observations(agent), env=env) as player:
        (played,) = play_out([player], 4000, seed=0)
    assert played.value == pytest.approx(truth(LARGE), abs=3.5 * played.stderr)
    assert abs(truth(LARGE) - evaluate(LARGE, lambda t, k: t > 0.3).value) > 0.04
    assert env.unwrapped.weights.tolist() == [1, 1]


def test_an_environment_shows_the_context_of_a_problem_outside_its_set():
    envs = gym.make_vec(ID, 8, problems=[LARGE, Problem(n=9)])
    graded = sdsp_agents.grade(SMALL, from_observations(agent), env=envs)
    assert graded.structure.value == pytest.approx(truth(SMALL), abs=2e-5)
    with pytest.raises(InputError, match="shows the context itself"):
        sdsp_agents.grade(SMALL, from_observations(agent, context=context_of), env=envs)
    with pytest.raises(InputError, match="columns are time, count, but this problem shows time, count, left"):
        sdsp_agents.grade(Problem(n=5, hires=2), from_observations(agent), env=envs)


def test_a_set_of_one_problem_can_be_played():
    played = simulate_in(gym.make_vec(ID, 100, problems=[LARGE]), from_observations(agent))
    assert played.value == pytest.approx(truth(LARGE), abs=3.5 * played.stderr)


def test_a_context_that_has_changed_since_the_environment_was_made():
    scale = [1.0]
    env = gym.make(ID, problems=[SMALL, LARGE], context=lambda problem: scale[0] * context_of(problem))
    scale[0] = 2.0
    with pytest.raises(InputError, match="not the one of training"):
        sdsp_agents.grade(SMALL, from_observations(agent), env=env)


@pytest.mark.parametrize(
    "call",
    [
        lambda: simulate_in(gym.make(ID, problems=[SMALL, LARGE]), from_observations(agent)),
        lambda: RegretInfo(gym.make(ID, problems=[SMALL, LARGE])),
        lambda: sdsp_agents.Task(ID),
        lambda: next(iter(sdsp_agents.tasks("mine", suite=1, env=ID))),
        lambda: sample_paths(ID),
        lambda: evaluate([SMALL, LARGE], agent),
        lambda: gym.make("SDSP-v0", preset=ID),
    ],
)
def test_what_needs_one_problem_points_to_the_example(call, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=r"examples/one_agent\.py"):
        call()


@pytest.mark.parametrize(
    "command", ["solve", "train", "sweep", "benchmark --algo fqi", "benchmark --algo fqi --suite 2"]
)
def test_so_does_every_command(command, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main([*command.split(), "--env", ID]) == 2
    assert "examples/one_agent.py" in capsys.readouterr().err


def test_a_task_that_hides_its_problem_gives_no_context(tmp_path):
    told = []
    policy = from_observations(agent, context=lambda problem: told.append(problem) or context_of(problem))
    tasks = iter(sdsp_agents.tasks("mine", suite=2, steps=100, seeds=[100], out=tmp_path))
    task = next(tasks)
    for hand_in in (task.checkpoint, task.submit):
        with pytest.raises(InputError, match="hides its problem"):
            hand_in(policy)
    assert not told


def test_a_model_with_a_context_is_shown_the_line_that_takes_one():
    with pytest.raises(InputError, match=r"lambda x: model.predict"):
        from_observations(BEST, context=context_of)
