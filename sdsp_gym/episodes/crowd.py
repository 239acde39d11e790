"""Every candidate of an episode. The sampler draws only the records, and the others are filled in here.

They are drawn given all that the sampler has fixed, so they change no decision:

1. A record fixes the quantile F(arrival) at his place. A decision at t with k seen puts the first k quantiles below
   F(t), and the others above. Between those bounds, the quantiles are uniform.
2. Say that qualities are uniform, and call -ln(quality) a flaw. The best of m has the flaw Exp / m, and each of the
   others has his flaw plus another Exp. So one at place j who is no record arrives with a rank uniform on 2 to j.
3. One who is no record has an ordinary wait.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from sdsp_gym.episodes.sampler import Episodes
from sdsp_gym.problem import Array, Piecewise, Problem, departure

MOST_PLACES = 512
CELLS = 2**16  # candidates that are worked on at once, so that they stay in the processor's cache
FLAW_UNIT = 2.0**32  # flaws are rounded to whole numbers of these parts


@dataclass(frozen=True)
class Crowd:
    """The candidates of some episodes, in order of arrival. Entries past the last one ever seen mean nothing.

    It can stand among the columns of some decisions: `crowd[at]` picks decisions, and copies no candidates.

    A `standing` is a whole flaw times `MOST_PLACES`, plus the place from 0. So to sort standings, which is several
    times quicker than `argsort`, lists the places from the best to the worst.
    """

    arrival: Array  # float32 (episodes, places)
    departure: Array  # float64 (episodes, places)
    standing: Array  # int64 (episodes, places)
    episode: Array  # int64 (decisions,): to which episode each belongs

    @classmethod
    def of(cls, arrival: Array, leaves: Array, flaw: Array) -> Crowd:
        """With one decision for each episode. No flaw is negative, and of two equal ones the earlier is better."""
        episodes, places = flaw.shape
        standing = (flaw * FLAW_UNIT).astype(np.int64)
        standing *= MOST_PLACES
        standing += np.arange(places)
        return cls(arrival.astype(np.float32), leaves, standing, np.arange(episodes))

    @classmethod
    def empty(cls, episodes: int, places: int) -> Crowd:
        shape = (episodes, places)
        standing = np.tile(np.arange(places), (episodes, 1))
        return cls(np.zeros(shape, np.float32), np.zeros(shape), standing, np.arange(episodes))

    def put(self, at: Array, other: Crowd, part: slice) -> None:
        """Overwrite these episodes with a part of another crowd's."""
        places = other.arrival.shape[1]
        self.arrival[at, :places] = other.arrival[part]
        self.departure[at, :places] = other.departure[part]
        self.standing[at, :places] = other.standing[part]

    def __getitem__(self, at: Any) -> Crowd:
        return Crowd(self.arrival, self.departure, self.standing, self.episode[at])


class Cuts(NamedTuple):
    """In an episode of a piece, so many candidates have quantiles up to the level, and the rest above it."""

    episode: Array
    below: Array
    level: Array


class Filler:
    """Fills in a block of episodes a piece at a time, and holds only the latest piece.

    A piece's random numbers are seeded by the bits of its own records. So an episode has the same crowd whoever asks
    for it, and no stream of episodes is moved.
    """

    def __init__(self, episodes: Episodes) -> None:
        self.episodes = episodes
        # Those who come after the last decision are never shown. An episode with nobody was drawn with one.
        self._totals = episodes.count[episodes.last].clip(1, episodes.problem.number.most)
        self.places = int(self._totals.max())
        self._size = max(CELLS // self.places, 1)
        self._by_episode = np.argsort(episodes.records.episode, kind="stable")
        self._record_starts = np.r_[0, np.cumsum(np.bincount(episodes.records.episode))]
        self._starts = np.r_[episodes.starts, episodes.time.size]
        self._latest: tuple[int, Crowd] | None = None

    def fill(self, crowd: Crowd, at: Array, first: int) -> None:
        """Overwrite these episodes of `crowd` with the block's, from its episode `first` on."""
        while at.size:
            number, start = divmod(first, self._size)
            served = at[: self._size - start]
            crowd.put(served, self._piece(number), slice(start, start + served.size))
            at = at[served.size :]
            first += served.size

    def crowd(self, rows: slice = slice(None)) -> Crowd:
        """Of a run of the block's decisions."""
        episode = self.episodes.records.episode.take(self.episodes.record[rows]).astype(np.int64)
        first = int(episode[0])
        crowd = Crowd.empty(int(episode[-1]) - first + 1, self.places)
        self.fill(crowd, crowd.episode, first)
        return replace(crowd, episode=episode - first)

    def _piece(self, number: int) -> Crowd:
        if self._latest is None or self._latest[0] != number:
            first = number * self._size
            self._latest = number, self._draw(first, min(first + self._size, self.episodes.starts.size))
        return self._latest[1]

    def _draw(self, first: int, stop: int) -> Crowd:
        episodes = self.episodes
        problem = episodes.problem
        records = episodes.records
        own = self._by_episode[self._record_starts[first] : self._record_starts[stop]]
        rows = slice(self._starts[first], self._starts[stop])
        rng = np.random.Generator(np.random.SFC64(records.quantile.take(own[:4]).view(np.uint64)))

        total = self._totals[first:stop]
        places = int(total.max())
        episode = records.episode.take(own).astype(np.int64) - first
        place = np.minimum(records.place.take(own), places)
        at_record = episode * places + place - 1

        about = episodes.record[rows]
        now = np.maximum(problem.arrival.cdf(episodes.time[rows]), records.quantile.take(about))  # despite rounding
        seen = episodes.count[rows].clip(1, places)
        decisions = Cuts(records.episode.take(about).astype(np.int64) - first, seen, now)
        quantile = _quantiles(rng, total, Cuts(episode, place, records.quantile.take(own)), decisions)
        arrival = _arrivals(problem, quantile, total)
        arrival.put(at_record, records.arrival.take(own))

        leaves = departure(problem, arrival.ravel(), problem.wait.sample(rng, arrival.size)).reshape(arrival.shape)
        leaves.put(at_record, records.departure.take(own))
        return Crowd.of(arrival, leaves, _flaws(rng, total, at_record))


def _quantiles(rng: np.random.Generator, total: Array, records: Cuts, decisions: Cuts) -> Array:
    """Step 1, with the shape (episodes, places)."""
    places = total.max()
    ends = Cuts(np.arange(total.size), np.full(total.size, places), np.ones(total.size))
    # A record lies between two cuts at his own level. Cuts with as many below them keep the order of this list.
    parts = [records, decisions, records._replace(below=records.below - 1), ends]
    episode, below, level = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(episode * (places + 1) + below, kind="stable")
    level = level.take(order)
    between = np.diff((episode * places + below).take(order))

    quantile = rng.random(total.size * places)
    quantile *= np.repeat(np.diff(level), between)
    quantile += np.repeat(level[:-1], between)
    quantile = quantile.reshape(total.size, places)
    quantile.sort(axis=1)
    return quantile


def _arrivals(problem: Problem, quantile: Array, total: Array) -> Array:
    """SciPy's quantile functions are slow, so none is spent on those who are never seen."""
    is_shown: Any = slice(None)
    if not isinstance(problem.arrival, Piecewise):
        is_shown = (np.arange(quantile.shape[1]) < total[:, None]).ravel()
    arrival = quantile.ravel()
    arrival[is_shown] = problem.arrival.ppf(arrival[is_shown])
    return arrival.clip(0, 1, out=arrival).reshape(quantile.shape)


def _flaws(rng: np.random.Generator, total: Array, at_record: Array) -> Array:
    """Step 2. `at_record` has their flat indices, sorted. Each is the best of all who come before the next."""
    places = total.max()
    episode = at_record // places
    stop = np.append(at_record[1:], total.size * places)  # where the next record is, or the next episode
    best_of = stop - episode * places  # too many for the best of all, whose flaw changes no rank
    worse_than_next = rng.standard_exponential(at_record.size) / best_of
    worse_than_next += 2 / FLAW_UNIT  # so that rounding ties no records
    # Summed from the end of the piece. What later episodes add is the same for all of an episode's candidates.
    of_record = np.cumsum(worse_than_next[::-1])[::-1]
    flaw = rng.standard_exponential(total.size * places)
    flaw.put(at_record, 0.0)
    flaw += np.repeat(of_record, stop - at_record)
    return flaw.reshape(total.size, places)
