"""A small multilayer perceptron with its own gradient.

At this size that takes about a third of torch's time, as benchmarks/training.py measures.

Arrays are float32 (features, batch). A layer is one matrix whose last column is the bias, so its input ends in ones.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from sdsp_gym.problem import Array

STEEPNESS = 1.5  # of a first-layer unit, for each standard deviation of input
WINDOW = 0.05  # the share of the data, to either side of a unit, over which its density is measured
MOST_STRETCH = 30.0  # how much steeper dense data can make a unit
CLIFFS = 1000.0, 30.0, 8.0  # the steepness of the units that see only the end of a range


def _silu(z: Array, out: Array) -> Array:
    inverse = np.negative(z)  # of the sigmoid; clipped, since subnormal numbers are slow
    np.exp(inverse.clip(-25, 25, out=inverse), out=inverse)
    inverse += 1
    np.divide(z, inverse, out=out)
    z -= out
    z += 1
    z /= inverse
    return z


def _relu(z: Array, out: Array) -> Array:
    np.maximum(z, 0, out=out)
    return z > 0


def _tanh(z: Array, out: Array) -> Array:
    return 1 - np.tanh(z, out=out) ** 2


# Each writes its value to `out`, returns its slope, and may overwrite z.
UNITS: dict[str, Callable[[Array, Array], Array]] = {"silu": _silu, "relu": _relu, "tanh": _tanh}


def forward(layers: Sequence[Array], activation: str, x: Array) -> tuple[Array, list[Array], list[Array]]:
    """The output, the input of each layer, and the slope of each hidden one."""
    inputs = [x]
    slopes = []
    for layer in layers[:-1]:
        hidden = np.empty((len(layer) + 1, x.shape[1]), x.dtype)
        hidden[-1] = 1
        slopes.append(UNITS[activation](layer @ inputs[-1], hidden[:-1]))
        inputs.append(hidden)
    return layers[-1] @ inputs[-1], inputs, slopes


def backward(layers: Sequence[Array], slopes: Sequence[Array], error: Array) -> list[Array]:
    """Backpropagation: from a loss's derivative in the output, its derivative in each layer's linear result.

    A layer's gradient is that @ its input.T. The optimiser wants the two factors, so they are left apart.
    """
    errors = [error]
    for layer, slope in zip(layers[:0:-1], slopes[::-1], strict=True):
        errors.append(layer[:, :-1].T @ errors[-1])
        errors[-1] *= slope
    return errors[::-1]


def new_layers(sample: Array, widths: Sequence[int], rng: np.random.Generator, *, tailored: bool = True) -> list[Array]:
    """Starting weights that suit `sample`, which is (columns, points) of standardised inputs.

    `widths` ends with the number of outputs, which all start near 0. Unless it is `tailored` to each column's
    distribution, the first layer only has its units bend at random points of the sample.
    """
    layers = [_first_layer(sample, widths[0], rng, tailored)]
    size = np.maximum(layers[0][:, :-1] @ sample + layers[0][:, -1:], 0).std(axis=1)
    for before, after in pairwise(widths):
        layers.append(np.column_stack([rng.normal(0, 1.5 / np.sqrt(before), (after, before)), np.zeros(after)]))
    layers[1][:, :-1] /= np.maximum(size, 1)
    layers[-1] *= 0.03
    return [layer.astype(np.float32) for layer in layers]


def _first_layer(sample: Array, width: int, rng: np.random.Generator, tailored: bool) -> Array:
    """Units bend where the data lie."""
    columns, points = sample.shape
    weight = rng.normal(0, STEEPNESS / np.sqrt(max(columns, 1)), (width, columns))
    centre = sample.T[rng.integers(points, size=width)].astype(float)
    if tailored:
        _tailor(weight, centre, sample, rng)
    return np.column_stack([weight, -(weight * centre).sum(axis=1)])


def _tailor(weight: Array, centre: Array, sample: Array, rng: np.random.Generator) -> None:
    """In place: units bend sharply where the data are dense. Gradients alone never find a narrow burst."""
    width, columns = weight.shape
    each = width // (2 * max(columns, 1))
    for column, values in enumerate(np.sort(sample)):
        own = slice(column * each, (column + 1) * each)  # half of the units start on one column, at its quantiles
        weight[own] = 0
        weight[own, column] = STEEPNESS * rng.choice([-1, 1], each)
        centre[own, column] = np.quantile(values, (np.arange(each) + 0.5) / max(each, 1))
    for column, values in enumerate(np.sort(sample)):
        weight[:, column] *= np.clip(_stretch(values, centre[:, column]), 1, MOST_STRETCH)
    # Values can jump at a point mass on the end of a range, such as a deadline, and change fast just before it.
    cliffs = [(column, cliff) for cliff in CLIFFS for column, values in enumerate(sample) if _piles_up(values)]
    for unit, (column, cliff) in enumerate(cliffs[: width // 4], 1):
        weight[-unit] = cliff * (np.arange(columns) == column)
        centre[-unit, column] = sample[column].max() - 1 / cliff


def _stretch(values: Array, at: Array) -> Array:
    """How much denser than uniform data the sorted, standardised `values` are at these points."""
    rank = sum(np.searchsorted(values, at, side) for side in ("left", "right")) / (2 * values.size)
    ends = np.clip([rank - WINDOW, rank + WINDOW], 0, 1)
    even = 2 * WINDOW * np.sqrt(12)  # the length of such a window in uniform data of variance 1
    levels, ties = np.unique(values, return_counts=True)
    if np.median(ties) > 1:  # a count, say. Values can jump from one common level to the next, so these get more
        low, high = np.interp(ends, (np.cumsum(ties) - ties / 2) / values.size, levels)
        power = 1.5
    else:
        low, high = np.quantile(values, ends)
        power = 1
    return (even / np.where(high > low, high - low, even)) ** power


def _piles_up(values: Array) -> bool:
    """Is the largest value clearly more common than the next? Past the end of a thin tail, a cliff would explode."""
    _, ties = np.unique(values, return_counts=True)
    before, last = np.append(0, ties)[-2:]
    return bool(last > before + 4 * np.sqrt(before) + 1)
