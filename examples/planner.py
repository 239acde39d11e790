"""Estimate the problem from play, and plan in it. It knows the model, so score it in that track:

sdsp benchmark --algo examples/planner.py:train --suite 2 --quick --knows-model

It rejects everyone, and never reads a reward. As in suite 2, it takes the number of candidates N to have a few values,
the density of arrivals to have a few flat pieces, and waits to be exponential, or with no warning perhaps uniform.
A record is a candidate who is the best so far when he arrives.
"""

import numpy as np
from scipy.optimize import approx_fprime
from scipy.special import comb, softmax

from sdsp_baselines import solve
from sdsp_gym import Problem

CELLS = 256  # times are tallied in so many cells, and one more for t = 1
GRID = np.linspace(0, 1, CELLS + 1)
MIDDLES = np.minimum(GRID + 0.5 / CELLS, 1)
PIECES = 16  # of the arrivals' density, before any are merged
TINY = 1e-12


def play(task):
    """Each key of `info`, and `last`, as an array over the decisions of whole episodes, in order."""
    copies = task.steps // 2000 + 1
    envs = task.make_vec(copies, autoreset_mode="SameStep")
    _, info = envs.reset()
    keys = info.keys() & {"time", "count", "waited", "left"}
    steps = []
    for _ in range(task.steps // copies):
        decision = {key: info[key] for key in keys}
        _, _, decision["last"], _, info = envs.step(np.zeros(copies, dtype=int))
        steps.append(decision)
    seen = {key: np.stack([step[key] for step in steps], axis=1) for key in steps[0]}
    will_end = seen["last"][:, ::-1].cumsum(axis=1)[:, ::-1] > 0
    return {key: column[will_end] for key, column in seen.items()}


def tally(*columns):
    """The distinct rows of these whole numbers, and how often each occurs."""
    return np.unique(np.array(columns, dtype=int), axis=1, return_counts=True)


def maximise(log_chances, tallies, x):
    """The likeliest parameters near x, and their log-likelihood, by damped Newton steps of the BHHH kind."""
    height = tallies @ log_chances(x)
    while True:
        slopes = approx_fprime(x, log_chances)
        step = np.linalg.solve(slopes.T * tallies @ slopes + np.eye(x.size), tallies @ slopes)
        tries = [x + size * step for size in (0, 0.01, 0.05, 0.2, 0.5, 1)]
        x = max(tries, key=lambda y: tallies @ log_chances(y))
        before = height
        height = tallies @ log_chances(x)
        if not height > before + 0.02:
            return x, height


def exponential(age, mean):
    return np.exp(-age / mean)  # the chance of waiting at least so long


def uniform(age, low, high):
    return np.clip((high - age) / (high - low), 0, 1)


def merged(pieces):
    """With the two neighbours joined whose densities are the most alike. The rows are lengths and masses."""
    apart = pieces[1] * np.log(pieces[1] / pieces[0])
    pairs = pieces[:, :-1] + pieces[:, 1:]
    losses = apart[:-1] + apart[1:] - pairs[1] * np.log(pairs[1] / pairs[0])
    starts = np.delete(np.arange(apart.size), losses.argmin() + 1)
    return np.add.reduceat(pieces, starts, axis=1)


def fit_arrivals(seen):
    """The number of candidates, their arrivals and, with warning, their waits, from each record's first decision.

    Let F be the arrivals' cdf, and h the density of the time at which a candidate is first up for a decision. Then
    the best of N is up at time t with k seen at the rate h(t) Binomial(k - 1; N - 1, F(t)), and other records at
    N / k - 1 times that rate. Over all k, these add up to h(t) (1 - (1 - F(t))^N) / F(t).
    """
    warning = "waited" not in seen
    first = seen.get("waited", 0 * seen["time"]) == 0
    final = np.roll(first, -1)  # of the decisions about one record
    is_best = seen["last"][final]  # an episode's last decision is about the best
    (cell, k, best), tallies = tally(seen["time"][first] * CELLS, seen["count"][first], is_best)
    values = np.union1d(seen["count"][seen["time"] == 1], seen["count"].max())  # at t = 1 all have come
    n = values[:, None]
    ways = comb(n - 1, k - 1) * np.where(best, 1, n / k - 1)

    def unpacked(x):
        """The mean wait, the chance of each value of N, and the pieces."""
        return np.exp(x[0]), softmax(x[1 : 1 + n.size]), softmax(x[1 + n.size :].reshape(2, -1), axis=1)

    def log_chances(x):
        mean_wait, weights, pieces = unpacked(x)
        knots = np.pad(pieces.cumsum(axis=1), ((0, 0), (1, 0)))
        f = np.interp(MIDDLES, *knots).clip(TINY, 1 - TINY)
        h = np.diff(np.interp(GRID, *knots))
        if warning:  # he is up when he leaves, and not when he arrives
            h = np.convolve(h, -np.diff(exponential(MIDDLES, mean_wait), prepend=1))[:CELLS]
        h = np.append(h, 1 - h.sum())
        rates = h[cell] * (weights @ (ways * f[cell] ** (k - 1) * (1 - f[cell]) ** np.maximum(n - k, 0)))
        total = weights @ ((1 - (1 - f) ** n) / f) @ h
        return np.log(rates / total + 1e-300)

    # Fit ever fewer pieces, and keep the fit that is likeliest after a charge for each piece.
    fits = {}
    x = np.zeros(1 + n.size + 2 * PIECES)
    for size in range(PIECES, 0, -1):
        x, height = maximise(log_chances, tallies, x)
        fits[height - size * np.log(tallies.sum()) / 2] = x
        if size > 1:
            x = np.append(x[: 1 + n.size], np.log(merged(unpacked(x)[2])))
    mean_wait, weights, (lengths, masses) = unpacked(fits[max(fits)])
    edges = [0, *lengths.cumsum()[:-1].tolist(), 1]
    return {
        "candidates": f"discrete(values={values.tolist()}, weights={weights.tolist()})",
        "arrival": f"piecewise(edges={edges}, weights={masses.tolist()})",
        "wait": f"exponential(mean={mean_wait})",
    }


def fit_waits(seen):
    """With no warning: the interval between reviews, and the waits, from who is still there at his next review."""
    time = seen["time"]
    waited = seen["waited"]
    review = waited[(waited > 0) & (time < 1)].min()
    is_overtaken = ~seen["last"] & (np.roll(time, -1) < time + review - 1e-9)  # by a better candidate
    is_due = ~is_overtaken & (time + review < 1)
    (reviews, stayed), tallies = tally(np.rint(waited / review)[is_due], np.roll(waited, -1)[is_due] > 0)
    age = reviews * review

    def fit(survival, **start):
        def log_chances(x):
            stays = survival(age + review, *np.exp(x)) / (survival(age, *np.exp(x)) + TINY)
            return np.log(np.where(stayed, stays, 1 - stays).clip(TINY, 1))

        x, height = maximise(log_chances, tallies, np.log(list(start.values())))
        arguments = ", ".join(f"{name}={value}" for name, value in zip(start, np.exp(x), strict=True))
        return height - x.size * np.log(tallies.sum()) / 2, f"{survival.__name__}({arguments})"

    soonest = age[stayed == 0].min() + review / 2
    _, wait = max(fit(exponential, mean=1), fit(uniform, low=soonest, high=age.max() + review))
    return {"warning": False, "review": review, "wait": wait}


def train(task):
    seen = play(task)
    parts = fit_arrivals(seen)
    if "waited" in seen:
        parts |= fit_waits(seen)  # they show in the reviews, and not in first decisions
    hires = seen["left"][0] if "left" in seen else 1
    plan = solve(Problem(**parts, hires=hires), progress=False).policy
    # Return a function: the plan's own `predict` would take k / size for a share of the estimated size.
    if parts["wait"].startswith("exponential"):  # the time waited tells nothing, and grading is quicker without it
        return lambda t, k, left=None: plan(t, k, left=left)
    return lambda t, k, waited, left=None: plan(t, k, waited=waited, left=left)
