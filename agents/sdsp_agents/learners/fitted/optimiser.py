"""Adam in the eigenbases of a layer's inputs and errors, after SOAP (Vyas and others, 2024).

Inputs such as time and count are nearly collinear, and so are the units on them. Plain Adam then needs many times
more updates to place the boundary.
"""

from __future__ import annotations

import numpy as np

from sdsp_gym.problem import Array

MOMENTUM, MEMORY = 0.9, 0.95
REFRESH = 40  # updates between new bases, once the first REFRESH are done


class Optimiser:
    """For one layer. `damping` slows the directions in which gradients are that much smaller than the largest."""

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
        self.left, self.right = (np.linalg.eigh(part)[1].astype(np.float32) for part in (self.errors, self.inputs))
        error, seen = self.left.T @ error, self.right.T @ seen
        self.square = error**2 @ seen.T**2 + (error @ seen.T) ** 2
        self.least = self.damping * np.sqrt(self.square.max()) + 1e-12
