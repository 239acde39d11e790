"""A problem that is assigned holds wholly from the next episode on, or is refused."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode
from hypothesis import given, settings
from hypothesis import strategies as st

from sdsp_baselines import RegretInfo, evaluate
from sdsp_gym import InputError, Problem, SDSPEnv
from sdsp_gym.envs import start_log

PATIENT = Problem(n=20, wait="exponential(rate=0.5)")
makers = pytest.mark.parametrize("make", [gym.make, lambda *a, **k: gym.make_vec(*a, 3, **k)], ids=["one", "vector"])


def play(env, steps):
    """Rejects everyone."""
    results = []
    for _ in range(steps):
        results.append(env.step(0 if isinstance(env, gym.Env) else np.zeros(env.num_envs, dtype=int)))
        if results[-1][2] is True:
            results.append(env.reset())
    return tuple(results)


def test_a_vector_environment_plays_the_new_problem_after_a_reset():
    envs = gym.make_vec("SDSP-v0", 2000, autoreset_mode="SameStep")
    envs.reset(seed=0)
    envs.unwrapped.problem = PATIENT
    _, info = envs.reset()
    wins, is_first = 0, np.ones(2000, dtype=bool)
    while is_first.any():
        _, reward, ended, _, info = envs.step(info["count"] >= 10)
        wins += reward[is_first].sum()
        is_first &= ~ended
    assert evaluate(PATIENT, lambda t, k: k >= 10).value == pytest.approx(0.895, abs=5e-4)
    assert wins / 2000 == pytest.approx(0.895, abs=0.025)


@makers
@pytest.mark.parametrize("steps", [None, 0, 7])
@pytest.mark.parametrize(
    ("env_id", "parts"),
    [
        ("SDSP-v0", {"wait": [0.1, 0.3], "poisson": 4}),
        ("SDSP-Mixed-v0", {"n": 1000, "arrival": "beta(2, 2)"}),
        ("SDSP-Hires-v0", {"hires": 2, "candidates": [4, 24]}),
        ("SDSP-NoWarning-v0", {"review": 0.2}),
    ],
)
def test_it_becomes_the_environment_made_with_those_arguments(make, steps, env_id, parts):
    env, made = make(env_id, observation="history"), make(env_id, observation="history", **parts)
    if steps is not None:
        env.reset(seed=1)
        play(env, steps)
    for name, value in parts.items():
        setattr(env.unwrapped, name, value)
    from_spec = (gym.make if isinstance(env, gym.Env) else gym.make_vec)(EnvSpec.from_json(env.spec.to_json()))
    expected = made.reset(seed=0), play(made, 40)
    for one in (pickle.loads(pickle.dumps(env)), from_spec, env):
        assert (one.unwrapped.problem, one.observation_space) == (made.unwrapped.problem, made.observation_space)
        assert data_equivalence((one.reset(seed=0), play(one, 40)), expected, exact=True)


def test_the_episode_in_play_ends_as_it_began():
    env, twin = (RegretInfo(gym.make("SDSP-Hires-v0", n=50, wait=0, render_mode="ansi")) for _ in range(2))
    env.reset(seed=0), twin.reset(seed=0)
    env.set_wrapper_attr("problem", Problem(n=1, hires=2))
    env, ended = pickle.loads(pickle.dumps(env)), False
    while not ended:
        result = env.step(1)
        assert data_equivalence(result, twin.step(1), exact=True)
        assert env.render() == twin.render()
        ended = result[2]
    assert env.reset()[1]["optimal_action"] == 1
    assert env.step(0)[4]["regret"] == pytest.approx(1)


@settings(max_examples=20)
@given(
    st.sampled_from([(5, "ansi"), (1024, None)]),
    st.sampled_from([AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP]),
    st.booleans(),
    st.lists(st.booleans(), min_size=12, max_size=12),
)
def test_each_copy_plays_the_problem_that_held_when_its_episode_began(kind, mode, warning, changes):
    """Everyone comes at once, so the count tells the problem. With no warning, an episode lasts for some reviews."""
    size, render_mode = kind
    rules = {"arrival": 0.5, "wait": 0.3, "warning": warning, "hires": 2}
    envs = gym.make_vec("SDSP-v0", size, n=1, autoreset_mode=mode, render_mode=render_mode, **rules)
    envs.reset(seed=0)
    rng, playing, idle = np.random.default_rng(0), np.ones(size), np.zeros(size, dtype=bool)
    for change in changes:
        if change:
            envs.n += 1
            envs = pickle.loads(pickle.dumps(envs))
        accept = rng.random(size) < 0.3
        observations, reward, ended, _, info = envs.step(accept)
        assert (reward == accept & ~idle).all()
        playing[ended if mode is AutoresetMode.SAME_STEP else idle] = envs.n
        idle = ended & (mode is AutoresetMode.NEXT_STEP)
        assert (info["count"] == playing).all()
        assert (observations[:, 1] == 1).all()
        if render_mode:
            assert all(f"seen {n:g} of {n:g}" in frame for n, frame in zip(playing, envs.render(), strict=True))


def test_gymnasiums_own_vectoriser_reaches_it():
    envs = gym.make_vec("SDSP-v0", 2, "sync")
    envs.set_attr("wait", "exponential(rate=0.5)")
    assert envs.get_attr("problem") == (PATIENT, PATIENT)


@makers
@pytest.mark.parametrize(
    ("name", "value", "told"),
    [
        ("warning", False, "add or remove 'waited'"),
        ("hires", 2, "add or remove 'left'"),
        ("problem", "SDSP-Large-v0", "Expected a Problem"),
        ("wait", "exponential(5)", "say which you mean"),
        ("n", None, "cannot be set to None"),
        ("observation", "history", "'observation' is fixed"),
        ("preset", "SDSP-Large-v0", "'preset' is fixed"),
    ],
)
def test_what_is_refused_changes_nothing(make, name, value, told):
    env, twin = make("SDSP-v0"), make("SDSP-v0")
    env.reset(seed=0), twin.reset(seed=0)
    with pytest.raises(InputError, match=told):
        setattr(env.unwrapped, name, value)
    assert data_equivalence(play(env, 20), play(twin, 20), exact=True)


@makers
def test_a_graders_copy_keeps_its_problem(make):
    env = make("SDSP-v0").unwrapped
    start_log(env)
    env.n = 20
    with pytest.raises(InputError, match="a grade is of one problem"):
        env.n = 21


def test_a_subclass_that_notes_its_arguments():
    class Own(SDSPEnv):
        def __init__(self, n, poisson=None):
            self.n = n
            super().__init__(n=self.n, poisson=poisson)
            self.poisson = poisson

    assert (Own(7).problem, Own(7).n) == (Problem(n=7), 7)
