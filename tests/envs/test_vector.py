import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode
from hypothesis import given, settings
from hypothesis import strategies as st

from sdsp_gym import SDSPVectorEnv

NEXT, SAME, DISABLED = AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP, AutoresetMode.DISABLED


def play(envs, steps, seed=0):
    rng, results = np.random.default_rng(seed), []
    for _ in range(steps):
        results.append(envs.step((rng.random(envs.num_envs) < 0.3).astype(int)))
        done = results[-1][2] | results[-1][3]
        if envs.metadata["autoreset_mode"] is DISABLED and done.any():
            results.append(envs.reset(options={"reset_mask": done}))
    return tuple(results)


def test_the_native_one_is_the_default_and_declares_its_own_mode():
    default, same = gym.make_vec("SDSP-v0", 3), gym.make_vec("SDSP-v0", 3, autoreset_mode="SameStep")
    assert isinstance(default, SDSPVectorEnv)
    assert [x.metadata["autoreset_mode"] for x in (default, same, SDSPVectorEnv)] == [NEXT, SAME, NEXT]


@pytest.mark.parametrize("limit", [None, 2])
@pytest.mark.parametrize("mode", AutoresetMode)
def test_one_slot_matches_gymnasiums_own_vectoriser(mode, limit):
    """The same episodes give the same arrays and infos, masks and final observations included."""
    native = gym.make_vec("SDSP-v0", 1, autoreset_mode=mode, max_episode_steps=limit)
    theirs = gym.vector.SyncVectorEnv([lambda: gym.make("SDSP-v0", max_episode_steps=limit)], autoreset_mode=mode)
    assert data_equivalence(native.reset(seed=3), theirs.reset(seed=3), exact=True)
    assert data_equivalence(play(native, 400), play(theirs, 400), exact=True)


@pytest.mark.slow(1)
@settings(max_examples=30)
@given(st.integers(2, 40), st.sampled_from(AutoresetMode), st.integers(0, 99))
def test_slots_follow_their_own_episodes(size, mode, seed):
    envs, rng = gym.make_vec("SDSP-v0", size, autoreset_mode=mode, observation="history"), np.random.default_rng(seed)
    before, _ = envs.reset(seed=seed)
    idle = np.zeros(size, dtype=bool)
    for _ in range(60):
        accept = rng.random(size) < 0.3
        after, reward, ended, truncated, info = envs.step(accept)
        assert after in envs.observation_space
        assert not np.r_[truncated, reward[idle | ~accept], ended[idle]].any()
        assert ended[accept & ~idle].all()
        going = ~ended & ~idle
        assert (after[going, 5] == before[going, 0]).all()  # the previous decision's time
        assert (after[idle | (ended & (mode is SAME)), 5] == 0).all()
        if ended.any():
            final = info["final_info"] if mode is SAME else info
            assert (final["_is_success"] == ended).all()
            assert (final["is_success"] == reward).all()
            assert (np.stack(info["final_obs"][ended] if mode is SAME else after[ended]) == before[ended]).all()
            if mode is SAME:
                assert (info["_final_obs"] == ended).all()
                assert all(entry is None for entry in info["final_obs"][~ended])
            if mode is DISABLED:
                after, _ = envs.reset(options={"reset_mask": ended})
        before, idle = after, ended & (mode is NEXT)


def test_reset_mask():
    envs = gym.make_vec("SDSP-Classic-v0", 4, autoreset_mode=DISABLED)
    before, _ = envs.reset(seed=0)
    mask = np.array([True, False, False, True])
    options = {"reset_mask": mask}
    after, info = envs.reset(seed=1, options=options)
    assert options == {"reset_mask": mask}
    assert ((after != before).any(axis=1) == mask).all()
    assert (info["_time"] == mask).all()
    with pytest.raises(ValueError, match="boolean array of shape"):
        envs.reset(options={"reset_mask": [0, 1]})
    envs.step(np.ones(4, dtype=int))
    with pytest.raises(ResetNeeded, match="Autoreset is disabled"):
        envs.step(np.ones(4, dtype=int))


@pytest.mark.parametrize("actions", [1, [0, 1], [0, 1, 2], [0.0, 1.0, 0.0], [[0], [1], [0]], [0, [1], 0], None])
def test_bad_actions_change_nothing(actions):
    envs, twin = gym.make_vec("SDSP-v0", 3), gym.make_vec("SDSP-v0", 3)
    envs.reset(seed=0), twin.reset(seed=0)
    with pytest.raises(ValueError, match="must be 3 integers"):
        envs.step(actions)
    assert data_equivalence(play(envs, 20), play(twin, 20), exact=True)


def test_seeds():
    envs = gym.make_vec("SDSP-Classic-v0", 500)
    zero, one, again, listed = (envs.reset(seed=seed)[1]["time"] for seed in (0, 1, 0, list(range(500))))
    assert (zero == again).all()
    assert np.unique([zero, one, listed]).size == 1500


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda envs: pickle.loads(pickle.dumps(envs))])
@pytest.mark.parametrize("mode", AutoresetMode)
def test_copies_are_small_and_continue_identically(mode, clone):
    envs = gym.make_vec("SDSP-v0", 64, autoreset_mode=mode)
    envs.reset(seed=0)
    play(envs, 500)
    assert len(pickle.dumps(envs)) < 20_000
    assert data_equivalence(play(clone(envs), 300), play(envs, 300), exact=True)


@pytest.mark.parametrize("mode", [NEXT, SAME])
def test_every_call_returns_fresh_arrays(mode):
    def spoil(item):
        if isinstance(item, dict | tuple):
            for part in item.values() if isinstance(item, dict) else item:
                spoil(part)
        else:
            item[:] = 0

    envs, twin = (gym.make_vec("SDSP-v0", 8, autoreset_mode=mode) for _ in range(2))
    spoil(envs.reset(seed=0)), twin.reset(seed=0)
    for step in range(50):
        result = play(envs, 1, step)
        assert data_equivalence(result, play(twin, 1, step), exact=True)
        spoil(result)


def test_gymnasiums_vector_wrappers():
    wrappers = gym.wrappers.vector
    envs = wrappers.RecordEpisodeStatistics(wrappers.NormalizeObservation(gym.make_vec("SDSP-v0", 64)))
    _, info = envs.reset(seed=0)
    returns, lengths, idle = [], np.zeros(64), np.zeros(64, dtype=bool)
    for _ in range(1000):
        _, reward, ended, _, info = envs.step(info["count"] >= 10)
        lengths = (lengths + 1) * ~idle
        if ended.any():
            assert (info["episode"]["r"][ended] == reward[ended]).all()
            assert (info["episode"]["l"][ended] == lengths[ended]).all()
            returns += list(info["episode"]["r"][ended])
        idle = ended
    assert np.mean(returns) == pytest.approx(0.53945, abs=3.5 * 0.5 / np.sqrt(len(returns)))  # a reference value
