"""What a viewer may know of an episode at one moment. The future is cut off here, before anything is drawn."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sdsp_gym.episodes.sampler import Episodes
from sdsp_gym.episodes.stream import Block
from sdsp_gym.problem import Problem


class Scene(NamedTuple):
    """A moment of play: which episode, which of its decisions, those at which it hired, and whether it has ended."""

    block: Block
    episode: int
    step: int = 0
    hired: tuple[int, ...] = ()
    ended: bool = False

    def after(self, accept: bool, moves: int) -> Scene:
        """An action that moves on by no decision ends the episode."""
        hired = (*self.hired, self.step) if accept else self.hired
        return Scene(self.block, self.episode, self.step + moves, hired, not moves)


class Stay(NamedTuple):
    """One record. `fate` is "overtaken", "rejected", "left", "leaving", "here", "hired" or "later".

    `reviews` are the times at which he was told "not yet".
    """

    place: int
    arrival: float
    until: float
    fate: str
    is_best: bool
    reviews: list[float]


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
    now = float(episodes.time[at])
    count = int(episodes.count[at])
    current = episodes.record[at]
    records = episodes.records
    past = np.arange(first, at + 1 if scene.ended else at)  # the decisions that have been made
    hired = {episodes.record[first + step]: first + step for step in scene.hired}
    members = np.flatnonzero(records.episode == scene.episode) if count else np.empty(0, dtype=int)
    stays = []
    for i, successor in zip(members, [*records.arrival[members[1:]], np.inf], strict=False):
        if i > current and not scene.ended:
            break
        refusals = past[(episodes.record[past] == i) & (past < hired.get(i, np.inf))]
        until = float(records.departure[i] if scene.ended else min(records.departure[i], now))
        if i in hired:
            fate = "hired"
            until = float(episodes.time[hired[i]])
        elif i > current:
            fate = "later"
        elif i == current and not scene.ended:
            fate = "leaving" if problem.warning else "here"
        elif problem.warning:
            fate = "rejected" if refusals.size else "overtaken"
        elif until >= successor:
            fate = "overtaken"
        else:
            fate = "left" if until < 1 else "rejected"
        reviews = [] if problem.warning else episodes.time[refusals].tolist()
        is_best = scene.ended and i == members[-1]
        stays.append(Stay(int(records.place[i]), float(records.arrival[i]), until, fate, is_best, reviews))

    heading = f"t = {now:.3f}, seen {count:,} of {problem.number.in_picture}"
    if problem.hires > 1:
        heading += f", {problem.hires - len(hired):,} of {problem.hires:,} hires left"
    won = bool(stays and stays[-1].fate == "hired") if scene.ended else None
    return Timeline(now, stays, heading, _message(stays, float(episodes.waited[at])), won)


def _message(stays: list[Stay], waited: float) -> str:
    if not stays:
        return "No candidate came."
    last = stays[-1]
    hired = ", ".join(f"#{stay.place}" for stay in stays if stay.fate == "hired")
    return {
        "leaving": f"#{last.place} is the best so far and is leaving. Accept?",
        "here": f"#{last.place} is the best so far and has waited {waited:.3g}. Accept, or not yet?",
        "hired": f"Won: hired #{last.place}, the best of all.",
        "later": f"Lost: hired {hired}, but #{last.place} was the best.",
        "left": f"Lost: #{last.place}, the best of all, left without warning.",
        "rejected": f"Lost: rejected #{last.place}, the best of all.",
    }[last.fate]
