"""The environments against a simulator that draws every candidate."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import literal
from cases import problems
from sdsp_gym import Problem, sample_paths
from sdsp_gym.episodes.sampler import draw
from sdsp_gym.episodes.variates import binomial, gamma

EPISODES = 60_000
LEVEL = 1e-4  # for each of some 150 seeded comparisons


def rejecting_all(arguments, seed):
    """One episode in each slot of a vector environment. Columns: episode, time, count, is last, raw observation."""
    envs = gym.make_vec("SDSP-v0", EPISODES, observation="history", **arguments)
    observations, info = envs.reset(seed=seed)
    live, rows = np.ones(EPISODES, dtype=bool), []
    while live.any():
        before = np.c_[np.arange(EPISODES), info["time"], info["count"], observations]
        observations, _, ended, _, info = envs.step(np.zeros(EPISODES, dtype=int))
        rows.append(np.c_[before[:, :3], ended, before[:, 3:]][live])
        live &= ~ended
    rows = np.concatenate(rows)
    return rows[np.argsort(rows[:, 0], kind="stable")]


def same_law(ours, theirs):
    """The p-value of a chi-squared test on the joint law of the columns."""
    both = np.r_[ours, theirs].round(5)
    bins = [np.searchsorted(np.unique(np.quantile(x, np.arange(1, 12) / 12)), x) for x in both.T]
    group = np.unique(np.ravel_multi_index(bins, [12] * len(bins)), return_inverse=True)[1]
    table = np.array([np.bincount(part, minlength=group.max() + 1) for part in np.split(group, [len(ours)])])
    rare = table.sum(axis=0) < 20
    table = np.c_[table[:, ~rare], table[:, rare].sum(axis=1)]
    return stats.chi2_contingency(table[:, table.any(axis=0)]).pvalue


@pytest.mark.slow(2)
@pytest.mark.parametrize("name", literal.CASES)
def test_decisions_have_the_literal_distribution(name):
    case = literal.CASES[name]
    size = Problem(**case.arguments).size
    rows, found = rejecting_all(case.arguments, seed=1), literal.decisions(case, EPISODES, seed=2)
    empty, rows = rows[rows[:, 2] == 0], rows[rows[:, 2] > 0]
    assert (empty[:, 1:4] == [1, 0, 1]).all()
    episode = rows[:, 0].astype(int)
    lengths = [np.bincount(x, minlength=EPISODES)[:, None] for x in (episode, found.episode)]
    assert same_law(*lengths) > LEVEL

    previous = np.where(np.diff(found.episode, prepend=-1) == 0, np.roll(found.time, 1), 0)
    ours = np.c_[
        rows[:, 1:4],
        rows[:, 6],
        np.rint(rows[:, 7] * size),
        np.rint(rows[:, 8] * (1 + np.log(max(size, 1)))),
        rows[:, 9],
    ]
    theirs = np.c_[found.time, found.count, found.is_best, found.waited, found.place, found.records, previous]
    for step in range(3):  # one decision from each episode, so that rows are independent
        mine, other = (np.arange(x.size) - np.searchsorted(x, x) == step for x in (episode, found.episode))
        for columns in ([0, 1, 2], [1, 4], [0, 3], [4, 5], [0, 6]) if other.sum() > 200 else ():
            assert same_law(ours[mine][:, columns], theirs[other][:, columns]) > LEVEL, (step, columns)


@pytest.mark.slow(1)
def test_the_comparison_notices_a_small_change():
    rows, found = (
        rejecting_all({"n": 20, "wait": "exponential(rate=5.4)"}, 1),
        literal.decisions(literal.CASES["default"], EPISODES, 2),
    )
    assert same_law(rows[:, [6]], found.waited[:, None]) < LEVEL


def test_the_single_environment_pays_as_the_literal_one():
    env, wins, episodes = gym.make("SDSP-v0"), 0, 40_000
    env.reset(seed=0)
    for _ in range(episodes):
        _, info = env.reset()
        ended = False
        while not ended:
            _, reward, ended, _, info = env.step(info["count"] >= 6)
            wins += reward
    found = literal.decisions(literal.CASES["default"], episodes, seed=3)
    share, error = literal.success(found, found.count >= 6, episodes)
    assert wins / episodes == pytest.approx(share, abs=3.5 * np.sqrt(2) * error)


@pytest.mark.parametrize("size", [{"n": 10**9}, {"poisson": 1e9}, {"candidates": [10**9]}])
def test_a_billion_candidates(size):
    block = draw(Problem(**size, wait="fixed(0)"), np.random.default_rng(0), 20_000)
    harmonic = special.digamma(1e9 + 1) + np.euler_gamma  # the mean number of records
    assert block.lengths.mean() == pytest.approx(harmonic, abs=4 * np.sqrt(harmonic / 20_000))
    assert stats.kstest(block.time[block.best], "uniform").pvalue > LEVEL

    block = draw(Problem(**size), np.random.default_rng(0), 20_000)
    time, count = (x[block.best & (block.time < 0.99) & (block.time > 0.01)] for x in (block.time, block.count))
    spread = np.sqrt(1e9 * time * (1 if "poisson" in size else 1 - time))
    assert stats.kstest((count - 1e9 * time) / spread, "norm").pvalue > LEVEL


@settings(max_examples=60)
@given(problems, st.integers(0, 1000))
def test_episodes_are_consistent(problem, seed):
    block = draw(problem, np.random.default_rng(seed), 500)
    inside = ~block.last[:-1]
    assert block.last.sum() == 500
    assert (np.diff(block.time)[inside] >= 0).all()
    assert (np.diff(block.count)[inside] > 0).all()
    assert ((block.time >= 0) & (block.time <= 1)).all()
    if problem.n:
        assert ((block.count >= 1) & (block.count <= problem.n)).all()
        assert (block.count[block.time == 1] == problem.n).all()


def test_times_that_differ_by_rounding_are_one():
    block = draw(Problem(n=5, arrival=[0.7, 0.8], wait="fixed(0.1)"), np.random.default_rng(0), 200)
    assert set(block.time) == {0.8, 0.9}
    assert (block.count == 5).all()


@pytest.mark.parametrize("shape", [1, 2, 7, 1e9])
def test_gamma_draws(shape):
    assert (
        stats.kstest(gamma(np.random.default_rng(0), np.full(400_000, float(shape))), stats.gamma(shape).cdf).pvalue
        > LEVEL
    )


@pytest.mark.parametrize(("trials", "chance"), [(1, 0.3), (2, 0.5), (5, 0.9), (19, 0.04), (48, 0.5), (200, 0.7)])
def test_binomial_draws(trials, chance):
    rng, size = np.random.default_rng(0), 200_000
    # Mixed with other parameters, as in an episode.
    drawn = binomial(rng, np.tile([trials, 3], size), np.tile([chance, 0.2], size))[::2]
    assert same_law(drawn[:, None], rng.binomial(trials, chance, size)[:, None]) > LEVEL
    assert drawn.mean() == pytest.approx(trials * chance, abs=4 * np.sqrt(trials * chance * (1 - chance) / size))


@pytest.mark.parametrize(
    ("env_id", "counts", "rows"),
    [
        ("SDSP-v0", 173768, 43619),
        ("SDSP-Poisson-v0", 96919, 39550),
        ("SDSP-NoWarning-v0", 94614, 200992),
        ("SDSP-Hires-v0", 233345, 43619),
    ],
)
def test_a_seed_gives_the_episodes_that_it_gave_in_release_0_3(env_id, counts, rows):
    envs = gym.make_vec(env_id, 1100)
    envs.reset(seed=0)
    assert sum(envs.step(np.arange(1100) % 2)[4]["count"].sum() for _ in range(20)) == counts
    assert len(sample_paths(envs.problem, 20_000, seed=0).last) == rows
