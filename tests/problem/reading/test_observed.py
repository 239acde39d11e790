"""Distributions given as numbers and arrays."""

import collections
import datetime
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from sdsp_baselines import solve
from sdsp_gym import Problem
from sdsp_gym.problem import InputError

pytestmark = pytest.mark.filterwarnings("error")
MASKED = np.ma.masked_equal([0.1, 999, 0.2], 999)


def wait(value):
    return Problem(n=5, wait=value).wait


@pytest.mark.parametrize(
    "value", [0.1, np.float64(0.1), np.float32(0.1), np.array(0.1), Fraction(1, 10), Decimal("0.1")]
)
def test_a_bare_number_is_fixed(value):
    assert wait(value) == "fixed(0.1)"


@pytest.mark.parametrize(
    "values",
    [
        MASKED,
        list(MASKED),
        MASKED[:, None],
        np.ma.masked_invalid(np.float32([0.1, np.nan, 0.2])),
        np.array([[0.1], [0.2]]),
        np.array([[0.1, 0.2]]),
        [[0.1], [0.2]],
        [np.array([0.1]), 0.2],
        np.array([(0.1,), (0.2,)], dtype=[("wait", float)]),
        np.array([0.1, 0.2], dtype=object),
        np.float32([0.1, 0.2]),
        np.float16([0.1, 0.2]),
        [np.float32(0.1), 0.2],
        [Decimal("0.1"), Fraction(1, 5)],
        collections.deque([0.1, 0.2]),
        {"a": 0.1, "b": 0.2}.values(),
        stats.rv_discrete(values=(np.float32([0.1, 0.2]), [0.5, 0.5])),
    ],
    ids=lambda values: type(values).__name__,
)
def test_containers_of_the_same_two_values(values):
    assert wait(values) == "discrete(values=[0.1, 0.2])"


def test_masked_waits_do_not_count():
    assert solve(Problem(n=20, wait=np.ma.masked_equal([0.05, 0.1, 999], 999))).value == pytest.approx(
        0.439360, abs=2e-6
    )


@pytest.mark.parametrize(
    "arrival",
    [np.float32(np.arange(1, 11) / 10), np.arange(0.1, 1.05, 0.1, np.float32), np.arange(1, 11, dtype="f4") * 0.1],
    ids=["rounded once", "stepped", "multiplied"],
)
def test_float32_times_keep_their_ties(arrival):
    assert solve(Problem(n=20, arrival=arrival, wait=np.float32([0.1]))).value == pytest.approx(0.499757, abs=1e-6)


@settings(max_examples=60)
@given(st.sampled_from([3, 7, 24, 60, 100, 365, 1440, 4096, 10**5]), st.data())
def test_float32_ticks_of_a_clock_are_the_ticks(ticks, data):
    times = np.array(data.draw(st.lists(st.integers(0, ticks), min_size=3, max_size=8, unique=True))) / ticks
    assert wait(np.float32(times)) == wait(times)


@settings(max_examples=60)
@given(st.lists(st.floats(0, 1, width=32), min_size=1, max_size=5))
def test_no_float32_moves_by_more_than_its_rounding(values):
    atoms = wait(np.float32(values)).atoms
    assert all(np.abs(atoms - x).min() <= 2.4e-7 * x + 1e-11 for x in values)


@pytest.mark.parametrize(
    ("values", "told"),
    [
        ([0.1, 0.2, np.nan], "index 2 is nan. Leave out or mask"),
        (np.float32([np.nan, 0.1, np.nan]), r"index 0 is nan \(and 1 more\)"),
        (np.ma.masked_equal([9, 0.1, np.nan], 9), "index 2 is nan"),
        ([0.1, None], "index 1 is None"),
        ([0.1, np.inf], "index 1 is inf. For a wait that never ends, write 1"),
        (["wait", 0.1], "index 0 is 'wait'. That is text"),
        ([0.1, "0,2"], "index 1 is '0,2'.*decimal comma"),
        ([True, False], "index 0 is True"),
        (np.array([5], "m8[m]"), "5 minutes.*fraction of the horizon"),
        (datetime.timedelta(minutes=5), "fraction of the horizon"),
        (np.ma.masked_all(3), "all of them are masked"),
        (np.ones((3, 2)), r"shape \(3, 2\). Pick the column"),
        (np.zeros(3, dtype=[("start", float), ("wait", float)]), "Pick one of start, wait"),
        ([[0.1], [0.2, 0.3]], "flat list"),
        ({0.1: 2}, r"discrete\(values=\[...\], weights="),
        *((value, "must be finite numbers, but this is") for value in (np.nan, True, 1j, 10**400)),
        (-0.1, "must not be negative"),
    ],
    ids=lambda part: part[:30] if isinstance(part, str) else "",
)
def test_a_refusal_says_which_value(values, told):
    with pytest.raises(InputError, match=told):
        wait(values)


def test_many_values_are_summed_up_in_repr_and_stored_whole():
    times = np.arange(1, 6001) / 6000
    problem = Problem(n=20, arrival=times, wait=stats.rv_histogram(np.histogram(times, 99), density=True))
    assert "arrival=<discrete: 6,000 values from 0.000166667 to 1>, wait=<piecewise: 100 edges" in repr(problem)
    assert max(len(repr(problem)), len(str(problem))) < 300
    assert np.array_equal(Problem(**problem.to_dict()).arrival.atoms, times)


def test_a_boolean_among_numbers_counts_as_numpy_would_count_it():
    assert wait([True, 0.5]) == "discrete(values=[0.5, 1])"
