"""Observed values as pandas and torch hold them."""

import pandas as pd
import pytest
import torch

from sdsp_gym import Problem
from sdsp_gym.problem import InputError

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    "values",
    [
        pd.Series([0.1, 0.2], index=[7, 3]),
        pd.Series([0.1, 0.2], dtype="Float32"),
        pd.DataFrame({"wait": [0.1, 0.2]}, dtype="float32"),
        torch.tensor([[0.1], [0.2]]),
        list(torch.tensor([0.1, 0.2])),
    ],
    ids=lambda values: type(values).__name__,
)
def test_what_is_read(values):
    assert Problem(n=5, wait=values).wait == "discrete(values=[0.1, 0.2])"


@pytest.mark.parametrize(
    ("values", "told"),
    [
        (pd.Series([0.1, pd.NA], dtype="Float64"), "index 1"),
        (pd.DataFrame({"start": [0.1, 0.2], "wait": [0.1, 0.2]}), "Pick the column"),
        (pd.to_timedelta([5, 12], "min"), "fraction of the horizon"),
        (torch.tensor([0.1], requires_grad=True), "detach"),
    ],
    ids=lambda values: type(values).__name__,
)
def test_what_is_refused(values, told):
    with pytest.raises(InputError, match=told):
        Problem(n=5, wait=values)


def test_a_column_of_counts_is_read_and_its_tally_warns(recwarn):
    column = pd.Series([24, 4, 4], name="count", dtype="Int64")
    for counts in (column, column.to_frame(), column.astype(float)):
        assert Problem(candidates=counts).candidates == "discrete(values=[4, 24], weights=[2, 1])"
    assert not recwarn
    with pytest.warns(UserWarning, match="value_counts"):
        Problem(candidates=column.value_counts())
