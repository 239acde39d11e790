"""The problem as the paper states it: every candidate is drawn. It shares no code with the package."""

from typing import NamedTuple

import numpy as np


class Case(NamedTuple):
    """Arguments for the package, and the same distributions as NumPy draws."""

    arguments: dict
    arrive: object
    stay: object
    come: object = None  # how many, where the arguments have `candidates`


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
    "4 or 24": Case({"candidates": [4, 24]}, _uniform, _exponential, lambda rng, size: rng.choice([4, 24], size)),
    "geometric": Case(
        {"candidates": "geom(0.25)"}, _uniform, _exponential, lambda rng, size: rng.geometric(0.25, size)
    ),
    "ties, a random number": Case(
        {
            "candidates": "discrete(values=[0, 2, 9], weights=[1, 2, 2])",
            "arrival": "piecewise(edges=[0, 0, 0.3, 0.5, 0.5, 1, 1], weights=[1, 4, 0, 3, 0, 2])",
            "wait": [0, 0.2, 0.5],
        },
        _mixed,
        lambda rng, shape: rng.choice([0, 0.2, 0.5], shape),
        lambda rng, size: rng.choice([0, 2, 2, 9, 9], size),
    ),
}


def _with(name, stay=None, **rules):
    case = CASES[name]
    return Case(case.arguments | rules, case.arrive, stay or case.stay, case.come)


VARIANTS = {
    "no warning": _with("default", warning=False),
    "patience, 2 hires": _with(
        "default", lambda rng, shape: rng.uniform(0.1, 0.3, shape), wait="uniform(0.1, 0.3)", warning=False, hires=2
    ),
    "3 hires": _with("default", hires=3),
    "leaves on a review": _with("burst", lambda rng, shape: 0.15, wait="fixed(0.15)", warning=False),
    "ties, no warning": _with("ties", warning=False, review=0.1, hires=2),
    "ties, more hires than n": _with("ties", hires=9),
    "mixed, an odd review": _with("mixed with a gap", warning=False, review=0.13),
    "often nobody, one review": _with("often nobody", warning=False, review=2, hires=2),
    "ties, a random number, no warning": _with("ties, a random number", warning=False, review=0.1, hires=2),
    "unbounded density, no warning": Case(
        {"n": 6, "arrival": "beta(0.5, 1)", "warning": False, "review": 0.25},
        lambda rng, shape: rng.beta(0.5, 1, shape),
        _exponential,
    ),
}


def _totals(case, rng, episodes):
    if case.come:
        return case.come(rng, episodes)
    n = case.arguments.get("n")
    return np.full(episodes, n) if n else rng.poisson(case.arguments["poisson"], episodes)


def decisions(case, episodes, seed):
    return decisions_in(*_everyone(case, episodes, seed), case.arguments)


def tables(case, episodes, seed, rows):
    """The decisions, and at each a row for each candidate: seen, arrival, has left, departure, 1 / rank."""
    arrival, stay, quality = _everyone(case, episodes, seed)
    found = decisions_in(arrival, stay, quality, case.arguments)
    arrival = arrival.round(12)
    leaves = np.minimum(arrival + stay, 1).round(12)[found.episode]
    arrival, quality = arrival[found.episode], quality[found.episode]
    seen = arrival <= found.time[:, None]
    rank = np.where(seen, -quality, np.inf).argsort(axis=1).argsort(axis=1) + 1
    has_left = leaves <= found.time[:, None]
    if not case.arguments.get("warning", True):
        has_left &= (rank > 1) | (found.time[:, None] == 1)
    table = np.stack([seen, arrival, has_left, np.where(has_left, leaves, 0), 1 / rank], axis=2)
    table[~seen] = 0
    return found, np.pad(table[:, :rows], [(0, 0), (0, max(rows - table.shape[1], 0)), (0, 0)])


def _everyone(case, episodes, seed):
    rng = np.random.default_rng(seed)
    totals = _totals(case, rng, episodes)
    shape = (episodes, totals.max())
    exists = np.arange(shape[1]) < totals[:, None]
    arrival = np.sort(np.where(exists, case.arrive(rng, shape), np.inf), axis=1)
    stay = case.stay(rng, shape)
    return arrival, stay, np.where(exists, rng.random(shape), -1)


def decisions_in(arrival, stay, quality, rules):
    """A row is an episode, in order of arrival. One who does not exist has the quality -1 and arrives at infinity."""
    arrival = arrival.round(12)
    leaves = np.minimum(arrival + stay, 1).round(12)
    best_so_far = np.maximum.accumulate(quality, axis=1)
    is_record = (quality >= 0) & (quality == best_so_far)
    episode, who = is_record.nonzero()  # anyone else has seen a better one arrive
    time = leaves[episode, who]
    if not rules.get("warning", True):
        review = rules.get("review", 0.05)
        looks = np.minimum(arrival[episode, who, None] + review * np.arange(1 / review + 2), 1).round(12)
        record, look = ((looks <= time[:, None]) & (np.diff(looks, prepend=-1) > 0)).nonzero()
        episode, who, time = episode[record], who[record], looks[record, look]
    seen = np.count_nonzero(arrival[episode] <= time[:, None], axis=1)
    decides = quality[episode, who] == best_so_far[episode, seen - 1]
    columns = (
        *(episode, time, seen, quality[episode, who] == best_so_far[episode, -1]),
        *((time - arrival[episode, who]).round(12), who + 1, is_record.cumsum(axis=1)[episode, who]),
    )
    return Decisions(*(column[decides] for column in columns))


def wins(found, policy, hires, episodes):
    """Each episode's chance of being won by `policy(t, k, waited, left)`, which gives a chance of accepting."""
    step = np.arange(found.episode.size) - np.searchsorted(found.episode, found.episode)
    is_new = (step == 0) | (np.diff(found.place, prepend=0) != 0)
    # By hires left: the chance of not having hired this candidate, and of having done so.
    free, taken, won = np.zeros((episodes, hires + 1)), np.zeros((episodes, hires + 1)), np.zeros(episodes)
    free[:, hires] = 1
    for at in (np.flatnonzero(step == i) for i in range(step.max() + 1)):
        rows = found.episode[at]
        fresh = rows[is_new[at]]
        free[fresh] += taken[fresh]
        taken[fresh] = 0
        for left in range(1, hires + 1):
            hired = free[rows, left] * policy(
                found.time[at], found.count[at], waited=found.waited[at], left=np.full(at.size, left)
            )
            free[rows, left] -= hired
            taken[rows, left - 1] += hired
            won[rows] += hired * found.is_best[at]
    return won


def success(found, accepts, episodes):
    """The share of episodes won by accepting at the first marked decision, and its standard error."""
    _, first = np.unique(found.episode[accepts], return_index=True)
    share = found.is_best[accepts][first].sum() / episodes
    return share, np.sqrt(share * (1 - share) / episodes)
