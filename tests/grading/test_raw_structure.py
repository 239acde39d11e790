"""The structure check for agents that see the raw history."""

import re

import numpy as np
import pytest

import literal
from raw_tables import ARRIVAL, DEPARTURE, HAS_LEFT, INVERSE_RANK, SEEN, joint_statistics, same_law
from sdsp_baselines import check_structure, from_observations, solve
from sdsp_baselines.audit import audited
from sdsp_baselines.grading import plane, survey
from sdsp_baselines.grading.raw import Redrawn, plane_histories
from sdsp_gym import Problem
from sdsp_gym.episodes import are_tables, encode, features, tables_in
from sdsp_gym.problem import preset_problem

PROBLEM = Problem(n=20)
RULES = literal.CASES | literal.VARIANTS


def on_tables(problem, rule):
    """`rule` takes the time, the count and the tables."""

    def agent(observations):
        tables = tables_in(problem, observations)
        return rule(observations[:, 0], tables[..., SEEN].sum(axis=1), tables)

    return from_observations(agent, "raw")


def checked(problem, rule):
    return check_structure(problem, on_tables(problem, rule), episodes=5000)


def of_the_best(tables, column):
    return (tables[..., column] * (tables[..., INVERSE_RANK] == 1)).sum(axis=1)


def replayed(rule, state):
    table = np.float32([state["table"]])
    return float(rule(np.float32([state["t"]]), table[..., SEEN].sum(axis=1), table)[0])


@pytest.mark.slow(2)
def test_a_rule_that_sums_the_seen_column_is_that_rule_on_k():
    found = checked(PROBLEM, lambda t, k, tables: k >= 10)
    expected = check_structure(PROBLEM, lambda t, k: k >= 10)
    assert [x.verdict for x in (found.bivariate, found.monotone_in_k, found.monotone_in_t)] == ["holds"] * 3
    assert (found.bivariate.share, found.bivariate.total, found.bivariate.example) == (0, 20_000, None)
    inside = (found.times > 0) & (found.times < 1)
    assert (found.boundary[inside] == 10).all()
    assert found.boundary_distance == pytest.approx(expected.boundary_distance, abs=1e-3)
    assert found.disagreement == pytest.approx(expected.disagreement, rel=0.1)


SWAYED = {
    "the first arrival": (lambda tables: tables[:, 0, ARRIVAL] > 0.03, "one candidate arrived at .*, as candidate 1"),
    "the best's arrival": (lambda tables: of_the_best(tables, ARRIVAL) > 0.3, "the best so far arrived at"),
    "a departure": (lambda tables: tables[:, 5, HAS_LEFT] == 1, "(candidate . (left at|is still there)|.* arrived)"),
    "a rank": (lambda tables: tables[:, 0, INVERSE_RANK] > 0.2, "(candidate .* has rank|.* arrived)"),
}


@pytest.mark.slow(1)
@pytest.mark.parametrize("name", SWAYED)
def test_one_that_also_reads_the_history_is_not_bivariate(name):
    sways, words = SWAYED[name]

    def rule(t, k, tables):
        return k >= 9 + 2 * sways(tables)

    found = checked(PROBLEM, rule)
    assert "not bivariate" in found.reasons
    one, other = found.bivariate.example
    assert (one["t"], one["k"]) == (other["t"], other["k"])
    assert [replayed(rule, one), replayed(rule, other)] == [one["accept"], other["accept"]] == [1, 0]
    assert re.match(words, one["history"])
    assert other["history"].startswith("the only difference is that he ")
    arrivals, other_arrivals = ({row[ARRIVAL] for row in state["table"]} for state in (one, other))
    assert len(arrivals - other_arrivals) == ("arrived" in one["history"])


@pytest.mark.slow(1)
def test_the_share_is_that_of_the_decisions_which_must_flip():
    """With k seen, the first is better than the second with chance 1/2, whatever the time."""
    found = checked(PROBLEM, lambda t, k, tables: (k >= 10) & (tables[:, 0, INVERSE_RANK] > tables[:, 1, INVERSE_RANK]))
    sample = plane(PROBLEM).sample
    minority = np.mean([min(bin(tosses).count("1"), 16 - bin(tosses).count("1")) for tosses in range(2**16)]) / 16
    assert found.bivariate.share == pytest.approx(minority * np.mean(sample.count >= 10), rel=0.02)


@pytest.mark.slow(1)
def test_violations_of_monotony_are_those_of_the_same_rule_on_the_state():
    def rule(t, k, tables=None):
        return (k >= np.where(t < 0.4, 10, 8)) & (k != 12)

    found = checked(PROBLEM, rule)
    expected = check_structure(PROBLEM, lambda t, k: rule(t, k))
    assert found.bivariate.verdict == "holds"
    for name in ("monotone_in_k", "monotone_in_t"):
        ours = getattr(found, name)
        assert ours.verdict == "violated"
        assert ours.share == pytest.approx(getattr(expected, name).share, rel=0.01)
        assert [replayed(rule, state) for state in ours.example] == [1, 0]
    fewer, more = found.monotone_in_k.example
    assert more["history"] == f"the history is the same but for {more['k'] - fewer['k']} more seen"
    assert {row[ARRIVAL] for row in fewer["table"]} < {row[ARRIVAL] for row in more["table"]}


@pytest.mark.slow(1)
def test_a_violation_that_the_typical_history_hides_is_found():
    """Only where the best came late does it turn down 12."""
    found = checked(PROBLEM, lambda t, k, tables: (k >= 10) & ((k != 12) | (t - of_the_best(tables, ARRIVAL) > 0.05)))
    assert (found.boundary[(found.times > 0.3) & (found.times < 1)] == 10).all()
    assert found.monotone_in_k.verdict == "violated"


@pytest.mark.slow(3)
@pytest.mark.parametrize("env_id", ["Window", "Poisson", "Patience", "Hires", "Mixed"])
def test_the_optimum_is_recovered_from_its_tables(env_id):
    problem = preset_problem(f"SDSP-{env_id}-v0")
    optimum = solve(problem).policy
    found = check_structure(problem, from_observations(lambda x: optimum.predict(x)[0], "raw"), episodes=20_000)
    assert found.recovered
    assert found.bivariate.share == 0
    assert found.boundary_distance < 1e-3


@pytest.mark.slow(2)
@pytest.mark.parametrize(("env_id", "verdict"), [("NoWarning", "violated"), ("Patience", "holds")])
def test_the_time_waited_may_be_read_only_where_the_optimum_reads_it(env_id, verdict):
    problem = preset_problem(f"SDSP-{env_id}-v0")
    found = checked(problem, lambda t, k, tables: (k >= 10) & (t - of_the_best(tables, ARRIVAL) > 0.07))
    assert found.bivariate.verdict == verdict


class Remembering:
    """Accepts only once it has rejected someone."""

    sdsp_observation = "raw"

    def predict(self, observations, state=None, episode_start=None):
        passed = np.where(episode_start, 0, 0 if state is None else state)
        return (observations[:, 1::5].sum(axis=1) >= 10) & (passed > 0), passed + 1


@pytest.mark.slow(2)
def test_a_memory_beside_the_table_is_found():
    found = check_structure(PROBLEM, Remembering(), episodes=5000)
    assert found.bivariate.verdict == "violated"
    assert [state["memory"] for state in found.bivariate.example] == ["kept", "erased"]


@pytest.mark.slow(3)
@pytest.mark.parametrize(
    "rules",
    [
        {"n": 1},
        {"poisson": 0.05, "hires": 2},
        {"n": 6, "wait": "fixed(0.15)", "hires": 3},
        {"n": 6, "wait": "fixed(0.15)", "warning": False, "arrival": "uniform(0.3, 0.6)"},
        {"n": 5, "wait": [0, 0.1, 0.5], "arrival": [0.2, 0.7, 0.8, 0.9], "hires": 2},
        {"candidates": [2, 6], "wait": [0.1, 0.3], "arrival": [0.2, 0.33, 0.8], "warning": False, "hires": 2},
    ],
    ids=str,
)
def test_it_is_shown_only_tables_that_can_occur(rules):
    problem = Problem(**rules)
    shown = []
    check_structure(problem, from_observations(lambda x: shown.append(x) or x[:, 0] > 0.5, "raw"), episodes=100)
    shown = np.concatenate(shown).astype(float)
    assert are_tables(tables_in(problem, shown), shown[:, 0]).all()
    shown = shown[np.random.default_rng(0).choice(len(shown), 60_000)]
    shown = shown[tables_in(problem, shown)[:, 0, SEEN] == 1]
    columns = dict(zip(features(problem, "raw"), shown.T, strict=True))
    time = columns["time"][:, None]
    seen, arrival, has_left, departure, inverse_rank = np.moveaxis(tables_in(problem, shown), 2, 0)
    is_best = inverse_rank == 1

    def can_be(law, x):
        return law.cdf(x + 1e-6) > law.cdf(x - 1e-6)

    assert can_be(problem.arrival, arrival)[seen == 1].all()
    assert (arrival <= time).all()
    assert can_be(problem.wait, departure - arrival)[(has_left == 1) & (departure < 1)].all()
    stays = (seen > has_left) | (departure == 1)
    assert (problem.wait.cdf(time - arrival - 1e-6) < 1)[stays].all()
    if problem.warning:
        assert (departure[is_best] == time[:, 0]).all()
    else:
        np.testing.assert_allclose(time[:, 0] - arrival[is_best], columns["waited"], atol=1e-6)
        reviews = columns["waited"][time[:, 0] < 1] / problem.review
        np.testing.assert_allclose(reviews, np.rint(reviews), atol=1e-4)
    all_came = problem.arrival.cdf(time[:, 0] - 1e-6) == 1
    assert np.isin(seen.sum(axis=1)[all_came], problem.number.masses()[0]).all()

    if problem.hires > 1:  # the literal simulator finds enough earlier candidates who could have been hired
        stay = np.where(has_left, departure - arrival, 2).round(6)
        quality = np.where(seen, inverse_rank, -1)
        found = literal.decisions_in(np.where(seen, arrival.round(6), np.inf), stay, quality, vars(problem))
        earlier = np.unique(np.c_[found.episode, found.place][~found.is_best], axis=0)[:, 0]
        hired = np.rint((1 - columns["left"]) * problem.hires)
        assert np.mean(np.bincount(earlier, minlength=hired.size) < hired) < 2e-4  # times are rounded


@pytest.mark.slow(1)
@pytest.mark.parametrize("name", [name for name, case in RULES.items() if "hires" not in case.arguments])
def test_redrawn_histories_have_the_law_of_real_ones(name):
    case = RULES[name]
    problem = Problem(**case.arguments)
    redrawn = Redrawn(plane(problem), 4000, 1)
    batches = (np.arange(first, min(first + redrawn._batch, 4000)) for first in range(0, 4000, redrawn._batch))
    ours = np.concatenate([encode(problem, "raw", redrawn.histories(at).facts) for at in batches])
    found, theirs = literal.tables(case, 2000 if problem.size > 100 else 12_000, 2, problem.number.most)
    picked = np.random.default_rng(0).choice(found.time.size, 4000, replace=False)
    time = redrawn.states["time"]
    expected = joint_statistics(found.time[picked], theirs[picked], found.time[picked] / 2)
    for group, values in joint_statistics(time, tables_in(problem, ours), time / 2).items():
        assert same_law(values, expected[group]) > 1e-4, group


@pytest.mark.slow(2)
def test_with_hires_used_it_is_asked_nearly_wherever_decisions_fall():
    problem = preset_problem("SDSP-Hires-v0")
    with audited(problem, on_tables(problem, lambda t, k, tables: k > 5)) as player:
        seen = survey(player)
    for weight, asked in zip(seen.plane.weight, seen.asked, strict=True):
        assert weight[asked].sum() > 0.99 * weight.sum()


@pytest.mark.slow(1)
def test_of_too_many_states_the_likeliest_are_asked(monkeypatch):
    monkeypatch.setattr(plane_histories, "MOST_ROWS", 20 * 13_000)
    with audited(PROBLEM, on_tables(PROBLEM, lambda t, k, tables: k > 5)) as player:
        seen = survey(player)
    assert (len(seen.views), seen.asked.sum()) == (1, 13_000)
    assert seen.plane.weight[seen.asked].sum() > 0.999


def test_every_history_of_the_plane_makes_a_table():
    problem = preset_problem("SDSP-Hires-v0")
    histories = plane_histories.PlaneHistories(plane(problem))
    for number in range(histories.number):
        observations = encode(problem, "raw", histories.of(number, histories.at[::61]).facts)
        tables = tables_in(problem, observations)
        assert are_tables(tables, observations[:, 0]).all()
        assert (of_the_best(tables, DEPARTURE) == observations[:, 0]).all()
