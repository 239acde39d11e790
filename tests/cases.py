"""Problems that several test modules share."""

import json
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from unittest.mock import ANY

import gymnasium as gym
from hypothesis import strategies as st

from sdsp_gym import Problem

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
REFERENCE = json.loads((DATA / "reference-values.json").read_text())
IDS = ["SDSP-v0", "SDSP-Classic-v0", "SDSP-Window-v0", "SDSP-Burst-v0", "SDSP-Poisson-v0", "SDSP-Large-v0"]
VARIANT_IDS = ["SDSP-NoWarning-v0", "SDSP-Patience-v0", "SDSP-Hires-v0"]
VARIANT_VALUES = json.loads((DATA / "variant-values.json").read_text())
CANDIDATE_VALUES = json.loads((DATA / "candidates-values.json").read_text())
MODES = ["state", "history", "time", "count"]


def problem_of(env_id):
    return gym.make(env_id).unwrapped.problem


def weighted(law):
    """The text of a distribution that maps values to weights."""
    return f"discrete(values={[float(x) for x in law]}, weights={list(law.values())})"


def weighted_tenths(most):
    return st.dictionaries(
        st.integers(0, 10).map(lambda i: Fraction(i, 10)), st.integers(1, 3), min_size=1, max_size=most
    )


def decimals(low, high):
    """Twentieths, so that sums of times often coincide."""
    return st.integers(round(20 * low), round(20 * high)).map(lambda i: i / 20)


@st.composite
def piecewise(draw, *, atoms):
    edges = sorted(draw(st.lists(decimals(0, 1), min_size=2, max_size=5, unique=not atoms)))
    weights = draw(st.lists(st.integers(0, 4), min_size=len(edges) - 1, max_size=len(edges) - 1).filter(any))
    return f"piecewise(edges={edges}, weights={weights})"


discrete = st.lists(decimals(0, 1), min_size=1, max_size=4).map(lambda values: f"discrete(values={values})")
continuous_arrivals = st.one_of(
    st.just("uniform"),
    piecewise(atoms=False),
    st.tuples(*[st.sampled_from([0.5, 1, 2, 5])] * 2).map(lambda shapes: f"beta{shapes}"),
)
arrivals = st.one_of(continuous_arrivals, piecewise(atoms=True), discrete)
waits = st.one_of(
    st.sampled_from([0.01, 1, 5, 30, 1000]).map(lambda rate: f"exponential(rate={rate})"),
    decimals(0, 1.1).map(lambda x: f"fixed({x})"),
    piecewise(atoms=True),
    discrete,
    st.just("lognorm(s=1, scale=0.1)"),
)
sizes = st.one_of(st.integers(1, 25).map(lambda n: {"n": n}), decimals(0.05, 12).map(lambda mean: {"poisson": mean}))
problems = st.builds(lambda size, arrival, wait: Problem(**size, arrival=arrival, wait=wait), sizes, arrivals, waits)


rules = st.builds(
    lambda review, hires: {"hires": hires} | ({} if review is None else {"warning": False, "review": review}),
    st.sampled_from([None, 0.1, 0.15, 0.37, 1]),
    st.sampled_from([1, 2, 3, 40]),
)
variants = st.builds(lambda problem, parts: Problem(**vars(problem) | parts), problems, rules)


def rows(folder):
    """Of a sweep or a benchmark."""
    return json.loads(Path(folder, "summary.json").read_text())["runs"]


def with_any_intervals(rows):
    """Releases stored percentile intervals, which were too narrow. A report works them out again."""
    return [{key: ANY if key.endswith(("_low", "_high")) else x for key, x in row.items()} for row in rows]


def with_tracks(summary):
    """A benchmark's summary from before there were tracks, with the one that each of its rows is in."""
    summary = summary | {key: with_any_intervals(summary[key]) for key in ("cells", "scores")}
    tracked = {key: [row | {"knows_model": row["used_paths"]} for row in summary[key]] for key in ("runs", "scores")}
    return summary | tracked


def is_stated(text, value):
    """Whether a number in the docs, such as 0.54, 2.9e-4 or <1e-7, is true of this value to its last digit."""
    if text.startswith("<"):
        return value < float(text[1:])
    last_digit = 10.0 ** Decimal(text).as_tuple().exponent
    return abs(value - float(text)) <= 0.6 * last_digit  # a little over a half, since the value has an error too
