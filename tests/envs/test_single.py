import copy
import json
import pickle
import subprocess
import sys
import tracemalloc

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from cases import IDS, MODES, problems
from sdsp_gym import Problem


def trace(env, steps, action=0):
    seen = []
    for _ in range(steps):
        observation, reward, ended, _, info = env.step(action)
        seen.append((observation.tolist(), reward, ended, info))
        if ended:
            seen.append(env.reset()[1])
    return seen


def openings(env, seed, episodes, act):
    times = [env.reset(seed=seed)[1]["time"]]
    for _ in range(episodes):
        while not env.step(act())[2]:
            pass
        times.append(env.reset()[1]["time"])
    return times


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("env_id", [*IDS, "SDSP-Mixed-v0", "SDSP-Geometric-v0"])
def test_gymnasiums_checker_has_no_complaint(env_id, mode):
    check_env(gym.make(env_id, observation=mode).unwrapped)


@pytest.mark.slow(1)
def test_no_import_is_needed_even_in_spawned_workers():
    code = """
import sys, gymnasium as gym
envs = gym.make_vec("sdsp_gym:SDSP-v0", 2, vectorization_mode="async", vector_kwargs={"context": "spawn"}, n=7)
assert envs.reset(seed=0)[0].shape == (2, 2) and envs.get_attr("problem")[1].n == 7
envs.close()
gym.make("sdsp_gym:SDSP-v0").reset()
assert not {"torch", "scipy", "matplotlib", "sdsp_baselines"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-W", "error", "-c", code], check=True)


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync", "async", None])
def test_arguments_mean_the_same_everywhere(mode):
    arguments = {"poisson": 4, "wait": [0.1, 0.2], "observation": "history"}
    single = gym.make("SDSP-Burst-v0", **arguments)
    envs = gym.make_vec("SDSP-Burst-v0", 2, vectorization_mode=mode, **arguments)
    problem = envs.get_attr("problem")[0] if mode in ("sync", "async") else envs.unwrapped.problem
    assert problem == single.unwrapped.problem
    assert (problem.n, problem.poisson, problem.arrival.knots.size) == (None, 4, 4)
    assert envs.single_observation_space == single.observation_space
    envs.close()


@pytest.mark.parametrize("wait", ["fixed(0.1)", stats.gamma(2, scale=0.1), np.array([0.1, 0.3])])
def test_the_spec_round_trips_through_json(wait):
    env = gym.make("SDSP-v0", n=np.int64(7), wait=wait)
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert again.unwrapped.problem == env.unwrapped.problem == Problem(n=7, wait=wait)
    assert json.loads(gym.make_vec("SDSP-v0", 2, wait=wait).spec.to_json())["id"] == "SDSP-v0"


@pytest.mark.parametrize("candidates", ["geom(0.25)", stats.nbinom(3, 0.4), np.array([0.0, 4, 4])])
def test_candidates_replace_any_size_and_reach_the_spec(candidates):
    for env in (gym.make("SDSP-v0", candidates=candidates), gym.make_vec("SDSP-Poisson-v0", 2, candidates=candidates)):
        assert env.unwrapped.problem == Problem(candidates=candidates)
        assert json.loads(env.spec.to_json())["kwargs"]["candidates"] in (
            str(candidates),
            env.unwrapped.problem.candidates,
        )
    assert gym.make("SDSP-Mixed-v0", n=20).unwrapped.problem == Problem(n=20)


def test_misspelt_arguments_are_refused():
    with pytest.raises(TypeError, match="Did you mean 'poisson'"):
        gym.make("SDSP-v0", poison=3)
    with pytest.raises(ValueError, match="Did you mean 'history'"):
        gym.make("SDSP-v0", observation="histroy")
    with pytest.raises(ValueError, match="got both"):
        gym.make("SDSP-v0", n=3, poisson=3)
    with pytest.raises(ValueError, match="no option 'n'"):
        gym.make("SDSP-v0").reset(options={"n": 3})


def test_one_seed_fixes_all_episodes_whatever_the_actions():
    env, coin = gym.make("SDSP-v0"), np.random.default_rng(0)
    always = openings(env, 5, 3000, lambda: 1)
    assert (
        always == openings(env, 5, 3000, lambda: 0) == openings(gym.make("SDSP-v0"), 5, 3000, lambda: coin.integers(2))
    )


def test_neighbouring_seeds_share_nothing():
    zero, one = (openings(gym.make("SDSP-v0"), seed, 3000, lambda: 1) for seed in (0, 1))
    assert set(zero) & set(one) <= {1.0}
    assert len(set(zero) - {1.0}) == len(zero) - zero.count(1.0)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_copies_are_small_and_continue_identically(clone):
    env = gym.make("SDSP-Large-v0", observation="history", wait="lognorm(s=1, scale=0.01)")
    env.reset(seed=0)
    trace(env, 5001)
    assert len(pickle.dumps(env)) < 10_000
    assert trace(clone(env), 9000) == trace(env, 9000)


def test_a_shallow_copy_plays_on_by_itself():
    env = gym.make("SDSP-v0").unwrapped
    env.reset(seed=0)
    assert trace(copy.copy(env), 100) == trace(env, 100)


def test_every_call_returns_fresh_objects():
    env, twin = gym.make("SDSP-v0"), gym.make("SDSP-v0")
    observation, info = env.reset(seed=0)
    expected = twin.reset(seed=0)[0]
    observation[:], info["time"] = -1, -1
    final, *_, final_info = env.step(1)  # the same decision is shown again at the end
    assert (final == expected).all()
    assert final_info["time"] >= 0


@pytest.mark.parametrize("kind", [int, bool, np.int8, np.uint8, np.int64, np.bool_, np.array])
def test_integer_actions(kind):
    env, twin = gym.make("SDSP-Classic-v0"), gym.make("SDSP-Classic-v0")
    for action in (0, 1):
        env.reset(seed=0), twin.reset(seed=0)
        assert trace(env, 20, kind(action)) == trace(twin, 20, action)


@pytest.mark.parametrize(
    "action", [2, -1, 0.5, 1.0, np.float32(1), np.nan, "1", None, [1], np.array([1]), np.array([0, 1])]
)
def test_other_actions_change_nothing(action):
    env, twin = gym.make("SDSP-v0"), gym.make("SDSP-v0")
    env.reset(seed=0), twin.reset(seed=0)
    with pytest.raises(ValueError, match=r"0 \(reject\) or 1 \(accept\)"):
        env.step(action)
    assert trace(env, 20) == trace(twin, 20)


def test_a_step_after_the_end_changes_nothing():
    env, twin = gym.make("SDSP-v0"), gym.make("SDSP-v0")
    env.reset(seed=0), twin.reset(seed=0)
    env.step(1)
    with pytest.raises(ResetNeeded, match="Call reset"):
        env.step(0)
    assert env.reset()[1] == twin.reset()[1]


def test_an_episode_with_no_candidate_shows_once_and_pays_nothing():
    env = gym.make("SDSP-v0", poisson=1e-6)
    for action in (0, 1):
        observation, info = env.reset(seed=0)
        assert (observation.tolist(), info) == ([1, 0], {"time": 1, "count": 0})
        assert env.step(action)[1:] == (0, True, False, {"time": 1, "count": 0, "is_success": False})


@pytest.mark.slow(1)
@settings(max_examples=60)
@given(problems, st.sampled_from(MODES), st.lists(st.integers(0, 1), min_size=30, max_size=30))
def test_the_interface_holds_for_any_problem(problem, mode, actions):
    env = gym.make("SDSP-v0", observation=mode, **problem.to_dict())
    observation, info = env.reset(seed=0)
    for action in actions:
        assert observation in env.observation_space
        shown = {"time": [info["time"]], "count": [info["count"] / problem.size]}
        assert observation[:2] == pytest.approx(shown.get(mode, shown["time"] + shown["count"]))
        observation, reward, ended, truncated, info = env.step(action)
        assert (truncated, "is_success" in info, reward) == (False, ended, info.get("is_success", 0))
        assert reward <= action <= ended
        if ended:
            observation, info = env.reset()


@pytest.mark.slow(1)
def test_memory_stays_flat():
    envs, actions = gym.make_vec("SDSP-v0", 1024, n=10**9), np.zeros(1024, dtype=int)
    envs.reset(seed=0)
    tracemalloc.start()
    held = []
    for _ in range(3):
        for _ in range(300):
            envs.step(actions)
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[2] < 1.2 * held[0]


def test_gymnasiums_wrappers():
    env = gym.wrappers.RecordEpisodeStatistics(gym.wrappers.NormalizeObservation(gym.make("SDSP-v0")))
    _, info = env.reset(seed=0)
    shown, length = [], 0
    for _ in range(2000):
        observation, reward, ended, _, info = env.step(info["count"] >= 10)
        shown.append(observation)
        length += 1
        if ended:
            assert (info["episode"]["r"], info["episode"]["l"]) == (reward, length)
            (_, info), length = env.reset(), 0
    assert np.std(shown[500:], axis=0) == pytest.approx(1, abs=0.15)
