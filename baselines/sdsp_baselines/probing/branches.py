"""Every way through some episodes, whatever a policy does."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sdsp_baselines.evaluation import ragged
from sdsp_baselines.grading import earlier_candidates
from sdsp_gym.episodes import Episodes, outcome
from sdsp_gym.problem import Array

END = -1  # the row that follows the end of an episode


class Branches(NamedTuple):
    """A row for each decision and each way in which it can be reached, episode by episode.

    Attributes:
        decision: its index in the episodes.
        step: how many decisions come before that one in its episode. Both actions lead to a later step.
        left: the hires left.
        previous: the time of the agent's previous decision.
        on_reject, on_accept: the row that follows, or `END`.
    """

    decision: Array
    step: Array
    left: Array
    previous: Array
    on_reject: Array
    on_accept: Array


def hire_counts(episodes: Episodes, hires: int) -> Array:
    """How many different numbers of hires can be left at each decision."""
    return np.minimum(earlier_candidates(episodes) + 1, hires)


def branches_of(episodes: Episodes, hires: int, *, shows_previous: bool) -> Branches:
    sizes = hire_counts(episodes, hires)
    decision, hired = ragged(0 * sizes, sizes)
    first_row = np.r_[0, np.cumsum(sizes)]  # of each decision
    step = decision - np.repeat(episodes.starts, episodes.lengths)[decision]
    last = episodes.last[decision]
    _, accepting_ends = outcome(np.ones_like(last), last, episodes.best[decision], hired + 1 == hires)
    found = Branches(
        decision,
        step,
        left=hires - hired,
        previous=np.where(step > 0, episodes.time[decision - 1], 0.0),
        on_reject=np.where(last, END, first_row[decision + 1] + hired),
        on_accept=np.where(accepting_ends, END, first_row[decision + episodes.skip[decision]] + hired + 1),
    )
    return _with_skipped_reviews(found, episodes.time) if shows_previous else found


def _with_skipped_reviews(found: Branches, time: Array) -> Branches:
    """A hire skips the candidate's other reviews, and so changes `previous`. It leads to a row of its own."""
    size = found.decision.size
    skipping = np.flatnonzero((found.on_accept != END) & (found.step[found.on_accept] > found.step + 1))
    copied = np.r_[np.arange(size), found.on_accept[skipping]]
    on_accept = found.on_accept.copy()
    on_accept[skipping] = size + np.arange(skipping.size)
    grown = Branches(*(column[copied] for column in found._replace(on_accept=on_accept)))
    grown.previous[size:] = time[found.decision[skipping]]

    order = np.argsort(grown.decision, kind="stable")
    new_row = np.r_[np.argsort(order), END]
    grown = grown._replace(on_reject=new_row[grown.on_reject], on_accept=new_row[grown.on_accept])
    return Branches(*(column[order] for column in grown))
