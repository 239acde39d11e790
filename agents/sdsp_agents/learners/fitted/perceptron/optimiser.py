"""Adam in the eigenbases of a layer's inputs and errors.

Inputs such as time and count are nearly collinear, and so are the units on them. Plain Adam then needs many times
more updates to place the boundary. Running it in a basis that takes those correlations out is the idea of SOAP (Vyas
and others, 2024). The bases here are those of K-FAC: the eigenvectors of the second moments of what enters a layer,
and of the error that comes back to it.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sdsp_gym.problem import Array

MOMENTUM, MEMORY = 0.9, 0.95  # Adam's two decay rates
REFRESH = 40  # updates between new bases, once the first REFRESH are done
EARLY = 4  # and until then
SMALL = 40  # the most units of a layer that shares an optimiser


class Optimiser:
    """Changes the layers at `indices`, which it moves into one padded stack so that a NumPy call serves them all.

    `damping` slows the directions whose gradients are that much under a layer's largest.

    Attributes:
        errors, inputs: the running second moments, whose eigenvectors are `left` and `right`.
        mean: the running mean of the gradient, in the layers' own bases.
        square: the running mean of its square, in the eigenbases.
        places: for each layer, its index, its place in the stack, and the rows and the columns that it fills there.
    """

    def __init__(self, layers: list[Array], indices: Sequence[int], damping: float) -> None:
        self.damping = damping
        self.updates = 0
        rows, columns = np.max([layers[index].shape for index in indices], axis=0)
        self.stack, self.gradient, self.mean, self.square = np.zeros((4, len(indices), rows, columns), np.float32)
        self.errors, self.inputs = (np.zeros((len(indices), size, size), np.float32) for size in (rows, columns))
        self.places = []
        for at, index in enumerate(indices):
            down, across = map(slice, layers[index].shape)
            self.places.append((index, at, down, across))
            self.stack[at, down, across] = layers[index]
            layers[index] = self.stack[at, down, across]

    def step(self, errors: Sequence[Array], inputs: Sequence[Array], rate: float) -> None:
        """For each layer, `errors` (outputs, batch) and `inputs` (inputs, batch) are the factors of its gradient."""
        early = self.updates < REFRESH
        for index, at, down, across in self.places:
            error = errors[index]
            seen = inputs[index]
            np.matmul(error, seen.T, out=self.gradient[at, down, across])
            if self.updates % (EARLY if early else 10) == 0:
                self.errors[at, down, down] = 0.8 * self.errors[at, down, down] + error @ error.T
                self.inputs[at, across, across] = 0.8 * self.inputs[at, across, across] + seen @ seen.T
        if self.updates % (EARLY if early else REFRESH) == 0:
            self._rebase(errors, inputs)
        self.updates += 1
        self.mean += (1 - MOMENTUM) * (self.gradient - self.mean)
        self.square += (1 - MEMORY) * ((self.left.mT @ self.gradient @ self.right) ** 2 - self.square)
        move = self.left.mT @ self.mean @ self.right
        # After a change of basis the old momentum can be far larger than the new scale.
        move /= np.maximum(np.sqrt(self.square) + self.least, np.abs(move))
        self.stack -= rate * (self.left @ move @ self.right.mT)

    def _rebase(self, errors: Sequence[Array], inputs: Sequence[Array]) -> None:
        """Find new bases. `square` means nothing in them, so it starts again from this batch."""
        self.left = np.zeros_like(self.errors)
        self.right = np.zeros_like(self.inputs)
        for index, at, down, across in self.places:
            left = self.left[at, down, down] = np.linalg.eigh(self.errors[at, down, down])[1]
            right = self.right[at, across, across] = np.linalg.eigh(self.inputs[at, across, across])[1]
            error = left.T @ errors[index]
            seen = right.T @ inputs[index]
            self.square[at, down, across] = error**2 @ seen.T**2 + (error @ seen.T) ** 2
        self.least = self.damping * np.sqrt(self.square.max(axis=(1, 2), keepdims=True)) + 1e-12


def optimisers(layers: list[Array], damping: float) -> list[Optimiser]:
    """One for all the small layers, where a call costs more than its arithmetic, and one for each of the others."""
    small = [index for index, layer in enumerate(layers) if max(layer.shape) <= SMALL]
    groups = [small, *([index] for index in range(len(layers)) if index not in small)]
    return [Optimiser(layers, group, damping) for group in groups if group]
