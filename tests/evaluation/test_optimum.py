"""The optimum is graded like any other policy, so that a fault in the solver cannot hide behind it."""

import dataclasses

import pytest

from cases import IDS, VARIANT_IDS, problem_of
from sdsp_agents.reports.regrets import value_row
from sdsp_baselines import baselines, check_structure, evaluate, simulate, solve
from sdsp_baselines.grading import Baseline, baseline_values, exact_baseline
from sdsp_baselines.solver import solution
from sdsp_gym import Problem


@pytest.mark.slow(0.5)
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("env_id", IDS + VARIANT_IDS)
def test_the_optimal_policy_earns_the_optimal_value(env_id):
    best = solve(problem_of(env_id))
    graded = evaluate(best.problem, best.policy)
    assert abs(graded.value - best.value) <= graded.error + best.error <= 2e-5


def shift_the_optimum(monkeypatch, change):
    """Only of problems that nothing has solved yet, so each test has its own."""
    true = solution._solve

    def wrong(*arguments):
        found = true(*arguments)
        return dataclasses.replace(found, value=found.value + change)

    monkeypatch.setattr(solution, "_solve", wrong)


@pytest.mark.parametrize("grader", [evaluate, simulate, check_structure])
def test_beating_the_optimum_warns(monkeypatch, grader):
    shift_the_optimum(monkeypatch, -0.05)
    with pytest.warns(UserWarning, match="beats the optimum's"):
        grader(Problem(n=3, wait="fixed(0.0123)"), lambda t, k: k >= 2)


@pytest.mark.slow(1)
def test_the_optimums_row_shows_what_its_policy_earns(monkeypatch):
    assert value_row("optimal", baseline_values(Problem(n=3, wait="fixed(0.1)"))["optimal"])[2] == "0"
    shift_the_optimum(monkeypatch, 0.01)
    found = exact_baseline(Problem(n=3, wait="fixed(0.0321)"), "optimal")
    assert value_row("optimal", Baseline(**vars(found), key="optimal", name=""))[2] == "1.00e-02"


@pytest.mark.slow(2)
def test_a_baseline_that_would_cost_too_much_is_simulated(monkeypatch):
    monkeypatch.setattr("sdsp_baselines.grading.baselines.FREE_WORK", 0)
    monkeypatch.setattr("sdsp_baselines.grading.baselines.DECISIONS", 10**5)
    problem = Problem(n=7, warning=False, review=0.02, wait="uniform")
    found = baseline_values(problem)
    assert (found["optimal"].value, found["optimal"].regret) == (solve(problem).value, 0)
    assert [found[key].method for key in ("time", "first", "limit")] == ["exact", "exact", "simulated"]
    exact = evaluate(problem, baselines(problem)["limit"], tolerance=1e-3)
    assert found["limit"].regret == pytest.approx(exact.regret, abs=4 * found["limit"].error)
