"""Columns with an index. Each test runs on a stand-in for a Series, and on pandas' own where that is installed."""

import re
from collections import Counter

import numpy as np
import pytest

from sdsp_baselines import solve
from sdsp_gym import InputError, Problem

pytestmark = pytest.mark.filterwarnings("error")
WAITS = [0.1] * 6 + [0.2] * 3 + [0.4]


class Index(np.ndarray):
    name = None


class StandIn(list):
    def __init__(self, values, labels, name=None, index_name=None):
        super().__init__(values)
        self.name = name
        self.index = np.array(labels).view(Index)
        self.index.name = index_name
        if isinstance(labels, range):
            self.index.step = 1

    def tolist(self):
        return list(self)


@pytest.fixture(params=["stand-in", "Series", "DataFrame"])
def series(request):
    if request.param == "stand-in":
        return StandIn
    pd = pytest.importorskip("pandas")

    def make(values, labels, name=None, index_name=None):
        column = pd.Series(values, pd.Index(labels, name=index_name), name=name)
        return column if request.param == "Series" else column.to_frame(name)

    return make


def advised(field, column):
    """The problem that comes of doing as the warning says."""
    size = {} if field == "candidates" else {"n": 20}
    with pytest.warns(UserWarning, match=f"Check {field}") as caught:
        Problem(**size, **{field: column})
    code = re.search(r"f'discrete.*?\)'", str(caught[0].message))[0]
    text = eval(code, {"np": np, "s": column.squeeze() if hasattr(column, "columns") else column})
    return Problem(**size, **{field: text})


@pytest.mark.parametrize(
    ("values", "name"),
    [([0.6, 0.3, 0.1], "proportion"), ([0.6, 0.3, 0.1], "wait"), ([6, 3, 1], "count"), ([1.2, 0.6, 0.2], None)],
)
def test_a_tally_of_waits_warns_with_what_to_give(series, values, name):
    assert solve(advised("wait", series(values, [0.1, 0.2, 0.4], name))).value == pytest.approx(0.510, abs=5e-4)


@pytest.mark.parametrize(
    "column",
    [
        ([3, 1], [24, 4], "count"),
        ([1, 3], [4, 24], "count"),
        ([1, 3], [4, 24]),
        ([1, 3], [4, 24], "count", "applicants"),
        ([1, 3], [4, 24], None, "applicants"),
    ],
    ids=["value_counts", "sorted by label", "from a Counter", "with a named index", "sizes of groups"],
)
def test_a_tally_of_counts_does_too(series, column):
    assert advised("candidates", series(*column)).size == 19


@pytest.mark.parametrize("name", [None, "KM_estimate"])
def test_a_survival_curve_does_too(series, name):
    wait = advised("wait", series([1, 0.4, 0.1, 0.05], [0, 0.1, 0.2, 0.4], name)).wait
    assert wait.atoms.tolist() == [0.1, 0.2, 0.4, 1]
    assert wait.cdf(wait.atoms) == pytest.approx([0.6, 0.9, 0.95, 1])


@pytest.mark.parametrize(
    "column",
    [
        ([1, 0.7, 0.2], range(3)),
        ([0.9, 0.7, 0.2], [1, 2, 7], "surviving", "days"),
        ([0.9, 0.7, 0.2], np.array([1, 2, 7], "m8[s]")),
        ([0.6, 0.9, 1], [0.1, 0.2, 0.4], "cdf"),
    ],
)
def test_other_curves(series, column):
    with pytest.warns(UserWarning, match="survival curve or a cdf"):
        Problem(n=20, wait=series(*column))


@pytest.mark.parametrize(
    ("field", "column"),
    [
        ("wait", ([0.6, 0.3, 0.1], range(3))),
        ("wait", ([0.6, 0.3, 0.1], [0, 2, 7], "wait")),
        ("wait", ([0.1, 0.3, 0.5], [7, 0, 2])),
        ("wait", ([0.6, 0.3, 0.1], ["ann", "bob", "cy"])),
        ("wait", ([0.3, 0.1, 0.2], [0.15, 0.4, 0.72], "wait", "arrival")),
        ("wait", ([0.3, 0.1, 0.2], [101, 107, 230], "wait", "id")),
        ("wait", ([0.1, 0.3, 0.2], [0, 3, 4], "share_of_day")),
        ("candidates", ([4, 5], [3, np.nan])),
        ("arrival", ([0.25, 0.5, 1], range(3))),
        ("candidates", ([12, 7, 3], range(3), "count")),
        ("candidates", ([12, 7, 31], [0, 2, 7], "count")),
        ("candidates", ([12, 7, 31], [2019, 2021, 2022], "count", "year")),
        ("candidates", ([12, 7, 31], [1, 2, 3], None, "round")),
        ("candidates", ([12, 7, 3], np.array(["2020", "2021", "2022"], "M8[s]"), "count")),
    ],
)
def test_an_index_that_only_names_rows_is_not_doubted(series, field, column):
    size = {} if field == "candidates" else {"n": 20}
    assert Problem(**size, **{field: series(*column)}) == Problem(**size, **{field: column[0]})


def test_what_pandas_itself_makes():
    pd = pytest.importorskip("pandas")
    table = pd.DataFrame({"wait": WAITS})
    for tally in (
        table.wait.value_counts(normalize=True),
        table.value_counts(normalize=True),
        table.value_counts(),
        table.wait.astype(str).value_counts(normalize=True),
        table.groupby("wait").size(),
        pd.Series(Counter(WAITS)) / 10,
    ):
        with pytest.warns(UserWarning, match="Check wait") as caught:
            Problem(n=20, wait=tally)
        assert "value_counts" in str(caught[0].message)
    for binned in (table.wait.value_counts(normalize=True, bins=2), pd.cut(table.wait, 2).value_counts(normalize=True)):
        with pytest.warns(UserWarning, match="holds bins"):
            Problem(n=20, wait=binned)


@pytest.mark.parametrize("tally", [Counter(WAITS), np.unique(WAITS, return_counts=True)], ids=["Counter", "unique"])
def test_other_tallies_are_refused(tally):
    with pytest.raises(InputError, match=r"discrete\(values=\[...\], weights="):
        Problem(n=20, wait=tally)
