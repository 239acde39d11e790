"""The environments with observation="raw"."""

import copy
import pickle
import tracemalloc

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from sdsp_gym import InputError, Problem, SDSPEnv, SDSPVectorEnv, sample_paths
from sdsp_gym.episodes import tables_in
from sdsp_gym.problem import PRESETS

RULES = [
    {},
    {"n": 1},
    {"n": 512},
    {"poisson": 0.7, "hires": 2},
    {"candidates": [0, 3, 200], "wait": [0, 0.2]},
    {"warning": False, "hires": 3, "arrival": [0.1, 0.5, 0.5, 0.6]},
]


def play(envs, steps, seed=0):
    """The observations, rewards, ends and counts of a vector environment."""
    rng = np.random.default_rng(seed)
    results = [envs.step((rng.random(envs.num_envs) < 0.3).astype(int)) for _ in range(steps)]
    return [np.array(x) for x in zip(*((*result[:3], result[4]["count"]) for result in results), strict=True)]


@pytest.mark.filterwarnings("ignore:.*(wrapper|spec)")
@pytest.mark.parametrize("env_id", [name for name in PRESETS if name != "SDSP-Large-v0"])
def test_gymnasiums_checker_passes(env_id):
    check_env(gym.make(env_id, observation="raw").unwrapped, skip_render_check=True)


@pytest.mark.parametrize("rules", RULES)
@pytest.mark.parametrize("copies", [3, 300])
@pytest.mark.parametrize("autoreset", ["NextStep", "SameStep"])
def test_a_seed_gives_the_episodes_of_the_state(rules, copies, autoreset):
    raw, state = (SDSPVectorEnv(copies, observation=x, autoreset_mode=autoreset, **rules) for x in ("raw", "state"))
    raw.reset(seed=1)
    state.reset(seed=1)
    observations, *rest = play(raw, 25)
    expected, *expected_rest = play(state, 25)
    assert np.array_equal(rest, expected_rest)
    assert (observations[..., : expected.shape[2] - 1] == np.delete(expected, 1, axis=2)).all()
    assert (tables_in(raw.problem, observations)[..., 0].sum(axis=2) == rest[2]).all()
    assert all(raw.observation_space.contains(batch) for batch in observations)


@pytest.mark.parametrize("rules", RULES)
def test_one_copy_shows_the_tables_of_the_single_environment(rules):
    env = SDSPEnv(observation="raw", **rules)
    envs = SDSPVectorEnv(1, observation="raw", **rules)
    assert (env.reset(seed=2)[0] == envs.reset(seed=2)[0]).all()
    ended = False
    for action in (np.random.default_rng(0).random(400) < 0.3).tolist():
        observation, _, ended, *_ = (env.reset()[0], 0, False) if ended else env.step(action)
        assert (observation == envs.step([action])[0]).all()


@pytest.mark.parametrize("rules", [{"poisson": 100}, {"warning": False}])
def test_every_copy_keeps_its_own_candidates(rules):
    """Across blocks and their pieces, and in a batch so large that other modes draw reviews late."""
    envs = SDSPVectorEnv(1100, observation="raw", **rules)
    envs.reset(seed=0)
    observations, _, ended, _ = play(envs, 12)
    tables = tables_in(envs.problem, observations)
    goes_on = ~ended[:-1, :, None] & (tables[:-1, ..., 0] == 1)
    assert (tables[1:, ..., 1] == tables[:-1, ..., 1])[goes_on].all()
    assert (tables[..., 1:4:2].max(axis=(2, 3)) <= observations[..., 0]).all()
    best = tables[..., 4] == 1
    if envs.problem.warning:
        assert (tables[best][:, 3] == observations[..., 0].ravel()).all()
    else:
        np.testing.assert_allclose(tables[best][:, 1], (observations[..., 0] - observations[..., 1]).ravel(), atol=2e-7)


def test_a_hire_changes_no_row():
    def tables_when(action):
        env = SDSPEnv(observation="raw", hires=50)
        observations = []
        for seed in range(30):
            observations.append(env.reset(seed=seed)[0])
            ended = False
            while not ended:
                observation, _, ended, _, _ = env.step(action)
                observations.append(observation)
        return tables_in(env.problem, np.array(observations))

    assert np.array_equal(tables_when(0), tables_when(1))


@pytest.mark.parametrize("twin_of", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("rules", RULES[3:])
def test_a_copy_in_mid_play_goes_on_alike(twin_of, rules):
    envs = SDSPVectorEnv(20, observation="raw", **rules)
    envs.reset(seed=0)
    play(envs, 7)
    envs.reset(seed=1, options={"reset_mask": np.arange(20) < 5})
    twin = twin_of(envs)
    assert np.array_equal(play(twin, 30)[0], play(envs, 30)[0])

    env = SDSPEnv(observation="raw", **rules)
    env.reset(seed=0)
    for _ in range(50):
        env.reset()
    twins = [twin_of(env), copy.copy(env), env]
    shown = [np.array([one.step(0)[0], *(one.reset()[0] for _ in range(200))]) for one in twins]
    assert (shown[0] == shown[1:]).all()


def test_writing_to_an_observation_changes_no_later_one():
    env = SDSPEnv(observation="raw")
    envs = SDSPVectorEnv(4, observation="raw")
    for one, accept in ((env, 1), (envs, [1] * 4)):
        observation = one.reset(seed=0)[0]
        before = observation.copy()
        observation[:] = 7
        assert (one.step(accept)[0] == before).all()


def test_it_renders_as_the_state_does():
    raw, state = (SDSPVectorEnv(3, observation=mode, render_mode="ansi") for mode in ("raw", "state"))
    for envs in (raw, state):
        envs.reset(seed=0)
        play(envs, 9)
    assert raw.render() == state.render()


def test_an_assigned_problem_holds_from_the_next_episode():
    envs = SDSPVectorEnv(200, observation="raw", wait="fixed(0.1)")
    envs.reset(seed=0)
    envs.wait = "fixed(0.2)"
    observations, _, ended, _ = play(envs, 10)
    tables = tables_in(envs.problem, observations)
    is_new = np.cumsum(ended, axis=0) - ended > 0
    expected = np.minimum(tables[..., 1] + np.where(is_new, 0.2, 0.1)[..., None], 1) * tables[..., 2]
    np.testing.assert_allclose(tables[..., 3], expected, atol=2e-7)


@pytest.mark.parametrize("kind", [SDSPEnv, SDSPVectorEnv])
def test_a_problem_of_another_width_is_refused_and_play_goes_on(kind):
    env = kind(observation="raw")
    env.reset(seed=0)
    with pytest.raises(InputError, match=r"from 101 to 151.*new environment"):
        env.n = 30
    with pytest.raises(InputError, match="up to 512"):
        env.n = 600
    env.candidates = [4, 20]
    assert env.observation_space.contains(env.reset()[0])


@pytest.mark.parametrize("size", [{"n": 513}, {"n": 10**9}, {"poisson": 315}, {"candidates": [1, 600]}])
def test_over_512_rows_are_refused(size):
    for make in (SDSPEnv, SDSPVectorEnv, lambda observation, **size: sample_paths(Problem(**size), 1, observation)):
        with pytest.raises(InputError, match=r"up to 512.*observation='history'"):
            make(observation="raw", **size)


def test_the_largest_poisson_mean_that_the_refusal_names_is_taken():
    assert SDSPEnv(poisson=314, observation="raw").observation_space.shape == (2561,)


def test_too_many_copies_are_refused():
    with pytest.raises(InputError, match="up to 13,102 copies"):
        SDSPVectorEnv(13_103, n=512, observation="raw")
    with pytest.raises(InputError, match="up to 10,000 copies"):
        SDSPVectorEnv(10_001, warning=False, review=0.001, observation="raw")


@pytest.mark.slow(2)
def test_memory_does_not_grow_with_the_block_or_the_reviews():
    """Made ahead, the tables of these episodes would take gigabytes."""
    tracemalloc.start()
    envs = SDSPVectorEnv(128, n=512, wait="fixed(1)", warning=False, review=0.002, observation="raw")
    envs.reset(seed=0)
    env = SDSPEnv(n=512, observation="raw")
    for _ in range(10):
        envs.step(np.ones(128, dtype=int))
    for _ in range(3000):
        env.reset()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 80e6
