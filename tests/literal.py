"""The problem as the paper states it: every candidate is drawn. It shares no code with the package."""

from typing import NamedTuple

import numpy as np


class Case(NamedTuple):
    """Arguments for the package, and the same distributions as NumPy draws."""

    arguments: dict
    arrive: object
    stay: object


class Decisions(NamedTuple):
    """One entry for each decision, by episode and then by time."""

    episode: np.ndarray
    time: np.ndarray
    count: np.ndarray
    is_best: np.ndarray
    waited: np.ndarray
    place: np.ndarray
    records: np.ndarray


def _uniform(rng, shape):
    return rng.random(shape)


def _exponential(rng, shape):
    return rng.exponential(0.2, shape)


def _burst(rng, shape):
    return np.interp(rng.random(shape), [0, 0.4, 0.8, 1], [0, 0.4, 0.42, 1])


def _mixed(rng, shape):
    kind = rng.choice(4, shape, p=[0.1, 0.4, 0.3, 0.2])
    return np.choose(kind, [0.0, rng.uniform(0, 0.3, shape), 0.5, 1.0])


CASES = {
    "default": Case({"n": 20}, _uniform, _exponential),
    "many": Case({"n": 120, "wait": "exponential(mean=0.2)"}, _uniform, _exponential),
    "classic": Case({"n": 12, "wait": "fixed(0)"}, _uniform, lambda rng, shape: 0.0),
    "burst": Case(
        {"n": 9, "arrival": "piecewise(edges=[0, 0.4, 0.42, 1], weights=[0.4, 0.4, 0.2])", "wait": "fixed(0.02)"},
        _burst,
        lambda rng, shape: 0.02,
    ),
    "poisson": Case({"poisson": 10}, _uniform, _exponential),
    "often nobody": Case({"poisson": 0.7}, _uniform, _exponential),
    "unbounded density": Case(
        {"n": 6, "arrival": "beta(0.5, 0.5)", "wait": "lognorm(s=1, scale=0.1)"},
        lambda rng, shape: rng.beta(0.5, 0.5, shape),
        lambda rng, shape: rng.lognormal(np.log(0.1), 1, shape),
    ),
    "ties": Case(
        {"n": 7, "arrival": "discrete(values=[0.2, 0.7, 0.8, 0.9])", "wait": [0, 0.1, 0.1, 0.5]},
        lambda rng, shape: rng.choice([0.2, 0.7, 0.8, 0.9], shape),
        lambda rng, shape: rng.choice([0, 0.1, 0.1, 0.5], shape),
    ),
    "mixed with a gap": Case(
        {"poisson": 6, "arrival": "piecewise(edges=[0, 0, 0.3, 0.5, 0.5, 1, 1], weights=[1, 4, 0, 3, 0, 2])"},
        _mixed,
        _exponential,
    ),
}


def decisions(case, episodes, seed):
    rng = np.random.default_rng(seed)
    n = case.arguments.get("n")
    totals = np.full(episodes, n) if n else rng.poisson(case.arguments["poisson"], episodes)
    shape = (episodes, totals.max())
    exists = np.arange(shape[1]) < totals[:, None]
    arrival = np.sort(np.where(exists, case.arrive(rng, shape), np.inf), axis=1).round(12)
    leaves = np.minimum(arrival + case.stay(rng, shape), 1).round(12)
    quality = np.where(exists, rng.random(shape), -1)

    is_record = exists & (quality == np.maximum.accumulate(quality, axis=1))
    episode, who = is_record.nonzero()  # anyone else has seen a better one arrive
    time = leaves[episode, who]
    seen = arrival[episode] <= time[:, None]
    decides = quality[episode, who] == np.where(seen, quality[episode], -1).max(axis=1)
    columns = (
        *(episode, time, seen.sum(axis=1), quality[episode, who] == quality.max(axis=1)[episode]),
        *(time - arrival[episode, who], who + 1, is_record.cumsum(axis=1)[episode, who]),
    )
    return Decisions(*(column[decides] for column in columns))


def success(found, accepts, episodes):
    """The share of episodes won by accepting at the first marked decision, and its standard error."""
    _, first = np.unique(found.episode[accepts], return_index=True)
    share = found.is_best[accepts][first].sum() / episodes
    return share, np.sqrt(share * (1 - share) / episodes)
