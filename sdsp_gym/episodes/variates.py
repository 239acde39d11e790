"""Exact gamma and binomial draws for arrays in which every element has its own parameters.

NumPy sets each such element up afresh, with branches that the processor cannot predict. For large arrays the same
textbook methods are quicker as whole-array operations, and these draws are most of an episode's cost.
"""

from __future__ import annotations

import numpy as np

from sdsp_gym.problem import Array

FEW = 1024  # below this many draws, NumPy's own are quicker
MOST_TRIALS = 48


def gamma(rng: np.random.Generator, shape: Array) -> Array:
    """Marsaglia and Tsang's method, for shapes of 1 or more. NumPy redraws the few that are rejected."""
    if shape.size < FEW:
        return rng.standard_gamma(shape)
    # Accept d v, with v = (1 + x / sqrt(9 d))^3, if log(U) < x^2 / 2 + d (1 - v + log(v)). In place, to stay in cache.
    d = shape - 1 / 3
    x = rng.standard_normal(shape.size)
    root = np.sqrt(9 * d)
    np.divide(x, root, out=root)
    root += 1
    v = root * root
    v *= root
    # Nine in ten pass a lower bound that needs no logarithm.
    x *= x
    np.multiply(x, x, out=root)
    root *= 0.0331
    uniform = rng.random(shape.size)
    root += uniform
    close = (root >= 1).nonzero()[0]
    near = np.maximum(v.take(close), 1e-30)
    bound = (np.log(near) + 1 - near) * d.take(close) + 0.5 * x.take(close)
    rejected = close[uniform.take(close) >= np.exp(bound)]
    v *= d
    v[rejected] = rng.standard_gamma(shape.take(rejected))
    return v


def binomial(rng: np.random.Generator, trials: Array, chance: Array) -> Array:
    """A chance outside [0, 1] counts as the nearer end."""
    result = trials * (chance >= 1)
    uncertain = ((trials > 0) & (chance > 0) & (chance < 1)).nonzero()[0]
    trials = trials.take(uncertain)
    chance = chance.take(uncertain)
    is_small = uncertain.size >= FEW and trials.max() <= MOST_TRIALS
    result[uncertain] = _by_inversion(rng, trials, chance) if is_small else rng.binomial(trials, chance)
    return result


def _by_inversion(rng: np.random.Generator, trials: Array, chance: Array) -> Array:
    """Count the rarer outcome, by taking P(0), P(1), ... from a uniform number until it is used up."""
    rare = np.minimum(chance, 1 - chance)
    odds = rare / (1 - rare)
    top = odds * (trials + 1)  # P(j) / P(j - 1) = top / j - odds
    mass = np.exp(trials * np.log(1 - rare))
    left = rng.random(trials.size) - mass
    count = np.zeros(trials.size, dtype=np.int8)
    going = np.arange(trials.size)
    steps = count.copy()
    for j in range(1, trials.max() + 1):
        if j % 3 == 0:  # set aside those that are done; doing so every time would cost more than it saves
            count[going] = steps
            keep = (left > 0).nonzero()[0]
            going, steps, left, mass, top, odds = (x.take(keep) for x in (going, steps, left, mass, top, odds))
            if not keep.size:
                break
        steps += left > 0
        mass *= top * (1 / j) - odds
        left -= mass
    count[going] = steps
    rarer = np.minimum(count, trials)
    return rarer + (chance > 0.5) * (trials - 2 * rarer)  # trials - rarer where failure is the rarer outcome


def arrived(rng: np.random.Generator, unseen: Array, before: Array, now: Array, end: Array) -> Array:
    """Of `unseen` candidates whose quantiles lie evenly from `before` to `end`, how many have come by `now`."""
    return binomial(rng, unseen, (now - before) / np.maximum(end - before, 1e-300))
