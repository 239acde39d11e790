"""The choice of inputs is earned: it follows the data, wherever the columns stand and whatever they are."""

from dataclasses import replace

import numpy as np
import pytest

from cases import problem_of
from sdsp_agents.learners import new_job
from sdsp_agents.learners.fitted.decisions import Supply
from sdsp_agents.learners.fitted.fitting import Fitting
from sdsp_gym import Problem, sample_paths
from sdsp_gym.episodes import features

pytestmark = pytest.mark.slow(1)
PROBLEM = problem_of("SDSP-Window-v0")
NAMES = features(PROBLEM, "history")


def chosen(problem, alter=lambda paths, rng: paths, steps=60_000, observation="history"):
    """A fitting that has chosen its inputs from altered paths, at the default threshold."""
    rng = np.random.default_rng(100)
    settings = new_job(problem, "fitted", overrides={"steps": steps, "least_z": 5}).settings
    supply = Supply(lambda episodes: alter(sample_paths(problem, episodes, observation, rng), rng), steps)
    fitting = Fitting(supply, settings, rng)
    next(position for position in fitting.run() if position)
    return fitting


def test_shuffled_columns_are_found_again():
    order = [4, 3, 5, 1, 2, 0]
    fitting = chosen(PROBLEM, lambda paths, rng: replace(paths, observations=paths.observations[:, order]))
    assert [NAMES[order[column]] for column in fitting.columns] == ["count", "time"]


def test_noise_is_left_out_with_exactly_zero_weight():
    def noisy(paths, rng):
        time, count = paths.observations.T
        noise = rng.normal(size=(3, time.size))
        columns = [noise[0], count + 0.05 * noise[1], time, np.ones_like(time), count, noise[2] > 2]
        return replace(paths, observations=np.column_stack(columns).astype(np.float32))

    fitting = chosen(PROBLEM, noisy, observation="state")
    assert sorted(fitting.columns) == [2, 4]
    assert fitting.regression.q_network()[0][0].any(axis=0).tolist() == [False, False, True, False, True, False]


@pytest.mark.parametrize("name", ["records", "previous"])
def test_a_history_column_is_chosen_once_payoffs_depend_on_it(name):
    def taxed(paths, rng):
        return replace(paths, payoff=paths.payoff * (1 - 0.3 * np.tanh(paths.observations[:, NAMES.index(name)])))

    assert {NAMES[column] for column in chosen(problem_of("SDSP-Poisson-v0"), taxed).columns} == {"time", "count", name}


def test_a_stand_in_is_dropped_when_what_it_stood_for_is_chosen():
    def with_blend(paths, rng):
        time, count = paths.observations.T
        blend = count / (count + 1 - time + 1e-3) + rng.normal(0, 0.02, time.size)  # nearly the chance of winning
        return replace(paths, observations=np.column_stack([blend, time, count]).astype(np.float32))

    fitting = chosen(problem_of("SDSP-Poisson-v0"), with_blend, observation="state")
    assert [found.verdict for found in fitting.rounds if found.column == 0] == ["added", "dropped"]
    assert sorted(fitting.columns) == [1, 2]


@pytest.mark.parametrize(("env", "matters"), [("SDSP-NoWarning-v0", False), ("SDSP-Patience-v0", True)])
def test_time_waited_is_chosen_only_where_waits_have_memory(env, matters):
    columns = chosen(problem_of(env), observation="state").columns
    assert (features(problem_of(env), "state").index("waited") in columns) == matters


def test_nothing_is_chosen_for_one_candidate():
    assert chosen(Problem(n=1)).columns == []
