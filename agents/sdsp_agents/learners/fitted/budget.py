"""How the fitted learner's settings follow the number of steps."""

from __future__ import annotations

from typing import Any

ENOUGH = 5_000_000  # from here on a decision is used once


def reuse_decisions(settings: dict[str, Any], steps: int) -> None:
    """Fewer decisions are used more often, in smaller batches, and fitted more smoothly."""
    if steps < ENOUGH:
        scarcity = ENOUGH / max(steps, 1000)
        settings["passes"] = round(1.3 * scarcity**0.45)
        settings["batch_size"] = 256 if steps < 30_000 else 512 if steps < 300_000 else 1024
        settings["damping"] = float(f"{settings['damping'] * scarcity**0.75:.1g}")
    if steps < 300_000:  # evidence is weak, and a missing input costs more than a useless one
        settings["least_z"] = 3.0
