"""With any distribution of the number: the direction in k, the regions, the baselines and what reports show."""

import json
from unittest import mock

import gymnasium as gym
import numpy as np
import pytest

from cases import problem_of
from sdsp_agents.reports import About, Solved, solution_text
from sdsp_agents.reports.drawing import draw_outline
from sdsp_agents.runs import Result
from sdsp_agents.runs.result_file import result_from_dict, result_to_dict
from sdsp_baselines import RegretInfo, baselines
from sdsp_baselines.grading import Value, judge, plane, structure, survey
from sdsp_baselines.policies import Player
from sdsp_baselines.solver import accept_bands, optimum
from sdsp_gym import Problem

MIXED = problem_of("SDSP-Mixed-v0")


def judged(problem, policy):
    """As if it had no regret, and without the baselines: those take most of the time."""
    player = Player(problem, policy)
    with mock.patch.object(structure, "exact_baseline", return_value=None):
        return judge(player, Value(0.5, 0.0, 0.0, "exact"), survey(player))


def counts_at(regions, time):
    return [region for region in regions if region.time <= time][-1].counts


def test_islands_are_no_violation_where_the_optimum_has_them():
    found = judged(MIXED, optimum(MIXED).policy)
    assert (found.recovered, found.monotone_in_k.verdict, found.disagreement) == (True, "not applicable", 0)
    assert found.regions == found.optimal_regions
    assert [counts_at(found.regions, t) for t in (0.1, 0.5, 1)] == [((11, 24),), ((2, 4), (11, 24)), ((2, 4), (12, 24))]


def test_they_are_one_where_it_has_none():
    problem = Problem(candidates=[5, 6], arrival=np.arange(1, 10) / 10)
    assert judged(problem, optimum(problem).policy).monotone_in_k.verdict == "holds"
    assert judged(problem, lambda t, k: k != 4).reasons == ("not monotone in k",)


def test_regions_are_stored_in_format_3_alone():
    for problem, expected in ((MIXED, ((2, 3), (11, 24))), (Problem(n=12, wait="fixed(0)"), None)):
        found = judged(problem, lambda t, k: (k == 2) | (k == 3) | (k >= 11))
        rest = {"optimal_value": 0.5, "too_large": None, "baselines": [], "versions": {}, "observation": "state"}
        result = Result(**About.fields_for(problem), structure=found, has_boundary=found.times < 1, **rest)
        stored = json.loads(json.dumps(result_to_dict(result, "grade")))
        assert (stored["format"], "regions" in stored["structure"]) == ((3, True) if expected else (1, False))
        assert [region.counts for region in result_from_dict(stored).structure.regions] == [expected] * bool(expected)


def test_small_counts_stay_apart_beside_a_billion():
    grid = plane(Problem(candidates=[0, 3, 10**9], arrival="fixed(0.5)"))
    assert grid.counts[:3].tolist() == [1, 2, 3]
    assert grid.law[-1, [2, -1]] == pytest.approx([0.5, 0.5], abs=0.035)  # three standard errors of 2,000 draws


def test_the_table_of_the_optimum_names_its_islands():
    best = optimum(MIXED)
    solved = Solved(
        **About.fields_for(MIXED),
        value=best.value,
        error=best.error,
        boundary=accept_bands(MIXED, best.advantage),
        baselines=[],
    )
    lines = [" ".join(line.split()) for line in solution_text(solved).splitlines()]
    assert {"5 to 10 never", "12 to 24 at any time"} < set(lines)
    assert "This is no threshold on k: at time 0.63 it accepts only with 2 to 4 and 12 to 24 seen." in lines


def test_the_outline_goes_around_an_island():
    axes, accepts = mock.Mock(), np.array([[0, 0, 1], [1, 0, 1]], dtype=bool)
    draw_outline(axes, np.array([0, 0.4, 1]), np.arange(4), accepts)
    lines = np.array(axes.plot.call_args.args).T.reshape(-1, 3, 2)[:, :2].tolist()
    assert lines == [[[0.4, 0], [0.4, 1]], [[0.4, 0], [1, 0]], [[0.4, 1], [1, 1]], [[0, 2], [1, 2]]]


def test_the_baselines_of_a_wrong_model():
    parts = {"arrival": np.arange(1, 10) / 10, "wait": "fixed(0.1)", "hires": 2}
    problem, times, counts = Problem(candidates=[2, 11], **parts), np.linspace(0, 1, 11)[:, None], np.arange(1, 12)
    found = baselines(problem)
    assert found["known"].name == "the optimum for known n = 7"
    for key, size, seen in (("known", {"n": 7}, counts.clip(1, 7)), ("poisson", {"poisson": 6.5}, counts)):
        expected = optimum(Problem(**size, **parts)).policy(times, seen, left=1)
        assert np.array_equal(found[key](times, counts, left=1), expected)
    assert found["known"].predict([[0.5, 2 / 6.5, 0.5], [0.5, 11 / 6.5, 0.5]])[0].tolist() == [0, 1]
    assert not {"known", "poisson"} & (baselines(problem, "time") | baselines(Problem(poisson=2, **parts))).keys()


def test_a_count_past_the_largest_is_accepted():
    best = optimum(MIXED)
    assert (best.accept_value(0.5, 99), best.reject_value(0.5, 99), best.policy(0.5, 99)) == (1, 0, True)


def test_regret_in_info():
    env, best = RegretInfo(gym.make("SDSP-Mixed-v0")), optimum(MIXED)
    for seed in range(20):
        _, info = env.reset(seed=seed)
        edge = best.accept_value(info["time"], info["count"]) - best.reject_value(info["time"], info["count"])
        assert (info["optimal_action"], env.step(1)[4]["regret"]) == (edge > 0, pytest.approx(max(-edge, 0)))
