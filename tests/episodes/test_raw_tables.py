"""The table of observation="raw", against a simulator that draws every candidate."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import literal
from cases import problems
from raw_tables import ARRIVAL, DEPARTURE, HAS_LEFT, INVERSE_RANK, SEEN, joint_statistics, same_law
from sdsp_gym import InputError, Problem, sample_paths
from sdsp_gym.episodes import draw, features, observe, tables_in
from sdsp_gym.episodes.observations import observe_in_pages

RULES = literal.CASES | literal.VARIANTS
LEVEL = 1e-5  # for each of some 4,000 seeded comparisons


def drawn(problem, episodes, seed):
    block = draw(problem, np.random.default_rng(seed), episodes)
    return block, tables_in(problem, observe(problem, "raw", block))


def one_from_each(episode, time, tables, which):
    """Rows of different episodes are independent. `which` counts from the start, or is -1 for the last decision."""
    first = np.searchsorted(episode, episode)
    is_picked = np.diff(episode, append=-1) != 0 if which < 0 else np.arange(episode.size) - first == which
    is_picked &= tables[:, 0, SEEN] > 0
    return time[is_picked], tables[is_picked], time[first][is_picked]


@pytest.mark.slow(1)
@pytest.mark.parametrize("name", RULES)
def test_tables_have_the_literal_distribution(name):
    case = RULES[name]
    problem = Problem(**case.arguments)
    episodes = 4000 if problem.size > 100 else 20_000 if problem.warning else 10_000
    rows = min(problem.number.most, max(int(4 * problem.size), 10))
    block, ours = drawn(problem, episodes, 1)
    found, theirs = literal.tables(case, episodes, 2, rows)
    episode = np.repeat(np.arange(episodes), block.lengths)
    for which in (0, 1, 2, -1):
        mine = one_from_each(episode, block.time, ours[:, :rows], which)
        other = one_from_each(found.episode, found.time, theirs, which)
        if len(other[0]) < 200:
            continue
        expected = joint_statistics(*other)
        for group, values in joint_statistics(*mine).items():
            assert same_law(values, expected[group]) > LEVEL, (which, group)


def check_tables(problem):
    block, tables = drawn(problem, 300, 0)
    seen, arrival, has_left, departure, inverse_rank = np.moveaxis(tables, 2, 0)
    time = block.time.astype(np.float32)[:, None]
    places = np.arange(1, tables.shape[1] + 1)
    is_seen = places <= block.count[:, None]

    # Nothing of the future shows.
    assert (seen == is_seen).all()
    assert not tables[~is_seen].any()
    assert (arrival <= time).all()
    assert (departure <= time).all()
    assert not departure[has_left == 0].any()
    assert (departure >= arrival)[has_left == 1].all()
    assert (np.diff(arrival) >= 0)[is_seen[:, 1:]].all()
    assert (-np.sort(-inverse_rank) == (is_seen / places).astype(np.float32)).all()

    # The decision is about the best so far, who is leaving now if there is a warning or it is the end.
    rows = np.flatnonzero(block.count)
    his = tables[rows, block.records.place[block.record[rows]] - 1]
    assert (his[:, INVERSE_RANK] == 1).all()
    is_leaving = problem.warning | (block.time[rows] == 1)
    assert (his[:, HAS_LEFT] == is_leaving).all()
    assert (his[:, DEPARTURE] == time[rows, 0] * is_leaving).all()
    np.testing.assert_allclose(time[rows, 0] - his[:, ARRIVAL], block.waited[rows], atol=2e-7)

    # From one decision to the next, only ranks and new departures change. All that is new came in between.
    now = np.flatnonzero(~block.last)
    then = now + 1
    was_seen = is_seen[now]
    assert (arrival[then] == arrival[now])[was_seen].all()
    assert (tables[then] == tables[now])[has_left[now] == 1][:, :INVERSE_RANK].all()
    assert (arrival[then] >= time[now])[is_seen[then] & ~was_seen].all()
    assert (departure[then] >= time[now])[has_left[then] > has_left[now]].all()
    order_now, order_then = (np.argsort(-inverse_rank[at] * was_seen, kind="stable") for at in (now, then))
    assert (order_now == order_then).all()


@pytest.mark.parametrize("name", RULES)
def test_tables_tell_one_story_and_nothing_of_the_future(name):
    check_tables(Problem(**RULES[name].arguments))


@settings(max_examples=40)
@given(problems, st.booleans())
def test_so_do_those_of_any_problem(problem, warning):
    check_tables(Problem(**vars(problem) | {"warning": warning}))


@pytest.mark.parametrize("arrival", ["beta(1, 0.02)", "beta(0.02, 1)", "fixed(1)", "fixed(0)"])
@pytest.mark.parametrize("wait", ["fixed(0)", [0, 0.1], "exponential(rate=5)"])
@pytest.mark.parametrize("warning", [True, False])
def test_so_do_those_of_arrivals_that_round_to_one_time(arrival, wait, warning):
    check_tables(Problem(n=8, arrival=arrival, wait=wait, warning=warning))


@pytest.mark.parametrize("name", ["default", "ties", "classic", "ties, no warning", "no warning"])
def test_a_table_shows_just_the_decisions_that_there_were(name):
    """Those of the literal simulator, when it is given the candidates of an episode's last table."""
    problem = Problem(**RULES[name].arguments)
    block, tables = drawn(problem, 2000, 0)
    seen, arrival, has_left, departure, inverse_rank = np.moveaxis(tables[block.last].astype(float).round(6), 2, 0)
    stay = np.where(has_left, departure - arrival, 2)
    found = literal.decisions_in(np.where(seen, arrival, np.inf), stay, np.where(seen, inverse_rank, -1), vars(problem))
    episode = np.repeat(np.arange(2000), block.lengths)
    ours = np.bincount(episode, ~block.best, minlength=2000)
    theirs = np.bincount(found.episode, ~found.is_best, minlength=2000)
    assert np.mean(ours != theirs) < 0.002  # times are rounded to 1e-6


def test_with_no_warning_the_table_gives_none():
    """Half of the candidates leave at their first review, and can still be hired at it."""
    problem = Problem(n=5, wait=[0.1, 0.5], warning=False, review=0.1)
    block, tables = drawn(problem, 2000, 0)
    at_review = tables[(block.waited == 0.1) & (block.time < 1)]
    assert not at_review[at_review[..., INVERSE_RANK] == 1][:, [HAS_LEFT, DEPARTURE]].any()
    assert at_review[..., HAS_LEFT].any()


def test_the_columns_are_as_documented():
    problem = Problem(n=2, warning=False, hires=2)
    row = ["seen", "arrival", "has_left", "departure", "inverse_rank"]
    assert list(features(problem, "raw")) == ["time", "waited", "left", *(f"{x}_{j}" for j in (1, 2) for x in row)]
    assert len(features(Problem(n=20), "raw")) == 101


@pytest.mark.parametrize("rules", [{"n": 300}, {"poisson": 3, "warning": False, "hires": 2}])
def test_paths_are_those_of_the_state(rules):
    problem = Problem(**rules)
    raw, state = (sample_paths(problem, 1500, mode, seed=3) for mode in ("raw", "state"))
    for name in ("payoff", "last", "resume"):
        assert (getattr(raw, name) == getattr(state, name)).all()
    observations, expected = (paths.observations_after(problem.hires - 1) for paths in (raw, state))
    assert (observations[:, : expected.shape[1] - 1] == np.delete(expected, 1, axis=1)).all()
    tables = tables_in(problem, observations)
    assert (tables[..., SEEN].sum(axis=1) == np.rint(expected[:, 1] * problem.size)).all()
    assert (tables == tables_in(problem, raw.observations)).all()  # a hire changes no row


def test_an_episode_has_the_same_tables_however_they_are_asked_for():
    problem = Problem(poisson=200)
    block = draw(problem, np.random.default_rng(0), 1000)
    pages = list(observe_in_pages(problem, "raw", block))
    assert len(pages) > 5
    assert (np.concatenate(pages) == observe(problem, "raw", block)).all()


def test_no_two_episodes_share_their_other_candidates():
    problem = Problem(n=400)
    block, tables = drawn(problem, 1000, 0)
    waits = (tables[..., DEPARTURE] - tables[..., ARRIVAL])[block.last][:, 100:110]
    pairs = np.corrcoef(waits[(tables[block.last][:, 100:110, HAS_LEFT] == 1).all(axis=1)])
    assert np.sort(pairs, axis=1)[:, -2].max() < 0.9999


def test_paths_that_would_not_fit_are_refused_before_they_are_made():
    with pytest.raises(InputError, match="GB"):
        sample_paths(Problem(n=512), 10**6, "raw")
