"""From the network's second output Z to D, the difference that rejecting makes.

Where one step changes little, D is tiny wherever it is negative, and on the other side of the boundary it grows as the
square of the distance. The least noise in a network's output then moves the boundary far. So the network gives a
smooth Z of the same sign, and with `pace` for how much a step changes,

    D = Z (pace + x) / (1 + x)        where x = |Z| / knee

Near the boundary D is pace Z, and far from it about Z. The knee is later where Z is negative, and there it only keeps Z
in bounds at a deadline. With a pace of 1, as in short episodes, D is Z.
"""

from __future__ import annotations

import numpy as np

from sdsp_gym.problem import Array

KNEE = 0.2
NEGATIVE_KNEE = 4.0
FIRST_PACE = 6.0  # times the share of rejections that end an episode
LEAST_PACE = 4.0  # likewise
DEPTH = 0.11  # what the median of the negative Z is steered to


class Link:
    def __init__(self, hazard: float) -> None:
        self.pace = min(FIRST_PACE * hazard, 1.0)
        self.least = min(LEAST_PACE * hazard, 1.0)

    def __call__(self, z: Array) -> Array:
        if self.pace == 1:
            return z
        x = np.maximum(z / KNEE, z / -NEGATIVE_KNEE)
        return z * (self.pace + x) / (1 + x)

    def adapt(self, z: Array) -> None:
        """Episodes can be long although a step changes much, so the pace follows the Z that are learned."""
        depths = -z[z < 0]
        if self.least < 1 and depths.size:
            pace = self.pace * float(np.median(depths) / DEPTH) ** 0.1
            self.pace = min(max(pace, self.least), 1.0)
