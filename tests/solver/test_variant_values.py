"""The optimum and policies' values with no warning and several hires."""

import math
import runpy

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import literal
from brute_force import policy_value
from cases import ROOT, VARIANT_IDS, VARIANT_VALUES, decimals, problem_of, rules, variants
from sdsp_baselines import baselines, evaluate, limit, simulate, solve
from sdsp_baselines.solver import why_too_large
from sdsp_gym import InputError, Problem

RULES = {
    "k >= 9 and (waited > 0.07 or t == 1)": lambda t, k, waited: (k >= 9) & ((waited > 0.07) | (t == 1)),
    "k >= 13 - 3 * left": lambda t, k, left: k >= 13 - 3 * left,
}


@pytest.mark.slow(1)
@pytest.mark.parametrize("row", VARIANT_VALUES["optimal"], ids=lambda row: str(Problem(**row["problem"])))
def test_reference_optima(row):
    solution = solve(Problem(**row["problem"]))
    assert abs(solution.value - row["value"]) <= min(solution.error + row["uncertainty"], 1e-5)
    assert solution.error <= 1e-5


@pytest.mark.parametrize("row", VARIANT_VALUES["policies"], ids=lambda row: row["accept_when"])
def test_reference_policies(row):
    graded = evaluate(Problem(**row["problem"]), RULES[row["accept_when"]])
    assert abs(graded.value - row["value"]) <= min(graded.error + row["uncertainty"], 1e-5)


@pytest.mark.parametrize(
    "row", VARIANT_VALUES["limit_without_warning_as_review_goes_to_zero"], ids=lambda row: row["wait"]
)
def test_the_closed_form_with_no_warning(row):
    expected = pytest.approx((row["threshold"], row["value"]), abs=1e-6)
    unwarned_limit = runpy.run_path(ROOT / "docs" / "variants" / "make.py")["unwarned_limit"]
    assert unwarned_limit(Problem(n=1, wait=row["wait"]).wait.rate) == expected
    found = limit(wait=row["wait"], warning=False, review=0.005, tolerance=5e-6)
    assert found.value == pytest.approx(row["value"], abs=1e-5)
    assert found.threshold == pytest.approx(row["threshold"], abs=0.005)


def test_two_hires_in_the_limit_are_gilbert_and_mostellers():
    found = limit(wait="fixed(0)", hires=2)
    assert found.thresholds == pytest.approx((math.exp(-1), math.exp(-1.5)), abs=found.error)
    assert (found.threshold, found.value) == pytest.approx((math.exp(-1.5), math.exp(-1) + math.exp(-1.5)), abs=1e-6)
    assert found.policy([0.3, 0.3], 1, left=[1, 2]).tolist() == [False, True]


@pytest.mark.slow(1)
def test_the_limit_is_what_a_billion_candidates_give():
    parts = {"wait": "uniform(0.1, 0.3)", "warning": False, "review": 0.1, "hires": 2}
    found = limit(**parts, tolerance=1e-5)
    run = simulate(Problem(n=10**9, **parts), found.policy, 30_000)
    assert run.value == pytest.approx(found.value, abs=3.5 * run.stderr)
    assert (run.reference, run.regret < 1e-6) == ("limit", True)


@pytest.mark.parametrize(
    "parts",
    [
        {"n": 9, "wait": "fixed(0)"},
        {"poisson": 5, "wait": "fixed(0.2)", "hires": 2},
        {"n": 7, "wait": "fixed(0.3)", "arrival": "piecewise([0, 0.33, 0.33, 1], [1, 1, 2])"},
    ],
)
def test_a_warning_is_worth_nothing_if_he_leaves_on_a_review(parts):
    warned, unwarned = solve(Problem(**parts)), solve(Problem(**parts, warning=False, review=0.1))
    assert unwarned.value == pytest.approx(warned.value, abs=warned.error + unwarned.error)


def test_hires_help_until_every_record_can_be_hired():
    values = [solve(Problem(n=4, wait="fixed(0)", hires=hires)).value for hires in (1, 2, 3, 4, 5, 10**6)]
    assert values == pytest.approx([11 / 24, 17 / 24, 23 / 24, 1, 1, 1], abs=1e-5)
    assert evaluate(Problem(n=4, hires=10**6), lambda t, k, left: left > 10**6 - 1).value == pytest.approx(
        evaluate(Problem(n=4), lambda t, k: True).value, abs=2e-5
    )


@pytest.mark.slow(1)
def test_memoryless_waits_leave_t_and_k_enough():
    solution, times = solve(problem_of("SDSP-NoWarning-v0")), np.linspace(0, 1, 40)[:, None, None]
    edges = solution.advantage(times, np.arange(1, 21)[:, None], waited=np.arange(12) * 0.05)
    assert np.ptp(edges, axis=2).max() < 1e-5
    patience = solve(problem_of("SDSP-Patience-v0"))
    assert patience.policy(0.5, 10, waited=[0, 0.1, 0.25]).tolist() == [False, False, True]
    assert patience.reject_value(0.5, 20, waited=[0, 0.25]) == pytest.approx([1, 0], abs=1e-6)


@pytest.mark.slow(1)
@pytest.mark.parametrize("name", literal.VARIANTS)
def test_the_literal_simulator_agrees(name):
    case, episodes = literal.VARIANTS[name], 40_000
    problem, found = Problem(**case.arguments), literal.decisions(case, episodes, seed=7)

    def rule(t, k, waited=0.1, left=1):
        return 0.7 * ((k + left) % 2 == 1) * ((t >= 0.8) | (problem.warning or waited >= 0.1))

    solution = solve(problem, tolerance=1e-4)
    for policy, value in ((solution.policy, solution.value), (rule, evaluate(problem, rule, tolerance=1e-4).value)):
        won, sampled = literal.wins(found, policy, problem.hires, episodes), simulate(problem, policy, 10_000)
        assert value == pytest.approx(won.mean(), abs=4 * won.std() / math.sqrt(episodes) + 1e-9)
        assert sampled.regret == pytest.approx(solution.value - value, abs=4 * sampled.regret_stderr + 2e-4)


times = st.lists(decimals(0, 1), min_size=1, max_size=3, unique=True)


@pytest.mark.slow(3)
@settings(max_examples=25)
@given(st.integers(1, 3), times, times, rules, decimals(0, 1), decimals(0, 0.5))
def test_every_world_with_point_masses(n, arrivals, waits, parts, late, long):
    parts["hires"] = min(parts["hires"], 4)
    problem = Problem(n=n, arrival=arrivals, wait=f"discrete({waits})", **parts)

    def rule(t, k, waited=0, left=1):
        return np.where((t >= late) & (problem.warning or waited > long + 1e-9), 0.8, 0.1 * k / left)

    solution = solve(problem)
    assert solution.value == pytest.approx(policy_value(n, arrivals, waits, solution.policy, **parts), abs=1e-6)
    graded = evaluate(problem, rule)
    assert graded.value == pytest.approx(policy_value(n, arrivals, waits, rule, **parts), abs=1e-9)
    assert graded.value <= solution.value + 1e-9


@pytest.mark.slow(2)
@pytest.mark.parametrize("env_id", VARIANT_IDS)
def test_no_threshold_beats_the_best_ones(env_id):
    problem = problem_of(env_id)
    found = baselines(problem)

    def value(policy):
        return evaluate(problem, policy, tolerance=1e-4).value

    count = int(found["count"](0.5, np.arange(21)).argmax())
    time = found["time"](np.linspace(0, 1, 1001), 1).argmax() / 1000
    assert value(found["count"]) > max(value(lambda t, k, x=x: k >= x) for x in (count - 1, count + 1))
    assert value(found["time"]) > max(value(lambda t, k, x=x: t > x) for x in (time - 0.015, time + 0.015))


@pytest.mark.slow(1)
def test_the_obvious_baselines():
    problem = problem_of("SDSP-NoWarning-v0")
    found = baselines(problem)
    assert evaluate(problem, found["arrival"]).value == pytest.approx(
        solve(Problem(n=20, wait="fixed(0)")).value, abs=1e-5
    )
    assert found["warned"]([0.2, 0.6, 0.6], [9, 9, 10]).tolist() == [True, False, True]
    assert "single" in baselines(problem_of("SDSP-Hires-v0"))
    assert baselines(problem, "count").keys() == {"count", "classical", "first", "random"}


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"n": 10_000, "hires": 11}, "up to 10 hires"),
        ({"n": 500, "warning": False, "review": 0.001}, "Choose a longer review"),
    ],
)
def test_the_size_limits(parts, message):
    with pytest.raises(InputError, match=message):
        solve(Problem(**parts))


def test_the_largest_problems_with_no_warning():
    assert why_too_large(Problem(n=49, warning=False, review=0.001)) is None  # the example of theory.md
    with pytest.raises(InputError, match="fewer hires"):
        limit(warning=False, review=0.001, hires=10**6)
    run = simulate(Problem(n=10**9, warning=False, review=0.001, hires=10**6), lambda t, k: True, 16)
    assert (run.value, run.reference) == (1, "none")


def test_bad_states():
    policy = solve(problem_of("SDSP-Hires-v0")).policy
    for left in (0, 4, 2 / 3):
        with pytest.raises(InputError, match="left must be a whole number from 1 to 3"):
            policy(0.5, 3, left=left)


@pytest.mark.slow(4)
@settings(max_examples=10)
@given(variants, decimals(0, 1))
def test_error_covers_the_change_under_a_finer_grid(problem, threshold):
    def rule(t, k, waited=0, left=1):
        return (t + waited > threshold) & (k > 3 - left)

    for compute in (solve, lambda problem, tolerance: evaluate(problem, rule, tolerance=tolerance)):
        rough, fine = (compute(problem, tolerance=tolerance) for tolerance in (2e-3, 1e-4))
        assert abs(rough.value - fine.value) <= rough.error <= 2e-3
