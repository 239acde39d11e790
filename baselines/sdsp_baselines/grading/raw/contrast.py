"""Narrow two histories that get different answers down to one difference, and put that in words."""

from __future__ import annotations

import numpy as np

from sdsp_baselines.grading.raw.histories import Histories, Luck
from sdsp_baselines.policies import Player, pick
from sdsp_gym.episodes import ROW, encode, tables_in
from sdsp_gym.problem import Array


def nearest_pair(player: Player, pair: Histories, chance: Array) -> tuple[Histories, Array, tuple[str, str]]:
    """Of two histories with one t and k: two that differ in one fact, the answers to them, and that fact in each.

    The first is turned into the second a fact at a time, and the step that most changes the answer is taken.
    """
    path = _path(pair)
    answers, can_occur = path.ask(player)
    tables = _tables(path)
    is_step = can_occur[:-1] & can_occur[1:] & (tables[:-1] != tables[1:]).any(axis=(1, 2))
    change = np.abs(np.diff(answers)) * is_step
    step = int(change.argmax())
    if not change[step]:
        return pair, chance, ("the history is one that occurs there", "it is another")
    at = [step, step + 1] if answers[step] > answers[step + 1] else [step + 1, step]
    candidate, part = divmod(step, len(Luck._fields))
    nearest = path[at]
    places = (nearest.order == candidate).argmax(axis=1).tolist()
    rows = [dict(zip(ROW, table[place].tolist(), strict=True)) for table, place in zip(tables[at], places, strict=True)]
    one, other = (_fact(Luck._fields[part], *both) for both in zip(rows, places, strict=True))
    who = "the best so far" if candidate == 0 else "one candidate" if part == 0 else f"candidate {places[0] + 1}"
    return nearest, answers[at], (f"{who} {one}", f"the only difference is that he {other}")


def tables_of(histories: Histories) -> list[list[list[float]]]:
    """For each, the rows of the candidates seen. Their numbers are the shortest that read back as the float32."""
    seen = zip(_tables(histories), histories.states["count"], strict=True)
    return [table[:count].astype(str).astype(float).tolist() for table, count in seen]


def _path(pair: Histories) -> Histories:
    """From the first to the second. Step 3 j + i changes part i of the luck of candidate j, and step 0 `came` too."""
    candidates = pair.states["count"][0]
    parts = len(Luck._fields)
    steps = np.arange(parts * candidates + 1)
    luck = (
        np.where(parts * np.arange(candidates) + i < steps[:, None], second[:candidates], first[:candidates])
        for i, (first, second) in enumerate(pair.luck)
    )
    source = steps.clip(max=1)
    return Histories(pair.problem, pick(pair.states, source), pair.came[source], Luck(*luck))


def _tables(histories: Histories) -> Array:
    return tables_in(histories.problem, encode(histories.problem, "raw", histories.facts))


def _fact(part: str, row: dict[str, float], place: int) -> str:
    if part == "share":
        return f"arrived at {row['arrival']:.4g}, as candidate {place + 1}"
    if part == "wait":
        return f"left at {row['departure']:.4g}" if row["has_left"] else "is still there"
    return f"has rank {round(1 / row['inverse_rank'])}"
