"""What the paper proves, and what must hold of any optimum, over random problems."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cases import arrivals, continuous_arrivals, decimals, problems, sizes, waits
from sdsp_baselines import evaluate, limit, simulate, solve
from sdsp_gym import Problem

TIMES = np.linspace(0, 1, 101)[:, None]
few = settings(max_examples=25)


@pytest.mark.slow(4)
@few
@given(st.integers(1, 30), waits)
def test_under_uniform_arrivals_accepting_is_monotone_in_t(n, wait):
    accepts = solve(Problem(n=n, wait=wait)).policy(TIMES, np.arange(1, n + 1))
    assert (accepts[1:] <= accepts[:-1]).all()


@pytest.mark.slow(8)
@few
@given(problems, decimals(0, 1), decimals(-1, 1), st.sampled_from([1, 0.6]))
def test_the_optimum_is_monotone_in_k_and_unbeaten_and_simulation_agrees(problem, level, slope, chance):
    """One test, since both halves need the table of all states, which takes most of the time."""

    def policy(t, k):
        return chance * (k / problem.size > level + slope * (t - 0.5) + 1e-3)

    graded, solution, sampled = evaluate(problem, policy), solve(problem), simulate(problem, policy, 30_000)
    accepts = solution.policy(TIMES, np.arange(1, (problem.n or 40) + 1))
    assert (accepts[:, 1:] >= accepts[:, :-1]).all()
    assert graded.value <= solution.value + graded.error + solution.error
    assert abs(sampled.value - graded.value) <= 4.5 * sampled.stderr + 1e-4
    assert abs(sampled.regret - graded.regret) <= 4.5 * sampled.regret_stderr + 1e-4


@pytest.mark.slow(4)
@few
@given(st.integers(1, 20), st.integers(1, 10), continuous_arrivals, waits)
def test_the_optimum_falls_with_n_toward_the_limit(n, more, arrival, wait):
    small, large = (solve(Problem(n=size, arrival=arrival, wait=wait)) for size in (n, n + more))
    bound = limit(arrival, wait, tolerance=1e-5)
    assert small.value + small.error + large.error >= large.value >= bound.value - bound.error - large.error


@pytest.mark.slow(1)
@few
@given(
    sizes,
    arrivals,
    st.sampled_from(["fixed({})", "exponential(mean={})", "uniform(high={})"]),
    decimals(0.05, 1),
    decimals(0.05, 1),
)
def test_longer_waits_never_hurt(size, arrival, family, scale, more):
    short, long = (solve(Problem(**size, arrival=arrival, wait=family.format(x))) for x in (scale, scale + more))
    assert long.value >= short.value - short.error - long.error


@pytest.mark.slow(11)
@few
@given(problems, decimals(0, 1))
def test_error_covers_the_change_under_a_finer_grid(problem, threshold):
    for compute in (
        solve,
        lambda problem, tolerance: evaluate(problem, lambda t, k: t > threshold, tolerance=tolerance),
    ):
        fine = compute(problem, tolerance=2e-6)
        for tolerance in (1e-3, 2e-5):
            rough = compute(problem, tolerance=tolerance)
            assert abs(rough.value - fine.value) <= rough.error <= tolerance
