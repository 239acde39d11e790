"""The regret of agents that see the raw history."""

import tracemalloc

import gymnasium as gym
import numpy as np
import pytest

from sdsp_agents import grade
from sdsp_baselines import RegretInfo, baselines, evaluate, from_observations, simulate, simulate_in, solve
from sdsp_baselines.audit import mode_of
from sdsp_gym import InputError, Problem, SDSPEnv, SDSPVectorEnv, sample_paths
from sdsp_gym.episodes import tables_in

PROBLEMS = [
    Problem(n=20),
    Problem(n=1),
    Problem(poisson=0.05),
    Problem(candidates=[0, 4, 24], arrival=[0.2, 0.5, 0.6], wait=[0, 0.1]),
    Problem(poisson=10, warning=False, hires=2),
]


def counting(problem, least):
    return from_observations(lambda shown: tables_in(problem, shown)[..., 0].sum(axis=1) >= least, "raw")


@pytest.mark.parametrize("problem", PROBLEMS, ids=str)
def test_a_rule_that_sums_the_seen_column_has_the_regret_of_that_rule_on_k(problem):
    least = int(problem.size / 2) + 1
    assert simulate(problem, counting(problem, least), 20_000) == simulate(problem, lambda t, k: k >= least, 20_000)


def test_that_regret_is_the_exact_one():
    problem = Problem(n=20)
    found = simulate(problem, counting(problem, 10))
    assert found.regret == pytest.approx(evaluate(problem, lambda t, k: k >= 10).regret, abs=3 * found.regret_stderr)


@pytest.mark.parametrize("rules", [{}, {"warning": False, "wait": [0.1, 0.3], "review": 0.1, "hires": 2}])
def test_the_regret_of_a_rule_on_the_table_is_what_it_loses_in_wins(rules):
    """That holds only if the table tells nothing of what will come."""
    problem = Problem(n=8, **rules)

    def agent(shown):
        _, arrival, has_left, _, inverse_rank = np.moveaxis(tables_in(problem, shown), 2, 0)
        he_leaves = (has_left * (inverse_rank == 1)).any(axis=1)
        return (he_leaves & (has_left.sum(axis=1) >= 3)) | (arrival.max(axis=1) > 0.7)

    found = simulate(problem, from_observations(agent, "raw"), 200_000)
    assert solve(problem).value - found.regret == pytest.approx(found.value, abs=3 * found.stderr)


def test_evaluate_says_to_simulate():
    with pytest.raises(InputError, match=r"sees the raw history\. Use simulate"):
        evaluate(Problem(n=20), counting(Problem(n=20), 10))


def test_too_large_a_problem_is_refused_only_for_this_mode():
    problem = Problem(n=600)
    with pytest.raises(InputError, match="up to 512"):
        simulate(problem, counting(problem, 10), 100)
    assert baselines(problem)["classical"].predict(np.float32([0.5, 0.5]))[0] == 1


class Spaced:
    """A model that has only its space to tell its mode."""

    def __init__(self, problem):
        self.problem = problem
        self.observation_space = SDSPEnv(**vars(problem), observation="raw").observation_space

    def predict(self, observations, deterministic=True):
        return tables_in(self.problem, observations)[..., 0].sum(axis=1) >= 10, None


def test_the_width_tells_the_mode():
    problem = Problem(n=20)
    assert simulate(problem, Spaced(problem), 2000) == simulate(problem, lambda t, k: k >= 10, 2000)
    with pytest.raises(InputError, match="width follows the number of candidates"):
        simulate(Problem(n=30), Spaced(problem), 2000)


@pytest.mark.parametrize("problem", [Problem(n=1), Problem(n=1, hires=2)], ids=str)
@pytest.mark.filterwarnings("error")
def test_where_two_modes_are_as_wide_the_last_observation_tells(problem):
    model = Spaced(problem)
    with pytest.warns(UserWarning, match="This grade is of observation='history'"):
        assert mode_of(problem, model, None, None) == "history"
    assert simulate(problem, model, 100, observation="raw").regret == pytest.approx(1)
    for mode in ("history", "raw"):
        model._last_obs = sample_paths(problem, 5, mode, seed=0).observations
        assert mode_of(problem, model, None, None) == mode


@pytest.mark.parametrize("rules", [{"n": 1}, {"n": 1, "hires": 2}, {"candidates": [0, 1], "wait": [0, 1], "hires": 3}])
@pytest.mark.parametrize("mode", ["history", "raw"])
def test_there_a_rule_reads_the_mode_off_the_numbers(rules, mode):
    problem = Problem(**rules)
    optimum = solve(problem).policy
    shown = sample_paths(problem, 30, mode, seed=0).observations
    expected = optimum.observing(mode).predict(shown)[0].tolist()
    assert [optimum.predict(one)[0] for one in shown] == expected
    assert 1 in expected


def test_a_model_whose_last_observation_is_no_table_is_refused():
    """Eight stacked states are as wide as a table of three candidates, and have its bounds."""
    problem = Problem(n=3)
    model = Spaced(problem)
    model._last_obs = sample_paths(problem, 8, seed=0).observations[:8].reshape(1, 16)
    with pytest.raises(InputError, match="cannot be time and a table for 3 candidates"):
        simulate(problem, model, 100)
    model._last_obs = sample_paths(problem, 500, "raw", seed=0).observations
    assert simulate(problem, model, 100).value == 0


@pytest.mark.parametrize("problem", [PROBLEMS[0], *PROBLEMS[3:]], ids=str)
def test_baselines_act_on_raw_observations_as_on_the_state(problem):
    raw, state = (
        sample_paths(problem, 300, mode, seed=0).observations_after(problem.hires - 1) for mode in ("raw", "state")
    )
    rules = baselines(problem, "raw")
    for name, rule in baselines(problem).items():
        if name != "random":
            actions = rule.predict(state)[0]
            assert (rules[name].predict(raw)[0] == actions).all()
            assert (rule.predict(raw)[0] == actions).all()
            assert rule.predict(raw[7])[0] == actions[7]


def test_regret_info_is_that_of_the_state():
    def infos(mode):
        env = RegretInfo(gym.make("SDSP-v0", observation=mode))
        return [(env.reset(seed=seed)[1], env.step(1)[4]) for seed in range(10)]

    assert infos("raw") == infos("state")


@pytest.mark.parametrize("make", [SDSPEnv, lambda **arguments: SDSPVectorEnv(16, **arguments)])
def test_simulate_in_plays_it_as_it_plays_the_rule_on_k(make):
    on_k = from_observations(lambda shown: shown[:, 1] > 0.475)
    expected = simulate_in(make(), on_k, 1000)
    assert simulate_in(make(observation="raw"), counting(Problem(n=20), 10), 1000) == expected


class Patient:
    """Accepts at the second decision with ten seen."""

    sdsp_observation = "raw"

    def reset(self):
        self.passed = 0

    def predict(self, observations):
        is_late = observations[:, 1::5].sum(axis=1) >= 10
        self.passed += is_late[0]
        return is_late & (self.passed > 1), None


class PatientOnState(Patient):
    sdsp_observation = "state"

    def predict(self, observations):
        return super().predict(observations * 20 + 1e-3)


def test_an_agent_with_a_memory_is_played_on_the_same_episodes():
    found = simulate(Problem(n=20), Patient(), 2000)
    assert found.played
    assert found == simulate(Problem(n=20), PatientOnState(), 2000)


@pytest.mark.slow(4)
def test_memory_is_bounded_at_the_largest_width():
    """The tables of these decisions take 1 GB, and those of the played ones 0.2 GB."""
    problem = Problem(n=512)
    never = counting(problem, 600)
    simulate(problem, lambda t, k: k > 0, 2)  # which solves it
    tracemalloc.start()
    simulate(problem, never, 30_000)
    simulate_in(SDSPVectorEnv(64, n=512, observation="raw"), never, 6000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 170e6


class OneByOne(gym.Wrapper):
    """Shows 0 for each new arrival, and then 1 for the decision. Only there does the action count."""

    def __init__(self, env):
        super().__init__(env)
        self.observation_space = gym.spaces.Box(0, 1, (1,), np.float32)

    def reset(self, **arguments):
        self.shown = 0
        self.seen = self.env.reset(**arguments)[0][1::5].sum()
        return self.event(), {}

    def step(self, action):
        if self.shown <= self.seen:
            return self.event(), 0.0, False, False, {}
        observation, reward, ended, _, _ = self.env.step(action)
        self.shown -= 1
        self.seen = observation[1::5].sum()
        return self.event(), reward, ended, False, {}

    def event(self):
        self.shown += 1
        return np.float32([self.shown > self.seen])


class Counter:
    def predict(self, observations, state=None, episode_start=None):
        count = np.where(episode_start, 0, 0 if state is None else state) + 1 - observations[:, 0]
        return count >= 10, count


@pytest.mark.slow(3)
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("copies", [1, 100])
def test_an_agent_that_takes_many_steps_for_each_decision_is_graded_by_play(copies):
    problem = Problem(n=20)
    envs = gym.vector.SyncVectorEnv([lambda: OneByOne(SDSPEnv(observation="raw"))] * copies)
    found = simulate_in(envs if copies > 1 else envs.envs[0], Counter(), 1500)
    assert found.regret == pytest.approx(evaluate(problem, lambda t, k: k >= 10).regret, abs=3 * found.regret_stderr)
    assert found.regret_stderr < 1e-4
    assert found.value == pytest.approx(0.5395, abs=3 * found.stderr)


@pytest.mark.slow(3)
def test_its_report_has_the_verdicts_of_any_played_agent():
    graded = grade(Problem(n=20), Counter(), env=OneByOne(SDSPEnv(observation="raw")), episodes=1000)
    assert (graded.structure.method, graded.result["observation"]) == ("played", "raw")
    assert graded.structure.bivariate.verdict == "not applicable"
    assert "steps into" in " ".join(str(graded).split())
