import gzip
import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import literal
from brute_force import induct
from cases import DATA, REFERENCE, problem_of, weighted, weighted_tenths
from sdsp_baselines import ToleranceWarning, evaluate, solve
from sdsp_baselines.solver import refinement
from sdsp_gym import Problem

RULES = {"k >= 10": lambda t, k: k >= 10, "a fair coin says so": lambda t, k: 0.5}


@pytest.mark.slow(1)
@pytest.mark.parametrize("row", REFERENCE["optimal"], ids=lambda row: str(Problem(**row["problem"])))
def test_reference_optima(row):
    problem = Problem(**row["problem"])
    solution = solve(problem)
    assert solution.error <= 1e-5
    assert abs(solution.value - row["value"]) <= solution.error + row["uncertainty"]
    assert abs(evaluate(problem, solution.policy).value - row["value"]) <= 1e-5 + row["uncertainty"]


@pytest.mark.parametrize("row", REFERENCE["policies"], ids=lambda row: row["accept_when"])
def test_reference_policies(row):
    graded = evaluate(Problem(**row["problem"]), RULES[row["accept_when"]])
    assert graded.error <= 1e-5
    assert abs(graded.value - row["value"]) <= graded.error + row["uncertainty"]


@pytest.mark.parametrize(("n", "value"), [(1, 1), (2, 0.5), (3, 0.5), (10, 0.398690), (100, 0.371043)])
def test_classical_values(n, value):
    assert solve(Problem(n=n, wait="fixed(0)")).value == pytest.approx(value, abs=1e-6)
    # A wait this short changes nothing, but takes the general path.
    assert solve(Problem(n=n, wait="fixed(1e-10)", arrival="beta(2, 2)")).value == pytest.approx(value, abs=1e-5)


def test_with_no_waiting_the_policy_is_the_textbook_cutoff():
    times = np.linspace(0, 1, 21)[:, None]
    for n in range(1, 201):
        # Accept when 1/k + ... + 1/(n - 1) is below 1. At n = 2 it equals 1, and ties reject.
        cutoff, tail = n, Fraction(0)
        while cutoff > 1 and (tail := tail + Fraction(1, cutoff - 1)) < 1:
            cutoff -= 1
        counts = np.arange(1, n + 1)
        assert (solve(Problem(n=n, wait="fixed(0)")).policy(times, counts) == (counts >= cutoff)).all(), n


@pytest.mark.slow(1)
@settings(max_examples=40)
@given(st.integers(1, 4), weighted_tenths(4), weighted_tenths(2))
def test_brute_force_over_full_histories(n, arrivals, waits):
    problem = Problem(n=n, arrival=weighted(arrivals), wait=weighted(waits))
    solution, (value, states) = solve(problem), induct(n, arrivals, waits)
    assert solution.value == pytest.approx(float(value), abs=1e-12)
    assert evaluate(problem, solution.policy).value == pytest.approx(float(value), abs=1e-12)
    for time, count, accept, reject in set(states):  # histories that share (t, k) must share these
        assert solution.accept_value(float(time), count) == pytest.approx(float(accept), abs=1e-12)
        assert solution.reject_value(float(time), count) == pytest.approx(float(reject), abs=1e-12)
        assert solution.policy(float(time), count) == (accept > reject)


@pytest.mark.slow(1)
@pytest.mark.parametrize("name", literal.CASES)
def test_the_literal_simulator_agrees(name):
    case, episodes = literal.CASES[name], 200_000 if name != "many" else 50_000
    problem, found = Problem(**case.arguments), literal.decisions(case, episodes, seed=7)
    solution = solve(problem)
    share, error = literal.success(found, solution.policy(found.time, found.count), episodes)
    assert solution.value == pytest.approx(share, abs=3.5 * error)
    for rule in (lambda t, k: t >= 0.8, lambda t, k: t > 0.8, lambda t, k: (k % 2 == 1) & (t > 0.25)):
        share, error = literal.success(found, rule(found.time, found.count), episodes)
        assert evaluate(problem, rule).value == pytest.approx(share, abs=3.5 * error)


@pytest.mark.parametrize(
    ("arguments", "value"),
    [
        ({"n": 1, "arrival": "beta(0.2, 0.2)"}, 1),
        ({"n": 30, "wait": "fixed(1)"}, 1),
        ({"n": 30, "arrival": "fixed(0)", "wait": "fixed(0)"}, 1),
        ({"n": 30, "arrival": "fixed(1)"}, 1),
        ({"poisson": 2, "wait": "fixed(5)"}, 1 - math.exp(-2)),
        ({"poisson": 1e-6}, 1e-6),
        # Of two candidates, the better is hired if they overlap, and else half the time.
        ({"n": 2, "wait": "fixed(0.3)"}, 1 - 0.7**2 / 2),
        ({"n": 2, "wait": "exponential(rate=3)"}, 0.5 + (2 + math.exp(-3)) / 9),
        ({"n": 2, "wait": "exponential(rate=1e6)"}, 0.5 + (1e6 - 1) / 1e12),
    ],
)
def test_values_known_in_closed_form(arguments, value):
    solution = solve(Problem(**arguments), tolerance=1e-7)
    assert abs(solution.value - value) <= solution.error <= 1e-7


def test_poisson_accept_value_is_the_mean_share_seen():
    later = np.arange(200)
    expected = (stats.poisson(10 * 0.6).pmf(later) * 3 / (3 + later)).sum()
    assert solve(Problem(poisson=10)).accept_value(0.4, 3) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(("env_id", "least"), [("SDSP-v0", [9, 10]), ("SDSP-Burst-v0", [4, 5, 4, 5])])
def test_the_least_count_accepted_over_time(env_id, least):
    problem = problem_of(env_id)
    boundary = solve(problem).policy(np.linspace(0, 0.999, 2000)[:, None], np.arange(problem.n + 1)).argmax(axis=1)
    assert boundary[np.diff(boundary, prepend=0) != 0].tolist() == least


def test_a_tolerance_out_of_reach_is_reported():
    with pytest.warns(ToleranceWarning, match="Could not reach"):
        solution = solve(Problem(n=3, wait="fixed(0.2)"), tolerance=1e-14)
    assert 1e-14 < solution.error < 1e-6


@pytest.mark.parametrize("arguments", [{"n": 10_001}, {"poisson": 1e9}, {"n": 5, "arrival": np.linspace(0, 1, 12_000)}])
def test_past_the_size_limit(arguments):
    with pytest.raises(ValueError, match=r"takes up to .*limit\(.*simulate\("):
        solve(Problem(**arguments))
    with pytest.raises(ValueError, match="takes up to"):
        evaluate(Problem(**arguments), lambda t, k: t > 0.5)


def test_long_work_shows_progress_unless_asked_not_to(monkeypatch, capsys):
    monkeypatch.setattr(refinement, "QUIET_SECONDS", 0)
    evaluate(Problem(n=13, wait="fixed(0.123)"), lambda t, k: k > 5, progress=False)
    assert not capsys.readouterr().err
    solve(Problem(n=5))
    assert "%|" in capsys.readouterr().err


def test_bad_arguments():
    with pytest.raises(ValueError, match="Expected a Problem"):
        solve("SDSP-v0")
    with pytest.raises(ValueError, match="tolerance must be"):
        solve(Problem(n=3), tolerance=0)
    with pytest.raises(ValueError, match="k itself, not k / n"):
        solve(Problem(n=3)).policy(0.5, 0.4)


def test_solutions_limits_and_rules_that_an_earlier_release_pickled_still_work():
    pickled = gzip.decompress((DATA / "pickles" / "solved-0.2.0.pickle.gz").read_bytes())
    times, counts = [0.1, 0.3, 0.5, 0.7, 0.9], [1, 2, 1, 2, 2]
    for solved, rule, accepts in pickle.loads(pickled):
        assert solved.policy(times, counts).tolist() == rule(times, counts).tolist() == accepts
