"""`SDSP-Many-v0`: its episodes, its weights, and all that the other ids can do."""

import copy
import pickle
import tracemalloc
from operator import attrgetter

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from sdsp_baselines import evaluate
from sdsp_gym import InputError, Problem, context_of, many_problems, sample_paths

ID = "SDSP-Many-v0"
THREE = [
    Problem(n=4, wait="fixed(0.3)"),
    Problem(poisson=2, arrival="piecewise(edges=[0, 0.2, 1], weights=[3, 1])"),
    Problem(n=200, wait="exponential(mean=0.02)"),
]


def with_rules(**rules):
    return [Problem(**problem.to_dict() | rules) for problem in THREE]


def play(env, steps, seed=None):
    """The observations of a single or a vector environment, under fixed actions."""
    seen = [] if seed is None else [env.reset(seed=seed)[0]]
    for step in range(steps):
        if isinstance(env, gym.Env):
            observation, _, ended, _, _ = env.step(step % 3 == 0)
            seen.append(env.reset()[0] if ended else observation)
        else:
            seen.append(env.step((np.arange(env.num_envs) + step) % 3 == 0)[0])
    return np.array(seen)


def make(copies, **arguments):
    return gym.make_vec(ID, copies, **arguments) if copies else gym.make(ID, **arguments)


def first_episodes(envs, accepts):
    """The problem and the reward of each copy's next episode."""
    observations, info = envs.reset()
    problems = info["problem"]
    won = np.zeros(envs.num_envs)
    live = np.ones(envs.num_envs, dtype=bool)
    while live.any():
        assert (info["problem"] == problems)[live].all()
        observations, rewards, ended, _, info = envs.step(accepts(observations))
        won += rewards * live
        live &= ~ended
    return problems, won


@pytest.mark.parametrize("rules", [{}, {"hires": 2}, {"warning": False, "review": 0.2, "hires": 2}], ids=str)
@pytest.mark.slow(2)
def test_each_problem_wins_as_evaluate_says(rules):
    problems = with_rules(**rules)
    envs = gym.make_vec(ID, 30_000, problems=problems)
    envs.reset(seed=0)
    rounds = [first_episodes(envs, lambda x: x[:, 0] + x[:, 1] > 0.93) for _ in range(6)]
    indices, won = map(np.concatenate, zip(*rounds, strict=True))
    for index, problem in enumerate(problems):
        exact = evaluate(problem, lambda t, k, size=problem.size: t + k / size > 0.93, tolerance=1e-4).value
        own = won[indices == index]
        assert own.mean() == pytest.approx(exact, abs=3.5 * stats.sem(own))


@pytest.mark.slow(1)
def test_the_single_environment_wins_as_evaluate_says():
    env = gym.make(ID, problems=THREE).unwrapped
    env.reset(seed=0)
    won = [[], [], []]
    for _ in range(15_000):
        _, info = env.reset()
        ended = False
        while not ended:
            _, reward, ended, _, info = env.step(info["time"] > 0.4)
        won[info["problem"]].append(reward)
    for problem, own in zip(THREE, won, strict=True):
        assert np.mean(own) == pytest.approx(evaluate(problem, lambda t, k: t > 0.4).value, abs=3.5 * stats.sem(own))


@pytest.mark.parametrize("accepted", [0, 2])
def test_problems_are_drawn_by_their_weights_whatever_the_actions(accepted):
    """Only one problem's episodes are cut short."""
    envs = gym.make_vec(ID, 500, problems=[*THREE, Problem(n=9)], weights=[1, 2, 5, 0], autoreset_mode="SameStep")
    _, info = envs.reset(seed=0)
    begun = [info["problem"]]
    for _ in range(300):
        _, _, ended, _, info = envs.step(info["problem"] == accepted)
        begun.append(info["problem"][ended])
    begun = np.concatenate(begun)
    assert stats.chisquare(np.bincount(begun), np.array([1, 2, 5]) / 8 * begun.size).pvalue > 0.01
    assert abs(stats.pearsonr(begun[1:], begun[:-1]).statistic) < 3.5 / np.sqrt(begun.size)


def test_no_episode_comes_twice_even_where_problems_are_equal_or_weights_change():
    envs = gym.make_vec(ID, 64, problems=[Problem(n=5, wait="fixed(0)")] * 20)
    times = [envs.reset(seed=0)[1]["time"]]
    for step in range(1500):
        if step % 100 == 0:
            envs.unwrapped.weights = np.arange(20) + step
        times.append(envs.reset()[1]["time"])
    times = np.concatenate(times)
    assert np.unique(times).size == times.size
    assert stats.kstest(times, stats.beta(1, 5).cdf).pvalue > 0.01  # the first of five arrivals


@pytest.mark.parametrize("copies", [0, 50])
@pytest.mark.parametrize("mode", ["state", "history", "time", "count", "raw"])
@pytest.mark.parametrize("context", [context_of, None, lambda problem: problem.wait.low])
def test_the_observation_is_the_problems_own_and_then_its_context(copies, mode, context):
    problems = [Problem(n=1, arrival=f"fixed({x})", wait=x, hires=2) for x in (0.125, 0.25, 0.375)]
    env = make(copies, problems=problems, observation=mode, context=context)
    for seed in range(5):
        observations, info = env.reset(seed=seed)
        assert observations in env.observation_space
        for observation, index in zip(np.atleast_2d(observations), np.atleast_1d(info["problem"]), strict=True):
            own = sample_paths(problems[index], 1, mode).observations[0]
            assert observation.tolist() == np.r_[own, context(problems[index]) if context else []].tolist()


def test_a_hire_changes_only_its_own_columns():
    problems = with_rules(hires=3, warning=False)
    envs = gym.make_vec(ID, 200, problems=problems, observation="history")
    envs.reset(seed=0)
    observations, _, _, _, info = envs.step(np.ones(200, dtype=int))
    assert set(info["left"]) == {2, 3}
    assert observations[:, 6] == pytest.approx(info["left"] / 3)
    assert (observations[:, 7:] == [context_of(problems[index]) for index in info["problem"]]).all()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("arguments", [{}, {"problems": with_rules(warning=False, hires=2), "context": None}])
def test_gymnasiums_checker(arguments):
    check_env(gym.make(ID, **arguments).unwrapped, skip_render_check=True)


def test_the_default_set():
    env = gym.make(ID).unwrapped
    assert (len(env.problems), env.problems[:5], env.context) == (2048, tuple(many_problems(5, seed=0)), context_of)
    assert env.observation_space == gym.make(ID, problems=THREE).observation_space


@pytest.mark.parametrize("copies", [0, 7])
def test_a_seed_fixes_the_episodes_whatever_came_before(copies):
    env = make(copies, problems=THREE)
    first = play(env, 300, seed=1)
    assert not np.array_equal(play(env, 300, seed=2), first)
    assert np.array_equal(play(env, 300, seed=1), first)
    assert np.array_equal(play(env, 300, seed=1), first)  # the same seed twice running


def test_one_copy_plays_the_single_environments_episodes():
    envs = gym.make_vec(ID, 1, problems=THREE, autoreset_mode="SameStep")
    assert np.array_equal(play(envs, 500, seed=3)[:, 0], play(gym.make(ID, problems=THREE), 500, seed=3))


@pytest.mark.parametrize(
    ("copies", "duplicate"),
    [(0, copy.copy), *((n, f) for n in (0, 7) for f in (copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))))],
)
def test_a_copy_plays_on_alike_and_by_itself(copies, duplicate):
    env = make(copies, problems=with_rules(hires=2), context=attrgetter("size")).unwrapped
    assert np.array_equal(play(duplicate(env), 50, seed=0), play(env, 50, seed=0))
    env.weights = [1, 0, 3]
    twin = duplicate(env)
    ahead = play(twin, 1500)
    twin.weights = [0, 1, 0]
    assert np.array_equal(play(env, 1500), ahead)


@pytest.mark.parametrize("arguments", [{}, {"problems": THREE, "weights": np.array([1, 2, 3]), "context": context_of}])
def test_the_spec_is_stored_as_json_and_made_again(arguments):
    env = gym.make(ID, **arguments)
    spec = EnvSpec.from_json(env.spec.to_json())
    assert np.array_equal(play(gym.make(spec), 30, seed=0), play(env, 30, seed=0))
    assert gym.make_vec(spec, 2).unwrapped.problems == env.unwrapped.problems


def test_the_spec_follows_the_weights():
    env = gym.make(ID, problems=iter(THREE), context=None).unwrapped
    env.weights = [0, 0, 1]
    again = gym.make(EnvSpec.from_json(env.spec.to_json())).unwrapped
    assert (again.weights.tolist(), again.context, again.problems) == ([0, 0, 1], None, tuple(THREE))


def test_same_step_gives_the_ended_episodes_problem_in_the_final_info():
    envs = gym.make_vec(ID, 100, problems=THREE, autoreset_mode="SameStep")
    before, info = envs.reset(seed=0)
    _, _, _, _, after = envs.step(np.ones(100, dtype=int))
    assert (after["final_info"]["problem"] == info["problem"]).all()
    assert np.array_equal(np.stack(after["final_obs"]), before)
    assert (after["problem"] != info["problem"]).any()


def test_a_step_limit_truncates():
    envs = gym.make_vec(ID, 100, problems=THREE, max_episode_steps=1)
    envs.reset(seed=0)
    assert envs.step(np.zeros(100, dtype=int))[3].all()


def test_an_option_chooses_the_problem_of_one_episode():
    env = gym.make(ID, problems=THREE, weights=[1, 0, 0])
    assert [env.reset(seed=0, options={"problem": 2})[1]["problem"], env.reset()[1]["problem"]] == [2, 0]


def test_options_choose_problems_for_the_copies_of_a_mask():
    envs = gym.make_vec(ID, 4, problems=THREE, weights=[1, 0, 0], autoreset_mode="Disabled")
    before, info = envs.reset(seed=0, options={"problem": 2})
    assert info["problem"].tolist() == [2] * 4
    mask = np.array([False, True, False, True])
    after, info = envs.reset(options={"problem": [0, 1, 0, 2], "reset_mask": mask})
    assert np.array_equal(after[~mask], before[~mask])
    assert envs.step(np.ones(4, dtype=int))[4]["problem"].tolist() == [2, 1, 2, 2]
    assert envs.reset()[1]["problem"].tolist() == [0] * 4


@pytest.mark.parametrize("copies", [0, 2])
@pytest.mark.parametrize("options", [*({"problem": x} for x in (3, -1, 1.0, True, None, THREE[0], [0] * 3)), {"n": 1}])
def test_bad_options(copies, options):
    with pytest.raises(InputError, match=r"from 0 to 2|no option 'n'"):
        make(copies, problems=THREE).reset(options=options)


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 2), st.integers(1, 40)), min_size=1, max_size=6), st.booleans())
def test_new_weights_hold_from_each_copys_very_next_episode(stages, same_step):
    envs = gym.make_vec(ID, 16, problems=THREE, autoreset_mode="SameStep" if same_step else "NextStep")
    _, info = envs.reset(seed=0)
    ended = np.zeros(16, dtype=bool)
    for index, steps in stages:
        envs.weights = np.eye(3)[index]
        for _ in range(steps):
            playing, was_ended = info["problem"], ended
            _, _, ended, _, info = envs.step(np.zeros(16, dtype=int))
            assert (info["problem"] == np.where(ended if same_step else was_ended, index, playing)).all()


@pytest.mark.parametrize(
    "assign",
    [
        lambda env, value: setattr(env.unwrapped, "weights", value),
        lambda env, value: setattr(env, "weights", value),
        lambda env, value: env.set_wrapper_attr("weights", value),
    ],
    ids=["unwrapped", "on the wrapper", "set_wrapper_attr"],
)
def test_each_way_to_assign_weights(assign):
    env = gym.wrappers.RecordEpisodeStatistics(gym.make(ID, problems=THREE, weights=[1, 0, 0]))
    env.reset(seed=0)
    for index in (2, 1, 0, 2):
        before = env.reset()[1]["problem"]
        assign(env, np.eye(3)[index])
        assert env.step(0)[4]["problem"] == before
        assert {env.reset()[1]["problem"] for _ in range(20)} == {index}
        assert env.get_wrapper_attr("weights").tolist() == np.eye(3)[index].tolist()


@pytest.mark.parametrize("kind", ["sync", "async", "vector_entry_point"])
def test_assigning_weights_to_gymnasiums_vectors(kind):
    envs = gym.make_vec(ID, 2, vectorization_mode=kind, problems=THREE, weights=[1, 0, 0])
    envs.reset(seed=0)
    if kind == "vector_entry_point":
        envs = gym.wrappers.vector.RecordEpisodeStatistics(envs)
        envs.weights = [0, 0, 1]
    else:
        envs.set_attr("weights", np.array([0, 0, 1]))
    envs.step(np.ones(2, dtype=int))
    assert envs.step(np.ones(2, dtype=int))[4]["problem"].tolist() == [2, 2]
    envs.close()


class Blending(gym.Wrapper):
    def __init__(self, env, weights):
        super().__init__(env)
        self.weights = weights


@pytest.mark.filterwarnings("error")
def test_a_wrappers_own_weights_are_left_to_it():
    env = Blending(gym.make(ID, problems=THREE), [0.5, 0.5])
    env.reset()
    env.weights = [0, 0, 1]
    with pytest.warns(UserWarning, match="Blending has `weights` of its own"):
        env.reset()
    assert (env.weights, env.unwrapped.weights.tolist()) == ([0, 0, 1], [1, 1, 1])


def test_weights_cannot_be_edited_in_place():
    given = np.ones(3)
    env = copy.deepcopy(gym.make(ID, problems=THREE, weights=given).unwrapped)
    with pytest.raises(ValueError, match="read-only"):
        env.weights[0] = 5
    with pytest.raises(ValueError, match="read-only"):
        env.weights *= 2
    assert given.flags.writeable


@pytest.mark.parametrize("name", ["problem", "problems", "context", "n", "wait", "hires"])
def test_nothing_else_can_be_assigned(name):
    env = gym.make(ID, problems=THREE)
    with pytest.raises(InputError, match=r"[aA]ssign `weights`"):
        setattr(env.unwrapped, name, 2)
    with pytest.raises(InputError, match=r"[aA]ssign `weights`"):
        env.set_wrapper_attr(name, 2)
    setattr(env, name, 2)
    with pytest.raises(InputError, match=r"[aA]ssign `weights`"):
        env.reset()
    assert env.reset()[0] in env.observation_space


def test_it_has_no_one_problem():
    env = gym.make(ID, problems=THREE).unwrapped
    assert not hasattr(env, "problem")
    with pytest.raises(InputError, match=r"one_agent\.py"):
        _ = env.problem


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"problems": [*THREE, Problem(n=5, hires=2)]}, r"problems\[3\] has hires=2"),
        ({"problems": [*THREE, Problem(n=5, warning=False)]}, r"problems\[3\] has warning=False"),
        ({"problems": [Problem(n=5, warning=False, review=x) for x in (0.1, 0.2)]}, r"problems\[1\] has review=0.2"),
        ({"problems": [THREE[0], "SDSP-v0"]}, r"problems\[1\]: Expected a Problem"),
        ({"problems": [{"n": 5}, {"m": 5}]}, r"problems\[1\]: .*'m'"),
        ({"problems": THREE[0]}, "must be a list"),
        ({"problems": []}, "1 to 100,000"),
        ({"problems": THREE * 40_000}, "1 to 100,000"),
        ({"observation": "raw"}, r"37 in problems\[1\], and 4 in problems\[0\]"),
        ({"context": lambda problem: [0] * (problem.n or 2)}, r"problems\[1\] has 2 numbers"),
        ({"context": lambda problem: [problem.n or np.nan]}, r"problems\[1\] must be .* finite"),
        ({"context": lambda problem: [2e15]}, r"problems\[0\] must be .* within 1e15"),
        ({"context": lambda problem: [[1, 2]]}, r"problems\[0\] must be a flat"),
        ({"context": lambda problem: None}, r"problems\[0\] must be a flat"),
        ({"context": lambda problem: 1 / problem.n}, r"failed on problems\[1\] \(TypeError"),
        ({"context": [1, 2]}, "must be a function"),
        *(({"weights": [1, 1, x]}, r"weight of problems\[2\]") for x in (-1, np.nan, np.inf, None, "1", [1])),
        ({"weights": [1, 1]}, "from index 0 to 2; got 2"),
        ({"weights": {0: 1}}, "from index 0 to 2"),
        ({"weights": [0, 0, 0]}, "0 at every index"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        gym.make(ID, **{"problems": THREE} | arguments)


def test_a_field_of_one_problem_is_no_argument():
    with pytest.raises(TypeError, match=r"unexpected keyword argument 'n'.*problems, weights, context"):
        gym.make(ID, n=5)


def test_bad_weights_change_nothing_and_huge_ones_do():
    env = gym.make(ID, problems=THREE, weights=[0, 1e308, 1e308]).unwrapped
    with pytest.raises(InputError, match=r"problems\[0\]"):
        env.weights = [-1, 0, 0]
    assert {env.reset(seed=seed)[1]["problem"] for seed in range(20)} == {1, 2}


def test_long_episodes_limit_the_copies_and_the_problems():
    with pytest.raises(InputError, match=r"room for 7,0\d\d copies"):
        gym.make_vec(ID, 8000, problems=with_rules(warning=False, review=0.001))
    with pytest.raises(InputError, match=r"room for 7,0\d\d problems"):
        gym.make(ID, problems=with_rules(warning=False, review=0.001) * 2500, context=lambda problem: [0] * 8)


def test_a_curriculum_leaves_no_large_stocks_behind():
    envs = gym.make_vec(ID, 4096, problems=THREE * 100)
    for index in range(5):
        envs.weights = np.eye(300)[index]
        for _ in range(22):
            envs.reset()
    assert not envs._dealer._stocks


@pytest.mark.parametrize("copies", [0, 5])
def test_each_episode_is_rendered_as_its_own_problems(copies):
    env = make(copies, problems=THREE, render_mode="ansi")
    _, info = env.reset(seed=0)
    for step in range(120):
        if step % 50 == 0:
            env.unwrapped.weights = [1, 1, step]
        frames = env.render() if copies else [env.render()]
        states = (np.atleast_1d(info[name]) for name in ("time", "count", "problem"))
        for frame, time, count, index in zip(frames, *states, strict=True):
            assert f"t = {time:.3f}, seen {count} of {THREE[index].number.in_picture}" in frame
        _, _, ended, _, info = env.step(np.zeros(copies, dtype=int) if copies else 0)
        if not copies and ended:
            _, info = env.reset()


@pytest.mark.slow(3)
def test_memory_grows_no_faster_than_the_number_of_problems():
    def peak(count):
        tracemalloc.start()
        play(gym.make_vec(ID, 256, problems=THREE * count), 40, seed=0)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    assert peak(200) < 10 * peak(20)
