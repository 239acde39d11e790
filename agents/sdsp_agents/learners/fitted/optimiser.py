"""Adam in the eigenbases of a layer's inputs and errors.

Inputs such as time and count are nearly collinear, and so are the units on them. Plain Adam then needs many times
more updates to place the boundary. Running it in a basis that takes those correlations out is the idea of SOAP (Vyas
and others, 2024). The bases here are those of K-FAC: the eigenvectors of the second moments of what enters a layer,
and of the error that comes back to it.
"""

from __future__ import annotations

import numpy as np

from sdsp_gym.problem import Array

MOMENTUM, MEMORY = 0.9, 0.95  # Adam's two decay rates
REFRESH = 40  # updates between new bases, once the first REFRESH are done


class Optimiser:
    """Changes one layer in place. `damping` slows the directions whose gradients are that much under the largest.

    Attributes:
        errors, inputs: the running second moments, whose eigenvectors are `left` and `right`.
        mean: the running mean of the gradient, in the layer's own basis.
        square: the running mean of its square, in the eigenbases.
    """

    def __init__(self, layer: Array, damping: float) -> None:
        self.layer, self.damping, self.updates = layer, damping, 0
        self.mean = np.zeros_like(layer)
        self.errors, self.inputs = (np.zeros((size, size)) for size in layer.shape)

    def step(self, error: Array, seen: Array, rate: float) -> None:
        """`error` (outputs, batch) and `seen` (inputs, batch) are the two factors of the gradient."""
        early = self.updates < REFRESH
        if self.updates % (4 if early else 10) == 0:
            self.errors = 0.8 * self.errors + error @ error.T
            self.inputs = 0.8 * self.inputs + seen @ seen.T
        if self.updates % (4 if early else REFRESH) == 0:
            self._rebase(error, seen)
        self.updates += 1
        gradient = error @ seen.T
        self.mean += (1 - MOMENTUM) * (gradient - self.mean)
        self.square += (1 - MEMORY) * ((self.left.T @ gradient @ self.right) ** 2 - self.square)
        move = (self.left.T @ self.mean @ self.right) / (np.sqrt(self.square) + self.least)
        # After a change of basis the old momentum can be far larger than the new scale.
        self.layer -= rate * (self.left @ move.clip(-1, 1) @ self.right.T)

    def _rebase(self, error: Array, seen: Array) -> None:
        """Find new bases. `square` means nothing in them, so it starts again from this batch."""
        self.left, self.right = (np.linalg.eigh(part)[1].astype(np.float32) for part in (self.errors, self.inputs))
        error, seen = self.left.T @ error, self.right.T @ seen
        self.square = error**2 @ seen.T**2 + (error @ seen.T) ** 2
        self.least = self.damping * np.sqrt(self.square.max()) + 1e-12
