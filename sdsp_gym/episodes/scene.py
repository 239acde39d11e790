"""What a viewer may know of an episode at one moment. The future is cut off here, before anything is drawn."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sdsp_gym.episodes.sampler import Episodes
from sdsp_gym.episodes.stream import Block
from sdsp_gym.problem import Problem


class Scene(NamedTuple):
    """A moment of play: which episode, which of its decisions, and how it ended if it has."""

    block: Block
    episode: int
    step: int
    ended: bool
    accepted: bool


class Stay(NamedTuple):
    """One record. `fate` is "overtaken", "rejected", "leaving", "hired" or "later"."""

    place: int
    arrival: float
    until: float
    fate: str
    is_best: bool


@dataclass(frozen=True)
class Timeline:
    now: float
    stays: list[Stay]
    heading: str
    message: str
    won: bool | None


def timeline(problem: Problem, episodes: Episodes, scene: Scene) -> Timeline:
    first = episodes.starts[scene.episode]
    at = first + scene.step
    now, count, current = float(episodes.time[at]), int(episodes.count[at]), episodes.record[at]
    records, rejected = episodes.records, episodes.record[first:at]
    members = np.flatnonzero(records.episode == scene.episode) if count else np.empty(0, dtype=int)
    stays = []
    for i in members if scene.ended else members[members <= current]:
        if i == current:
            fate = "leaving" if not scene.ended else "hired" if scene.accepted else "rejected"
        else:
            fate = "later" if i > current else "rejected" if i in rejected else "overtaken"
        until = float(records.departure[i] if scene.ended else min(records.departure[i], now))
        stays.append(
            Stay(int(records.place[i]), float(records.arrival[i]), until, fate, scene.ended and i == members[-1])
        )

    won = bool(scene.accepted and episodes.best[at]) if scene.ended else None
    if not count:
        message = "No candidate came."
    elif not scene.ended:
        message = f"#{records.place[current]} is the best so far and is leaving. Accept?"
    elif scene.accepted:
        best = "the best of all" if won else f"but #{stays[-1].place} was the best"
        message = f"{'Won' if won else 'Lost'}: hired #{records.place[current]}, {best}."
    else:
        message = f"Lost: rejected #{records.place[current]}, the best of all."
    total = f"{problem.n:,}" if problem.n else f"about {problem.size:,.6g}"
    return Timeline(now, stays, f"t = {now:.3f}, seen {count:,} of {total}", message, won)
