"""Intervals hold the truth as often as they say."""

import importlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats

from cases import ROOT
from sdsp_agents.scoring.measures import improvement, mean
from sdsp_agents.sweeps import estimate, estimate_share, iqm, seeds_needed, statistics
from sdsp_agents.sweeps.statistics import estimate_median
from sdsp_agents.sweeps.summary import iqm_of_regrets


@pytest.fixture
def fewer_resamples(monkeypatch):
    monkeypatch.setattr(statistics, "RESAMPLES", 300)


@pytest.mark.slow(4)
@pytest.mark.usefixtures("fewer_resamples")
@pytest.mark.parametrize("part", ["whole suite", "one family", "`--quick`", "`--quick`, one family"])
def test_scores_like_the_shipped_ones(part, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    coverage = importlib.import_module("intervals").coverage
    five, two = coverage(part, 5, 1500), coverage(part, 2, 600)
    assert five.covered >= 0.93
    assert five.excess <= 4 / 3
    assert five.called_different <= 0.07
    assert (two is None) == ("family" in part)
    assert two is None or (two.covered >= 0.9 and two.called_different <= 0.07)


def test_a_mean_gets_students_interval_and_a_difference_welchs():
    rng = np.random.default_rng(0)
    ours, theirs = rng.normal(size=(5, 1)), 3 * rng.normal(size=(9, 1))
    for found, test in (
        (estimate(mean, ours), stats.ttest_1samp(ours[:, 0], 0)),
        (
            estimate(lambda a, b: mean(a) - mean(b), ours, theirs),
            stats.ttest_ind(ours[:, 0], theirs[:, 0], equal_var=False),
        ),
    ):
        low, high = test.confidence_interval()
        assert found[1:] == pytest.approx((low, high), abs=0.02 * (high - low))


def test_one_noisy_stratum_has_only_its_own_degrees_of_freedom():
    table = np.c_[[0.0, 1.0], np.ones((2, 5))]
    assert estimate(mean, table).high - mean(table) == pytest.approx(stats.t.ppf(0.975, 1) * 0.5 / 6, rel=0.05)


@pytest.mark.parametrize(("strata", "seeds"), [(1, 5), (2, 3), (3, 3), (4, 2), (27, 2)])
def test_too_few_seeds_give_no_interval(strata, seeds):
    table = np.random.default_rng(0).random((seeds, strata))
    assert seeds_needed(strata) == seeds
    for method in (estimate, estimate_share):
        assert method(mean, table).low < mean(table)
        assert method(mean, table[1:]) == (mean(table[1:]), None, None)
        assert method(mean, table[:0]) == (None, None, None)


@settings(max_examples=30)
@given(arrays(float, st.tuples(st.integers(1, 7), st.integers(1, 4)), elements=st.sampled_from([0, 0.1, 0.5, 1])))
def test_an_interval_holds_its_estimate(table):
    assert iqm(table) == pytest.approx(stats.trim_mean(table.ravel(), 0.25))
    for value, low, high in (estimate(iqm, table).within(0, 1), estimate_share(mean, table)):
        assert low is None or 0 <= low <= value <= high <= 1


@pytest.mark.slow(1)
@pytest.mark.usefixtures("fewer_resamples")
@pytest.mark.parametrize(
    ("seeds", "groups", "lead"), [(5, 1, 0), (5, 1, 2), (5, 6, 0), (5, 6, 2.5), (2, 6, 0), (2, 6, 1.5)]
)
def test_the_chance_of_improvement(seeds, groups, lead):
    assert estimate_share(mean, np.ones((5, 1))) == pytest.approx((1, stats.binomtest(5, 5).proportion_ci().low, 1))
    truth = stats.norm.cdf(lead / np.sqrt(2))
    samples = np.random.default_rng(0).normal(size=(300, 2, seeds, groups))
    for found in (
        [estimate_share(improvement, ours + lead, theirs) for ours, theirs in samples],
        [estimate_share(mean, 1.0 * (ours + lead > theirs)) for ours, theirs in samples],
    ):
        assert np.mean([low <= truth <= high for _, low, high in found]) >= 0.94
        assert max(high - low for _, low, high in found) < 0.99


@pytest.mark.parametrize(("seeds", "left_out"), [(5, 0), (8, 0), (9, 1), (12, 2), (30, 9), (100, 39)])
def test_the_medians_interval_is_the_sign_tests(seeds, left_out):
    """The numbers left out at each end are the critical values in tables of the sign test."""
    assert estimate_median(range(seeds)) == ((seeds - 1) / 2, left_out, seeds - 1 - left_out)
    assert estimate_median([3, 1, 2, 8]) == (2.5, None, None)


@pytest.mark.slow(1)
@pytest.mark.usefixtures("fewer_resamples")
@pytest.mark.parametrize("seeds", [5, 12])
@pytest.mark.parametrize("spread", [0.5, 1.5])  # of the logarithm, as over the study's seeds
def test_the_interquartile_mean_of_regrets(seeds, spread):
    rng = np.random.default_rng(0)
    truth = iqm(rng.lognormal(-11, spread, (200_000, 1)))
    found = [iqm_of_regrets(list(regrets), [1e-7] * seeds) for regrets in rng.lognormal(-11, spread, (800, seeds))]
    assert 0.93 <= np.mean([low <= truth <= high for _, low, high in found]) <= 0.985
    assert iqm_of_regrets([0.0] * 5, [1e-7] * 5) == pytest.approx((0, 0, 0), abs=1e-15)
