"""Agents with memory get the number of their own contract. Without one, memory that passes on is warned of."""

import itertools
import threading
from dataclasses import dataclass
from functools import partial

import gymnasium as gym
import numpy as np
import pytest

from sdsp_agents import grade
from sdsp_baselines import evaluate, from_observations, simulate, simulate_in
from sdsp_gym import InputError, Problem

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
PROBLEM, VALUE = Problem(n=20), 0.5394498


def with_history(rule, episodes=100_000):
    """The same policy with no memory, which is shown the time of the episode's previous decision."""
    return simulate(PROBLEM, from_observations(lambda x: rule(x[:, 0], x[:, 1], x[:, 5]), "history"), episodes)


def by_previous(time, share, previous):
    return time + previous > 0.6


def by_second(time, share, previous):
    return (previous > 0) | (share > 0.475)


def assert_agrees(run, rule):
    expected = with_history(rule)
    assert run.regret == pytest.approx(expected.regret, abs=4 * np.hypot(run.regret_stderr, expected.regret_stderr))


def test_the_values_of_the_two_rules():
    assert with_history(by_previous).value == pytest.approx(0.507, abs=4e-3)
    assert with_history(by_second).value == pytest.approx(0.474, abs=4e-3)


class Previous:
    def __init__(self, previous=0.0):
        self.previous = previous

    def act(self, t, k):
        accept, self.previous = t + self.previous > 0.6, t
        return accept


class Called(Previous):
    __call__ = Previous.act

    def reset(self):
        self.previous = 0.0


class Predicting(Called):
    def predict(self, observations):
        return self.act(observations[:, 0], None)


class Unready(Predicting):
    def __init__(self):
        pass


def with_attribute():
    memory = Called()

    def policy(t, k):
        return memory(t, k)

    policy.reset = memory.reset
    return policy


@pytest.mark.parametrize(
    "make", [Called, Predicting, Unready, with_attribute, lambda: Called().act, lambda: partial(Called(0.9).act)]
)
def test_reset_is_called_before_each_episode(make):
    agent = make()
    run = simulate(PROBLEM, agent, 1500)
    assert "reset()" in run.played
    assert run.regret == pytest.approx(with_history(by_previous, 1500).regret)
    with pytest.raises(InputError, match=r"reset\(\).*simulate"):
        evaluate(PROBLEM, agent)


ENVS = {
    "single": lambda: gym.make("SDSP-v0"),
    "native": lambda: gym.make_vec("SDSP-v0", 100),
    "same step": lambda: gym.make_vec("SDSP-v0", 100, autoreset_mode="SameStep"),
    "no autoreset": lambda: gym.make_vec("SDSP-v0", 100, autoreset_mode="Disabled"),
    "members": lambda: gym.make_vec("SDSP-v0", 4, "sync"),
}


@pytest.mark.parametrize("kind", ENVS)
def test_reset_in_an_environment(kind):
    agent = Predicting(0.25)
    run = simulate_in(ENVS[kind](), agent, 2000)
    assert_agrees(run, by_previous)
    assert (run.episodes, agent.previous) == (2000, 0.25)


def test_a_memory_that_was_left_full_and_so_looks_like_none():
    class Once:
        has_hired = True

        def reset(self):
            self.has_hired = False

        def __call__(self, t, k):
            accept = k >= 10 and not self.has_hired
            self.has_hired |= accept
            return accept

    assert simulate(PROBLEM, Once(), 500).regret == pytest.approx(simulate(PROBLEM, lambda k: k >= 10, 500).regret)


def test_a_reset_that_replaces_an_iterator():
    class Counting:
        def reset(self):
            self.decisions = itertools.count()

        def __call__(self, t, k):
            return next(self.decisions) > 0 or k >= 10

    assert simulate(PROBLEM, Counting(), 500).regret == pytest.approx(with_history(by_second, 500).regret)


class Table:
    """It has no memory, and its reset() forgets what it learned. The table is too large to be put back."""

    def __init__(self):
        self.accepts = dict.fromkeys(range(10, 20_000), True)

    def reset(self):
        self.accepts.clear()

    def __call__(self, t, k):
        return self.accepts.get(k, False)


def test_a_reset_that_starts_learning_anew_is_never_called_on_the_agent():
    agent = Table()
    found = evaluate(PROBLEM, agent, tolerance=1e-3)
    assert (found.value, len(agent.accepts)) == (pytest.approx(VALUE, abs=1e-5), 19_990)


def test_a_reset_that_draws_and_clears_nothing_is_named():
    class Drawing:
        least, rng = 10, np.random.default_rng(0)

        def reset(self):
            self.least = self.rng.integers(2, 6)

        def __call__(self, t, k):
            return k >= self.least

    with pytest.warns(UserWarning, match=r"reset\(\) changes its answers.*as it stands"):
        assert evaluate(PROBLEM, Drawing()).value == pytest.approx(VALUE, abs=1e-5)


def counted(observations, count):
    return (count >= 2) | (observations[:, 1] > 0.475), count


class Hidden:
    def predict(self, observations, hidden=None):
        return counted(observations, np.ones(len(observations)) if hidden is None else hidden + 1)


class Zero:
    def predict(self, observations, *, h=0, **others):
        return counted(observations, h + np.ones(len(observations)))


class NoMark:
    def predict(self, observations, state=None, **others):
        return Hidden().predict(observations, state)


class Mask:
    def predict(self, observations, state=None, mask=None):
        return counted(observations, np.where(mask, 1, 1 if state is None else state + 1))


class Indexing:
    def predict(self, observations, state=None, done=None):
        state = np.zeros(len(observations)) if state is None else state.copy()
        state[done] = 0  # with None, that clears every row
        return counted(observations, state + 1)


class GoingOn:
    def predict(self, observations, memory, masks):
        return counted(observations, (0 if memory is None else memory) * masks + 1)


class OnSelf:
    count = 0

    def predict(self, observations, first=False):
        self.count = np.where(first, 1, self.count + 1 if np.size(self.count) == len(observations) else 1)
        return counted(observations, self.count)[0]


@pytest.mark.slow(1)
@pytest.mark.parametrize("kind", [Hidden, Zero, NoMark, Mask, Indexing, GoingOn, OnSelf])
def test_a_state_and_a_mark_under_other_names(kind):
    run = simulate(PROBLEM, kind(), 3000)
    assert (run.played, run.regret) == ("", pytest.approx(with_history(by_second, 3000).regret))
    assert_agrees(simulate_in(gym.make_vec("SDSP-v0", 100), kind(), 2000), by_second)
    assert_agrees(simulate_in(gym.make("SDSP-v0"), kind(), 400), by_second)


def test_a_function_of_observations_that_returns_its_state():
    policy = from_observations(lambda x, h=None: Hidden().predict(x, h))
    assert simulate(PROBLEM, policy, 3000).regret == pytest.approx(with_history(by_second, 3000).regret)
    first, state = policy.predict([0.1, 0.1])
    assert (first, policy.predict([0.2, 0.2], state)[0]) == (0, 1)


def test_a_state_under_an_unusual_name_is_taken_back_if_it_builds_on_itself():
    class Unusual:
        def predict(self, observations, z=None, fresh=None):
            return counted(observations, ~fresh * (0 if z is None else z) + 1)

    with pytest.warns(UserWarning, match="was passed back as `z`"):
        assert simulate(PROBLEM, Unusual(), 3000).regret == pytest.approx(with_history(by_second, 3000).regret)


def test_a_second_output_that_may_be_no_state_is_left_out_and_named():
    class Scoring:
        def predict(self, observations, level=None):
            return observations[:, 1] > (0.475 if level is None else level), observations[:, 1]

    with pytest.warns(UserWarning, match="passed back as `level`, which this grade does not do"):
        assert simulate(PROBLEM, Scoring(), 1000).regret == simulate(PROBLEM, lambda k: k >= 10, 1000).regret


def test_other_parameters_and_outputs_are_no_memory():
    class Exploring:
        def predict(self, observations, epsilon=0.0, temperature=1.0, explore=False, rng=None):
            return (observations[:, 1] > 0.475 - epsilon) ^ explore, observations[:, 0] / temperature

    assert simulate(PROBLEM, Exploring(), 1000) == simulate(PROBLEM, lambda k: k >= 10, 1000)


def test_a_mark_that_is_ignored():
    class Ignoring:
        def predict(self, observations, state=None, episode_start=None):
            return Hidden().predict(observations, state)

    with pytest.warns(UserWarning, match="whatever `episode_start` says.*begins with none"):
        assert_agrees(simulate(PROBLEM, Ignoring(), 2000), by_second)
    with pytest.warns(UserWarning, match="it is kept, as SB3 keeps it"):
        assert_agrees(simulate_in(gym.make("SDSP-v0"), Ignoring(), 500), lambda t, *_: t > 0)


@dataclass(slots=True)
class Slots:
    count: int = 0

    def __call__(self, t, k):
        self.count += 1
        return self.count >= 2


def on_its_class():
    class Shared:
        count = 0

        def __call__(self, t, k):
            Shared.count += 1
            return Shared.count >= 2

    return Shared()


class HalfCleared(Called):
    seen = 0

    def __call__(self, t, k):
        self.seen += 1
        return self.act(t, k) and self.seen > 1


class OtherName(Previous):
    __call__ = Previous.act

    def reset(self, batch_size):
        self.previous = np.zeros(batch_size)


@pytest.mark.parametrize("make", [lambda: Previous().act, Slots, on_its_class, OtherName, HalfCleared])
def test_memory_that_passes_between_episodes_is_warned_of(make):
    with pytest.warns(UserWarning, match=r"passes from one episode to the next.*reset\(\)"):
        run = simulate(PROBLEM, make(), 100)
    assert "passes from one episode" in run.remarks[0]


def test_memory_that_passes_behind_a_wrapper():
    memory = Previous()
    agent = from_observations(lambda x: memory.act(-x[:, 0], None))
    env = gym.wrappers.TransformObservation(gym.make("SDSP-v0"), np.negative, None)
    with pytest.warns(UserWarning, match="passes from one episode to the next"):
        simulate_in(env, agent, 100)
    agent.reset = partial(Called.reset, memory)
    assert_agrees(simulate_in(env, agent, 1500), by_previous)


def test_memory_that_clears_itself_gets_no_warning():
    memory = Previous()

    def policy(t, k, waited):
        memory.previous *= waited > 0
        return memory.act(t, k)

    assert simulate(Problem(n=5, warning=False, review=0.2), policy, 100).played


@pytest.mark.slow(1)
def test_the_warning_stands_beside_the_number():
    with pytest.warns(UserWarning, match="passes from one episode"):
        graded = grade(PROBLEM, Previous().act, episodes=500)
    assert "passes from one episode to the next" in " ".join(str(graded).split())
    assert "clears no memory of play" in " ".join(str(grade(PROBLEM, Table())).split())


def test_three_outputs_are_refused():
    class Three:
        def predict(self, observations, h=None, c=None):
            return observations[:, 1] > 0.5, h, c

    with pytest.raises(InputError, match="return them as one tuple"):
        evaluate(PROBLEM, Three())


class Full:
    def __init__(self, count):
        self.count = count
        self.lock = threading.Lock()

    def act(self, t, k):
        self.count += 1
        return self.count >= 2 or k >= 10


class Refillable(Full):
    def reset_count(self):
        self.count = 0


@pytest.mark.parametrize(
    ("agent", "told"),
    [(Full(0), "passes from one episode"), (Refillable(5000), r"Refillable.reset_count\(\) would clear")],
)
def test_a_memory_that_fills_up_and_then_changes_nothing(agent, told):
    attributes = vars(agent)
    with pytest.warns(UserWarning, match=told):
        simulate(PROBLEM, lambda t, k: agent.act(t, k), 100)
    assert vars(agent) is attributes


def test_statistics_that_can_be_reset_are_no_memory():
    class Counted(Refillable):
        def __call__(self, t, k):
            self.count += 1
            return k >= 10

    agent = Counted(7)
    assert (evaluate(PROBLEM, agent, tolerance=1e-3).value, agent.count >= 7) == (pytest.approx(VALUE, abs=1e-5), True)


def test_a_state_whose_default_is_zeros():
    class Zeros:
        def predict(self, observations, z=np.zeros(1)):  # noqa: B008
            return counted(observations, z + np.ones(len(observations)))

    with pytest.warns(UserWarning, match="was passed back as `z`"):
        assert simulate(PROBLEM, Zeros(), 500).regret == pytest.approx(with_history(by_second, 500).regret)
