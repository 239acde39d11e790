"""The optimum and policies' values with any distribution of the number of candidates."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from brute_force import induct, policy_value
from cases import CANDIDATE_VALUES, decimals, rules, weighted, weighted_tenths
from sdsp_baselines import evaluate, limit, simulate, solve
from sdsp_baselines.solver import Recursion, counts_for, grids_for, optimum
from sdsp_gym import InputError, Problem

TIMES = np.linspace(0, 1, 21)[:, None]
small_numbers = st.dictionaries(st.integers(0, 3), st.integers(1, 9), min_size=2)


def one_pass(problem, parts, policy=None):
    """On a grid that is the same for every number, so that equal values are equal to rounding."""
    return Recursion(counts_for(problem)).backward_pass(grids_for(problem, 20).refined(parts), parts, policy).value


@pytest.mark.parametrize("row", CANDIDATE_VALUES["optimal"], ids=lambda row: str(Problem(**row["problem"])))
def test_reference_optima(row):
    solution = optimum(Problem(**row["problem"]))
    assert abs(solution.value - row["value"]) <= min(solution.error + row["uncertainty"], 1e-5)
    assert solution.error <= 1e-5


def test_the_reference_policy():
    (row,) = CANDIDATE_VALUES["policies"]
    graded = evaluate(Problem(**row["problem"]), lambda t, k: (k == 2) | (k == 3) | (k >= 11))
    assert abs(graded.value - row["value"]) <= min(graded.error + row["uncertainty"], 1e-5)


@pytest.mark.parametrize(
    ("candidates", "same", "parts", "rest"),
    [
        ([9], {"n": 9}, 1, {"warning": False, "review": 0.2, "hires": 2}),
        ([130], {"n": 130}, 8, {"arrival": "piecewise([0, 0.3, 0.3, 0.6, 1], [3, 1, 0, 2])"}),  # early rows leap
        ("poisson(mu=6.5)", {"poisson": 6.5}, 1, {"wait": "fixed(0.2)", "hires": 2}),
    ],
)
def test_known_n_and_poisson_are_special_cases(candidates, same, parts, rest):
    found = one_pass(Problem(candidates=candidates, **rest), parts)
    assert found == pytest.approx(one_pass(Problem(**same, **rest), parts), abs=1e-10)


def test_the_optimum_accepts_in_islands():
    counts = np.arange(1, 25)
    accepts = optimum(Problem(candidates=[4, 24], wait="fixed(0)")).policy(0.45, counts)
    assert counts[accepts].tolist() == [2, 3, 4, *range(10, 25)]


def test_a_geometric_number_makes_the_count_useless():
    p, counts = 0.35, np.arange(1, 9)
    problem, threshold = Problem(candidates=stats.geom(p), wait="fixed(0)"), (1 / math.e - p) / (1 - p)
    solution, law = solve(problem), counts_for(problem)
    assert solution.value == pytest.approx(1 / (math.e * (1 - p)), abs=solution.error)
    assert law.accept_value(TIMES, counts) == pytest.approx(p + (1 - p) * TIMES + 0 * counts, abs=1e-7)
    # `solution.policy` takes the count to be useless, so it is the recursion that is asked.
    grid = grids_for(problem, quantiles=np.array([threshold])).refined(4)
    reject = Recursion(law).backward_pass(grid, 4).reject[np.abs(grid.quantile - threshold).argmin()]
    assert reject[0, counts] == pytest.approx(p + (1 - p) * threshold, abs=3e-4)


def test_a_geometric_number_is_large_n_with_a_share_already_gone():
    p, wait = 0.3, "uniform(0, 0.2)"
    large = limit(f"piecewise([0, 0.1, 0.5, 1], [{p}, 0, {1 - p}])", wait)
    solution = solve(Problem(candidates=stats.geom(p), arrival="uniform(0.5, 1)", wait=wait), tolerance=1e-4)
    assert solution.value == pytest.approx(large.value / (1 - p), abs=min(solution.error + 2 * large.error, 1e-5))


def test_the_papers_threshold_is_a_guarantee():
    large, candidates = limit(tolerance=1e-3), ([1, 3], [3, 8])
    few, more = (evaluate(Problem(candidates=one), large.policy, tolerance=1e-3) for one in candidates)
    assert few.value - few.error > more.value + more.error
    assert more.value - more.error > large.value + large.error


@settings(max_examples=12)
@given(small_numbers, weighted_tenths(3), weighted_tenths(2))
def test_brute_force_over_full_histories(number, arrivals, waits):
    solution = solve(Problem(candidates=weighted(number), arrival=weighted(arrivals), wait=weighted(waits)))
    value, states = induct(number, arrivals, waits)
    assert solution.value == pytest.approx(float(value), abs=1e-12)
    time, count, accept, reject = np.array(list(set(states)), dtype=float).T  # one value for all histories of a state
    assert solution.accept_value(time, count) == pytest.approx(accept, abs=1e-12)
    assert solution.reject_value(time, count) == pytest.approx(reject, abs=1e-12)


@settings(max_examples=3)
@given(small_numbers, *[st.lists(decimals(0, 1), min_size=2, max_size=2, unique=True)] * 2, rules)
def test_every_world_under_all_the_rules(number, arrivals, waits, parts):
    parts["hires"] = min(parts["hires"], 3)
    problem = Problem(candidates=weighted(number), arrival=arrivals, wait=f"discrete({waits})", **parts)

    def rule(t, k, waited=0, left=1):
        return np.where((k != 2) & (problem.warning or waited > 0.12), 0.8, 0.1 / left)

    best = optimum(problem)
    assert best.value == pytest.approx(policy_value(number, arrivals, waits, best.policy, **parts), abs=1e-6)
    assert evaluate(problem, rule).value == pytest.approx(
        policy_value(number, arrivals, waits, rule, **parts), abs=1e-9
    )


@settings(max_examples=8)
@given(st.dictionaries(st.integers(1, 400), st.sampled_from([1e-200, 1e-9, 1, 7]), min_size=2, max_size=4))
def test_a_fixed_rule_wins_the_mean_of_what_it_wins_for_each_n(number):
    """With wide gaps and tiny weights. Arrivals at point masses leave no error from the grid."""

    def value(**size):
        problem = Problem(**size, arrival=[0.1, 0.2, 0.2, 0.5, 0.7, 0.9], wait="fixed(0)")
        return one_pass(problem, 1, lambda time, _, __, low, high: [odd(*ends) for ends in zip(low, high, strict=True)])

    def odd(low, high):
        return np.broadcast_to(np.arange(low, high) % 2, (2, 1, 1, high - low))

    expected = np.average([value(n=n) for n in number], weights=list(number.values()))
    assert value(candidates=weighted(number)) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("candidates", "remedy", "reference"),
    [([20_000, 10**9], r"Use limit\(", "limit"), ([3, 10**9], r"Use simulate\(", "none")],
)
def test_past_the_size_limit_only_a_large_number_is_near_the_large_n_limit(candidates, remedy, reference):
    problem = Problem(candidates=candidates, wait="fixed(0)")
    with pytest.raises(InputError, match=f"up to 10,000 candidates, and this .* reaches 1,000,000,000. {remedy}"):
        solve(problem)
    assert simulate(problem, lambda t, k: t > 0.5, 100).reference == reference
