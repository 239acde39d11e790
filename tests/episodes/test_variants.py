"""No warning and several hires in the environments, against the simulator that draws every candidate."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from test_sampler import LEVEL, same_law

import literal
from cases import MODES, VARIANT_IDS, problem_of, variants
from sdsp_gym import InputError, Problem, sample_paths
from sdsp_gym.episodes import large_batch
from sdsp_gym.episodes.sampler import draw

EPISODES = 12_000
BOTH = {"warning": False, "hires": 2}


def rule(t, k, waited, left):
    return ((k + left) % 3 == 0) & ((waited > 0.03) | (k % 2 == 0)) | (t == 1)


def first_episodes(arguments, act):
    """One in each slot. Columns: slot, time, count, waited, left, reward, ended."""
    envs = gym.make_vec("SDSP-v0", EPISODES, **arguments)
    _, info = envs.reset(seed=1)
    live, rows = np.ones(EPISODES, dtype=bool), []
    while live.any():
        state = info["time"], info["count"], info.get("waited", live * 1.0), info.get("left", live * 1)
        _, reward, ended, _, info = envs.step(act(*state))
        rows.append(np.column_stack([np.arange(EPISODES), *state, reward, ended])[live])
        live &= ~ended
    rows = np.concatenate(rows)
    return rows[np.argsort(rows[:, 0], kind="stable")]


@pytest.mark.slow(1)
@pytest.mark.parametrize("name", literal.VARIANTS)
def test_both_kinds_of_batch_play_the_literal_game(name, monkeypatch):
    case = literal.VARIANTS[name]
    found, has_warning = literal.decisions(case, EPISODES, seed=2), case.arguments.get("warning", True)
    won = literal.wins(
        found,
        lambda t, k, waited, left: rule(t, k, waited + has_warning, left),
        case.arguments.get("hires", 1),
        EPISODES,
    )
    theirs = np.c_[found.time, found.count, found.waited]
    for many in (1, 10**9)[has_warning:]:
        monkeypatch.setattr(large_batch, "MANY", many)
        share = first_episodes(case.arguments, rule)[:, 5].sum() / EPISODES
        assert share == pytest.approx(won.mean(), abs=4 * np.sqrt(2 * won.var() / EPISODES))
        rows = first_episodes(case.arguments, lambda t, *_: 0 * t > 0)
        rows = rows[rows[:, 2] > 0]
        episode = rows[:, 0].astype(int)
        assert same_law(*(np.bincount(x, minlength=EPISODES)[:, None] for x in (episode, found.episode))) > LEVEL
        for columns in ([0, 1], [1, 2])[: 2 - has_warning]:  # the last decision of each episode
            assert (
                same_law(
                    rows[rows[:, 6] == 1][:, 1:4][:, columns],
                    theirs[np.diff(found.episode, append=-1) != 0][:, columns],
                )
                > LEVEL
            )


def test_a_candidate_is_there_at_the_instant_he_leaves():
    def waits(arrival, wait):
        block = draw(Problem(n=1, arrival=arrival, wait=wait, warning=False), np.random.default_rng(0), 1)
        return block.time.tolist(), block.waited.round(12).tolist()

    assert waits(0.7, 0.15) == ([0.7, 0.75, 0.8, 0.85], [0, 0.05, 0.1, 0.15])
    assert waits(0.7, 0.149999)[0] == [0.7, 0.75, 0.8]
    assert waits(0.9, 0.1) == ([0.9, 0.95, 1], [0, 0.05, 0.1])
    assert waits(0.93, 0.07) == ([0.93, 0.98, 1], [0, 0.05, 0.07])
    assert waits(1, "fixed(1)") == ([1], [0])


@pytest.mark.parametrize("slots", [500, 4000])
def test_nothing_shown_tells_when_he_will_leave(slots):
    """Waits are memoryless, so whether he is there at the next review must be independent of all that is shown."""
    envs = gym.make_vec(
        "SDSP-NoWarning-v0", slots, n=1, observation="history", autoreset_mode="SameStep", fixed_info_keys=True
    )
    observations, info = envs.reset(seed=0)
    shown, gone = [], []
    for _ in range(40_000 // slots):
        assert {key for key in info if key[0] != "_" and "final" not in key} == {
            "time",
            "count",
            "waited",
            "is_success",
        }
        early, seen = info["time"] < 0.95, np.c_[observations, info["time"], info["waited"], info["is_success"]]
        observations, _, ended, _, info = envs.step(np.zeros(slots, dtype=int))
        shown.append(seen[early]), gone.append(ended[early])
    shown, gone = np.concatenate(shown), np.concatenate(gone)
    assert gone.mean() == pytest.approx(-np.expm1(-0.25), abs=4 * np.sqrt(0.25 / gone.size))
    for column in shown.T:
        assert stats.ks_2samp(column[gone], column[~gone]).pvalue > LEVEL


def test_the_text_shows_reviews_departures_and_hires():
    env, frames = gym.make("SDSP-Patience-v0", hires=2, render_mode="ansi"), []
    _, info = env.reset(seed=0)
    for step in range(300):
        assert f"{info['left']} of 2 hires left" in env.render()
        _, reward, ended, _, info = env.step(step % 7 == 0)
        frames.append(env.render())
        assert ("Won" in frames[-1], "Lost" in frames[-1]) == (reward, ended and not reward)
        if ended:
            _, info = env.reset()
    for words in ("=o=", "| left\n", "| hired\n", "the best of all, left without warning", "Accept, or not yet?"):
        assert any(words in frame for frame in frames), words


@pytest.mark.slow(1)
@pytest.mark.parametrize("slots", [3, 1500])
@settings(max_examples=20)
@given(variants, st.sampled_from(MODES))
def test_observations_say_what_info_says(slots, problem, mode):
    envs = gym.make_vec("SDSP-v0", slots, observation=mode, autoreset_mode="SameStep", **problem.to_dict())
    (observations, info), rng = envs.reset(seed=0), np.random.default_rng(0)
    previous, left = np.zeros(slots), np.full(slots, problem.hires)
    for _ in range(12):
        assert observations in envs.observation_space
        assert ("waited" in info, "left" in info) == (not problem.warning, problem.hires > 1)
        assert (info.get("left", 1) == left).all()
        columns = [info["time"], info["count"] / problem.size]
        columns += [info["waited"]] * (not problem.warning) if "waited" in info else []
        if mode == "history":
            columns = [*columns, *observations.T[len(columns) : 5], previous]
        columns += [left / problem.hires] * (problem.hires > 1)
        np.testing.assert_allclose(
            observations.T, {"time": columns[:1], "count": columns[1:2]}.get(mode, columns), rtol=1e-6
        )
        accept, time = rng.random(slots) < 0.3, info["time"]
        observations, reward, ended, _, info = envs.step(accept)
        assert ended[accept & (left == 1)].all()
        assert not reward[~(ended & accept)].any()
        previous, left = np.where(ended, 0, time), np.where(ended, problem.hires, left - accept)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("env_id", VARIANT_IDS)
def test_gymnasiums_checker_has_no_complaint(env_id, mode):
    check_env(gym.make(env_id, observation=mode).unwrapped, skip_render_check=mode != "state")


@pytest.mark.parametrize("fixed", [False, True])
@pytest.mark.parametrize("mode", AutoresetMode)
def test_one_slot_matches_the_single_environment(mode, fixed):
    arguments = {"observation": "history", "fixed_info_keys": fixed, **BOTH}
    native = gym.make_vec("SDSP-v0", 1, autoreset_mode=mode, **arguments)
    theirs = gym.vector.SyncVectorEnv([lambda: gym.make("SDSP-v0", **arguments)], autoreset_mode=mode)
    assert data_equivalence(native.reset(seed=3), theirs.reset(seed=3), exact=True)
    for step in range(200):
        one, other = (envs.step(np.array([step % 4 == 0], dtype=int)) for envs in (native, theirs))
        assert data_equivalence(one, other, exact=True)
        if mode is AutoresetMode.DISABLED and one[2][0]:
            assert data_equivalence(*(envs.reset(options={"reset_mask": one[2]}) for envs in (native, theirs)))


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda envs: pickle.loads(pickle.dumps(envs))])
@pytest.mark.parametrize("slots", [8, 2000])
def test_copies_continue_identically(slots, clone):
    def play(envs):
        return tuple(envs.step((np.arange(slots) + step) % 5 == 0) for step in range(25))

    envs = gym.make_vec("SDSP-v0", slots, observation="history", **BOTH)
    envs.reset(seed=0), play(envs)
    envs.reset(seed=1, options={"reset_mask": np.arange(slots) % 2 == 0}), play(envs)
    assert data_equivalence(play(clone(envs)), play(envs), exact=True)


def test_fixed_info_keys():
    env = gym.make("SDSP-Hires-v0", fixed_info_keys=True)
    infos = [env.reset(seed=0)[1]]
    for step in range(50):
        _, reward, ended, _, info = env.step(step % 2)
        assert info["is_success"] == reward
        infos += [info, env.reset()[1]] if ended else [info]
    assert {frozenset(info) for info in infos} == {frozenset({"time", "count", "left", "is_success"})}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        *(
            ({"hires": hires}, "hires must be a whole number from 1 to 1,000,000")
            for hires in (0, -1, 1.5, 10**7, True)
        ),
        *(
            ({"warning": False, "review": x}, "review must be a finite number, 0.001 or more")
            for x in (0, -1, 1e-9, np.nan, "1")
        ),
        ({"review": 0.1}, "Add warning=False"),
        *(({"warning": x}, "warning must be True or False") for x in ("no", 0)),
    ],
)
def test_bad_rules_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        gym.make("SDSP-v0", **arguments)


def test_an_unknown_keyword_is_refused_in_pythons_words():
    for make in (gym.make, gym.make_vec):
        with pytest.raises(TypeError, match=r"unexpected keyword argument 'hire'. Did you mean 'hires'"):
            make("SDSP-v0", hire=2)


def test_the_ids_and_their_parts():
    assert problem_of("SDSP-NoWarning-v0") == Problem(n=20, warning=False, review=0.05)
    assert problem_of("SDSP-Patience-v0") == Problem(n=20, wait="uniform(low=0.1, high=0.3)", warning=False)
    assert problem_of("SDSP-Hires-v0") == Problem(n=20, hires=3)
    assert gym.make("SDSP-NoWarning-v0", warning=True).unwrapped.problem == problem_of("SDSP-v0")
    assert problem_of("SDSP-v0").to_dict().keys() == {"n", "poisson", "arrival", "wait"}


@settings(max_examples=25)
@given(variants, st.sampled_from(MODES))
def test_paths_are_whole_episodes(problem, mode):
    paths = sample_paths(problem, episodes=200, observation=mode, seed=3)
    assert all(
        row in gym.make("SDSP-v0", observation=mode, **problem.to_dict()).observation_space
        for row in paths.observations[:3]
    )
    assert (paths.last.sum(), paths.last[-1]) == (200, True)
    episode = np.cumsum(paths.last) - paths.last
    assert not problem.n or paths.payoff[paths.last].all()
    going = np.flatnonzero(paths.resume >= 0)
    assert going.size == (problem.hires > 1) * np.count_nonzero((paths.payoff == 0) & ~paths.last)
    assert ((paths.resume[going] > going) & (episode[paths.resume[going]] == episode[going])).all()
    np.testing.assert_equal(paths.observations, sample_paths(problem, 200, mode, seed=3).observations_after(0))


@pytest.mark.slow(1)
def test_paths_pay_as_the_literal_game():
    case, episodes = literal.VARIANTS["patience, 2 hires"], 30_000
    paths = sample_paths(Problem(**case.arguments), episodes=episodes, seed=0)
    at, wins = np.flatnonzero(np.r_[True, paths.last[:-1]]), 0
    for hired in range(2):  # accept the first who has waited 0.1 with 5 seen, twice over
        seen = paths.observations_after(hired)
        assert (seen[:, 3] == 1 - hired / 2).all()
        stops = np.flatnonzero((accepts := (seen[:, 1] > 0.24) & (seen[:, 2] > 0.099)) | paths.last)
        at = stops[np.searchsorted(stops, at)]
        wins += paths.payoff[at[accepts[at]]].sum()
        at = paths.resume[at[accepts[at] & (paths.resume[at] >= 0)]]
    won = literal.wins(
        literal.decisions(case, episodes, 1), lambda t, k, waited, left: (k >= 5) & (waited > 0.099), 2, episodes
    )
    assert wins / episodes == pytest.approx(won.mean(), abs=4 * np.sqrt(2 * won.var() / episodes))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"episodes": 0}, "episodes must"),
        ({"problem": Problem(n=10**9, hires=3, wait=0), "observation": "history", "episodes": 4e6}, "up to 3 GB. Ask"),
        ({"episodes": 10**8}, "to 20,0.* call sample_paths again"),
        ({"seed": -1}, "seed must"),
        ({"observation": "stat"}, "Did you mean"),
    ],
)
def test_bad_paths(arguments, message):
    with pytest.raises(InputError, match=message):
        sample_paths(**{"problem": Problem(n=20)} | arguments)
