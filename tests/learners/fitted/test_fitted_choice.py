"""The choice of inputs is earned: it follows the data, wherever the columns stand and whatever they are."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from cases import problem_of
from sdsp_agents import Task
from sdsp_agents.learners import new_job
from sdsp_agents.learners.fitted.fitting import Fitting
from sdsp_agents.learners.fitted.sources.play import Play
from sdsp_agents.learners.fitted.sources.whole_paths import WholePaths
from sdsp_gym import Problem, sample_paths
from sdsp_gym.episodes import features

pytestmark = pytest.mark.slow(1)
PROBLEM = problem_of("SDSP-Window-v0")
NAMES = features(PROBLEM, "history")


def altered_paths(problem, observation, show, pay, rng):
    def draw(episodes):
        paths = sample_paths(problem, episodes, observation, rng)
        return replace(paths, observations=show(paths.observations, rng), payoff=pay(paths.observations) * paths.payoff)

    return WholePaths(draw, 60_000)


def altered_play(problem, observation, show, pay, rng):
    def make(copies):
        envs, seen = Task(problem, steps=10**6, observation=observation).make_vec(copies), []

        def reset(seed):
            seen.append(envs.reset(seed=seed)[0])
            return show(seen[0], rng), None

        def step(actions):
            after, rewards, *ends, _ = envs.step(actions)
            seen.append(after)
            return show(after, rng), pay(seen.pop(0)) * rewards, *ends, None

        return SimpleNamespace(reset=reset, step=step)

    return Play(make, 200_000, rng)  # play shows one payoff an episode at most, so it needs more decisions


@pytest.fixture(params=[("fitted", altered_paths), ("fqi", altered_play)], ids=lambda pair: pair[0])
def chosen(request):
    """A fitting that has chosen its inputs at the usual threshold. `show` alters columns, and `pay` scales payoffs."""
    algo, altered = request.param

    def fitting_of(problem, show=lambda seen, rng: seen, pay=lambda seen: 1, observation="history"):
        rng = np.random.default_rng(100)
        source = altered(problem, observation, show, pay, rng)
        settings = new_job(
            problem, algo, overrides={"steps": source.budget, "choice_steps": source.budget, "least_z": 5}
        ).settings
        fitting = Fitting(source, settings, rng)
        with threadpool_limits(1):
            next(position for position in fitting.run() if position)
        return fitting

    return fitting_of


def test_shuffled_columns_are_found_again(chosen):
    order = [4, 3, 5, 1, 2, 0]
    fitting = chosen(PROBLEM, lambda seen, rng: seen[:, order])
    assert [NAMES[order[column]] for column in fitting.columns] == ["count", "time"]


def test_noise_is_left_out_with_exactly_zero_weight(chosen):
    def noisy(seen, rng):
        time, count = seen.T
        noise = rng.normal(size=(3, time.size))
        return np.column_stack([noise[0], count + 0.05 * noise[1], time, np.ones_like(time), count, noise[2] > 2])

    fitting = chosen(PROBLEM, noisy, observation="state")
    assert sorted(fitting.columns) == [2, 4]
    assert fitting.regression.q_network()[0][0].any(axis=0).tolist() == [False, False, True, False, True, False]


@pytest.mark.parametrize("name", ["records", "previous"])
def test_a_history_column_is_chosen_once_payoffs_depend_on_it(chosen, name):
    fitting = chosen(problem_of("SDSP-Poisson-v0"), pay=lambda seen: 1 - 0.3 * np.tanh(seen[:, NAMES.index(name)]))
    assert {NAMES[column] for column in fitting.columns} == {"time", "count", name}


def test_a_stand_in_is_dropped_when_what_it_stood_for_is_chosen(chosen):
    def with_blend(seen, rng):
        time, count = seen.T
        blend = time + rng.normal(0, 0.05, time.size)  # it says more than either of the others, and less than both
        return np.column_stack([blend, 3 * time - 2 * count, 3 * count - 2 * time])

    fitting = chosen(problem_of("SDSP-Poisson-v0"), with_blend, observation="state")
    assert [found.verdict for found in fitting.rounds if found.column == 0] == ["added", "dropped"]
    assert sorted(fitting.columns) == [1, 2]


@pytest.mark.parametrize(("env", "matters"), [("SDSP-NoWarning-v0", False), ("SDSP-Patience-v0", True)])
def test_time_waited_is_chosen_only_where_waits_have_memory(chosen, env, matters):
    columns = chosen(problem_of(env), observation="state").columns
    assert (features(problem_of(env), "state").index("waited") in columns) == matters


def test_a_faint_effect_is_found_in_play_once_luck_is_taken_out():
    """With three hires, the time is worth only about 1e-5."""
    rng, settings = np.random.default_rng(100), new_job(PROBLEM, "fqi").settings
    fitting = Fitting(Play(Task("SDSP-Hires-v0", steps=10**6).make_vec, 600_000, rng), settings, rng)
    with threadpool_limits(1):
        next(position for position in fitting.run() if position)
    # It is tested a second time unless it was the last to be added, and the order follows the processor's rounding.
    assert {found.z[0] > 7 for found in fitting.rounds if found.column == 0} == {True}
    assert 0 in fitting.columns


def test_nothing_is_chosen_for_one_candidate(chosen):
    assert chosen(Problem(n=1)).columns == []
