"""Agents that do not act in play as they answer in a batch. Each gets what plain play gives it, or an error."""

import itertools
import random
from collections import deque

import gymnasium as gym
import numpy as np
import pytest

from cases import problem_of
from sdsp_agents import grade
from sdsp_agents.runs import result_from_dict
from sdsp_baselines import check_structure, evaluate, from_observations, simulate, simulate_in
from sdsp_baselines.audit import driver
from sdsp_baselines.grading import simulation
from sdsp_gym import InputError, Problem

pytestmark = pytest.mark.filterwarnings("ignore:The agent's memory")  # test_memory.py has that warning
PROBLEM, PATIENCE, HIRES = map(problem_of, ("SDSP-v0", "SDSP-Patience-v0", "SDSP-Hires-v0"))
VALUE, REGRET = 0.5394498, 2.870e-4  # of accepting from k = 10


def assert_same_regret(run, expected):
    error = np.hypot(run.regret_stderr, getattr(expected, "regret_stderr", 0))
    assert run.regret == pytest.approx(expected.regret, abs=4 * error)


class Remembering:
    """Accepts from k = 10, or from k = 7 if the last count that it saw was under 4."""

    last = None

    def predict(self, observations):
        last = self.last if self.last is not None and self.last.shape == observations.shape else observations
        self.last = observations.copy()
        return observations[:, 1] > np.where(last[:, 1] < 0.175, 0.325, 0.475)


@pytest.mark.slow(1)
def test_a_predict_that_keeps_its_last_observation():
    agent = Remembering()
    with pytest.raises(InputError, match=r"depend on earlier calls: \d+ of [\d,]+ changed.*simulate"):
        evaluate(PROBLEM, agent)
    run = simulate(PROBLEM, agent, 4000)
    assert "earlier calls" in run.played
    assert_same_regret(run, simulate_in(gym.make("SDSP-v0"), agent, 4000, seed=1))
    assert (run.regret > 10 * REGRET, vars(agent)) == (True, {})


@pytest.mark.slow(1)
def test_a_function_that_counts_reviews():
    reviews = 0

    def third(t, k, waited):
        nonlocal reviews
        reviews = 1 if waited == 0 else reviews + 1
        return reviews == 3 and k >= 9

    run = simulate(PATIENCE, third, 4000)
    # The decision at t = 1 counts as a review, however soon it comes.
    same = evaluate(PATIENCE, lambda k, waited: (waited > 0.05) & (waited <= 0.1) & (k >= 9), tolerance=1e-4)
    assert_same_regret(run, same)
    assert (same.value, reviews) == (pytest.approx(0.44, abs=1e-4), 0)


@pytest.mark.slow(1)
def test_a_function_that_counts_its_own_hires():
    memory = {"hired": 0}

    def counting(t, k, left):
        memory["hired"] *= left < 3
        accept = k >= 4 + 3 * memory["hired"]
        memory["hired"] += accept
        return accept

    run = simulate(HIRES, counting, 3000)
    same = simulate(HIRES, lambda t, k, left: k >= 13 - 3 * left, 3000)
    assert (bool(run.played), run.value, run.regret) == (True, same.value, pytest.approx(same.regret))


class Stacking:
    """Holds a frame of one row, so it fails on any other batch."""

    def __init__(self):
        self.frames = deque([np.zeros((1, 2))], maxlen=2)

    def predict(self, observations):
        self.frames.append(observations)
        return np.hstack(self.frames)[:, 3] > 0.475


def test_memory_that_fits_one_row():
    agent = Stacking()
    first = agent.frames[0]
    assert simulate(PROBLEM, agent, 500).regret == simulate(PROBLEM, lambda t, k: k >= 10, 500).regret
    assert list(map(id, agent.frames)) == [id(first)]


def test_a_returned_state_that_fits_one_row():
    class ByFirst:
        def predict(self, observations, state=None, episode_start=None):
            first = observations[0, 1] if state is None else state
            return observations[:, 1] > 0.475 + (first > 0.3), first

    with pytest.warns(UserWarning, match="each episode begins with none"):
        run = simulate(PROBLEM, ByFirst(), 1000)
    assert run.played
    assert run.regret > 0.05  # it hires no one in an episode whose first decision is late


def test_memory_behind_a_coin():
    rng, last = np.random.default_rng(0), [False]

    def sticky(t, k):
        last[0] = last[0] if rng.random() < 0.3 else k >= 10
        return last[0]

    before = rng.bit_generator.state
    assert "earlier calls" in simulate(PROBLEM, sticky, 100).played
    assert rng.bit_generator.state == before


def test_memory_that_cannot_be_read_or_put_back():
    turns = itertools.cycle([9, 9, 12])
    assert simulate(PROBLEM, lambda t, k: k >= next(turns), 100).episodes == 100
    with pytest.raises(InputError, match="simulate"):
        evaluate(PROBLEM, lambda t, k: k >= next(turns))


def test_an_agent_that_changes_only_after_the_audit():
    rows = itertools.count()

    def tiring(observations):
        seen = max(itertools.islice(rows, len(observations)))
        return observations[:, 1] > (0.475 if seen < 100_000 else 0.6)

    with pytest.raises(InputError, match="changed while it was being graded"):
        evaluate(PROBLEM, from_observations(tiring))


def test_counters_caches_and_idle_coins_are_no_memory():
    calls, cache = [], {}

    def logged(t, k):
        calls.append(t)
        return cache.setdefault(k, k >= 10)

    for policy in (logged, lambda t, k: (k >= 10) | (random.random() < 0)):
        assert evaluate(PROBLEM, policy, tolerance=2e-4).value == pytest.approx(VALUE, abs=1e-5)
    assert len(calls) > 1000


def test_the_global_generators_stay_where_they_were():
    def coin(t, k):
        return np.random.random(np.shape(t)) < 0.5 + 0 * random.random()  # noqa: NPY002

    before = random.getstate(), str(np.random.get_state())  # noqa: NPY002
    run = simulate(PROBLEM, coin, 2000)
    assert (run.played, run.value) == ("", pytest.approx(0.265764, abs=4 * run.stderr))
    assert (random.getstate(), str(np.random.get_state())) == before  # noqa: NPY002


def test_a_tie_that_rounding_tips_is_no_fault():
    def rounding(observations):
        return observations[:, 1].astype(float) + 1e-8 * (len(observations) % 2 - 0.5) > 0.5

    assert evaluate(PROBLEM, from_observations(rounding), tolerance=1e-2).regret < 0.01


def test_a_predict_that_fails_on_one_row_is_still_exact():
    agent = from_observations(lambda observations: observations.squeeze()[:, 1] > 0.475)
    assert evaluate(PROBLEM, agent).value == pytest.approx(VALUE, abs=1e-5)


def test_play_stops_in_time_and_says_how_far_it_came(monkeypatch):
    monkeypatch.setattr(simulation, "PLAY_SECONDS", 0.05)
    shifted = gym.wrappers.TransformObservation(gym.make("SDSP-v0"), np.negative, None)
    holder = type("Holder", (), {"get_env": lambda _: shifted, "predict": lambda _, x: x[:, 1] < -0.475})
    for agent in (Remembering(), holder()):
        assert 2 <= simulate(PROBLEM, agent, 10**9).episodes < 10**6


def test_an_environment_that_never_ends_is_refused(monkeypatch):
    class Endless(gym.Wrapper):
        def step(self, action):
            observation, reward, ended, _, info = self.env.step(action)
            return self.env.reset()[0] if ended else observation, reward, False, False, info

    monkeypatch.setattr(driver, "LONGEST", 100)
    with pytest.raises(InputError, match="hides the ends of episodes"):
        simulate_in(Endless(gym.make("SDSP-v0")), from_observations(lambda x: x[:, 1] > 0.475))


@pytest.mark.parametrize("seed", [0, 9, 17, 28])  # the mood may be back at its start when the audit ends
def test_moods_that_last_widen_the_standard_error(seed, monkeypatch):
    monkeypatch.setattr("sdsp_baselines.audit.answers.SECONDS", 0)
    rng, mood = np.random.default_rng(seed), [True]

    def moody(t, k):
        mood[0] ^= rng.random() < 0.005
        return mood[0] and k >= 10

    run = simulate(PROBLEM, moody, 4000)
    assert run.stderr > 2 * np.sqrt(run.value * (1 - run.value) / run.episodes)
    monkeypatch.setattr("sdsp_baselines.audit.answers.SECONDS", 0.01)  # as on a quicker machine
    assert simulate(PROBLEM, moody, 4000).value == run.value


@pytest.mark.slow(2)
def test_a_played_agent_gets_no_verdict_that_was_not_tested(tmp_path):
    env = gym.wrappers.TransformObservation(gym.make("SDSP-v0"), np.negative, None)
    graded = grade(PROBLEM, from_observations(lambda x: x[:, 1] < -0.475), env=env, episodes=1500, out=tmp_path)
    found, stored = graded.structure, graded.result["structure"]
    assert (found.method, found.regret) == ("played", pytest.approx(REGRET, abs=4 * found.error))
    assert (found.recovered, found.monotone_in_k.verdict, found.disagreement) == (False, "not applicable", None)
    assert stored["boundary"] == {"times": [], "counts": []}
    assert result_from_dict(graded.result).structure == found
    text = " ".join(str(graded).split())
    assert "played in a copy of its environment, since its wrappers show it [-" in text
    assert "Recovered the optimum's structure: unknown" in text
    assert "structure not tested" in (tmp_path / "report.html").read_text()
    assert check_structure(PROBLEM, Remembering(), episodes=500).reasons[0].startswith("regret")


@pytest.mark.slow(1)
def test_an_environment_that_changes_nothing_leaves_the_grade_exact():
    env = gym.wrappers.RecordEpisodeStatistics(gym.make("SDSP-v0", observation="count"))
    found = grade(PROBLEM, from_observations(lambda x: x[:, 0] > 0.475), env=env).structure
    assert (found.method, found.value, env.episode_count) == ("exact", pytest.approx(VALUE, abs=1e-5), 0)
    with pytest.raises(InputError, match=r"environment with n = 5.*its own has n = 20"):
        grade(Problem(n=5), from_observations(lambda x: x[:, 0] > 0.475), env=env)


def test_simulate_in_treats_agents_as_evaluate_does():
    envs, by_count = gym.make_vec("SDSP-v0", 16), from_observations(lambda x: x[:, 0] > 0.475, "count")
    with pytest.raises(InputError, match="depends on the other states"):
        simulate_in(envs, from_observations(lambda x: np.exp(x[:, 1]) / np.exp(x[:, 1]).sum()))
    assert simulate_in(envs, by_count, 2000) == simulate(PROBLEM, lambda t, k: k >= 10, 2000)
    with pytest.raises(InputError, match="takes observation='count', not 'state'"):
        simulate_in(gym.wrappers.vector.TransformObservation(envs, np.square), by_count)


def test_a_wrappers_function_that_names_its_environment_reads_the_copy():
    counting = gym.wrappers.RecordEpisodeStatistics(gym.make("SDSP-v0"))
    env = gym.wrappers.TransformObservation(counting, lambda _: np.array([counting.episode_lengths]), None)
    second = from_observations(lambda x: x[:, 0] > 0)
    same = simulate(PROBLEM, from_observations(lambda x: x[:, 5] > 0, "history"), 5000)
    assert_same_regret(simulate_in(env, second, 1000), same)


def test_a_memory_that_seldom_matters():
    class Seldom:
        def predict(self, observations, episode_start):
            return (observations[:, 1] > 0.475) ^ (~episode_start & (abs(observations[:, 0] - 0.9) < 0.003))

    with pytest.raises(InputError, match="no memory"):
        evaluate(PROBLEM, Seldom())


def test_a_wrapper_that_skips_decisions_or_takes_other_actions():
    class Skipping(gym.Wrapper):
        def reset(self, **arguments):
            observation, info = self.env.reset(**arguments)
            while info["count"] < 10:
                observation, _, ended, _, info = self.env.step(0)
                if ended:
                    observation, info = self.env.reset()
            return observation, info

    class Always:
        def __init__(self, env, action):
            self.get_env, self.predict = lambda: env, lambda observations: np.array([action])

    levels = gym.wrappers.TransformAction(Skipping(gym.make("SDSP-v0")), lambda x: x[0] > 0, gym.spaces.Box(-1, 1))
    for agent in (Always(Skipping(gym.make("SDSP-v0")), 1), Always(levels, [0.5])):
        run = simulate(PROBLEM, agent, 1000)
        assert ("its wrappers" in run.played, run.regret) == (True, pytest.approx(REGRET, abs=4 * run.regret_stderr))
