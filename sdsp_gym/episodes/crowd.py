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
from typing import Any

import numpy as np

from sdsp_gym.episodes.sampler import Episodes
from sdsp_gym.problem import Array, Problem, departure

CELLS = 2**16  # candidates that are worked on at once, so that they stay in the processor's cache


@dataclass(frozen=True)
class Crowd:
    """The candidates of some episodes, in order of arrival. Entries past an episode's `total` mean nothing.

    It can stand among the columns of some decisions: `crowd[at]` picks decisions, and copies no candidates.
    """

    total: Array  # int64 (episodes,)
    arrival: Array  # float32 (episodes, places)
    departure: Array  # float64 (episodes, places)
    order: Array  # int16 (episodes, places): their places from 0, best first
    rank: Array  # int16 (episodes, places): each one's index in `order`
    episode: Array  # int64 (decisions,): to which episode each belongs

    @classmethod
    def of(cls, total: Array, arrival: Array, leaves: Array, flaw: Array) -> Crowd:
        """With one decision for each episode. The least flaw is the best, and past the `total` it must be infinite."""
        episode = np.arange(total.size)
        order = np.argsort(flaw, axis=1)
        rank = np.empty(order.shape, dtype=np.int16)
        rank[episode[:, None], order] = np.arange(order.shape[1], dtype=np.int16)
        return cls(total, arrival.astype(np.float32), leaves, order.astype(np.int16), rank, episode)

    @classmethod
    def empty(cls, episodes: int, places: int) -> Crowd:
        shape = (episodes, places)
        return cls(
            total=np.zeros(episodes, dtype=np.int64),
            arrival=np.zeros(shape, dtype=np.float32),
            departure=np.zeros(shape),
            order=np.zeros(shape, dtype=np.int16),
            rank=np.zeros(shape, dtype=np.int16),
            episode=np.arange(episodes),
        )

    def put(self, at: Any, other: Crowd, part: slice) -> None:
        """Overwrite these episodes with a part of another crowd's."""
        self.total[at] = other.total[part]
        for name in ("arrival", "departure", "order", "rank"):
            values = getattr(other, name)[part]
            getattr(self, name)[at, : values.shape[1]] = values

    def __getitem__(self, at: Any) -> Crowd:
        return replace(self, episode=self.episode[at])


class Filler:
    """Fills in a block of episodes a piece at a time, and holds only the latest piece.

    A piece's random numbers are seeded by the bits of its own records. So an episode has the same crowd whoever asks
    for it, and no stream of episodes is moved.
    """

    def __init__(self, episodes: Episodes) -> None:
        self.episodes = episodes
        self.places = min(max(int(episodes.totals.max()), 1), episodes.problem.number.most)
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

        total = episodes.totals[first:stop].clip(1, self.places)  # an episode with nobody was drawn with one
        places = int(total.max())
        is_absent = np.arange(places) >= total[:, None]

        def cells(record: Array, place: Array) -> Array:
            """Flat indices into (episodes, places)."""
            return (records.episode.take(record).astype(np.int64) - first) * places + place.clip(1, places) - 1

        at_record = cells(own, records.place.take(own))
        at_newest = cells(episodes.record[rows], episodes.count[rows])  # the last one who is seen at each decision
        time = episodes.time[rows]

        quantile = _quantiles(
            rng, is_absent, at_record, records.quantile.take(own), at_newest, problem.arrival.cdf(time)
        )
        arrival = _where_present(problem, quantile, is_absent)
        arrival.put(at_record, records.arrival.take(own))
        leaves = departure(problem, arrival.ravel(), problem.wait.sample(rng, arrival.size)).reshape(arrival.shape)
        leaves.put(at_record, records.departure.take(own))
        return Crowd.of(total, arrival, leaves, _flaws(rng, is_absent, at_record))


def _quantiles(
    rng: np.random.Generator, is_absent: Array, at_record: Array, of_record: Array, at_newest: Array, now: Array
) -> Array:
    """Step 1. `now` is F at each decision, and never falls within an episode. The absent have 1."""
    places = is_absent.shape[1]
    low = is_absent.astype(float)
    high = np.ones(is_absent.shape)
    has_next = (at_newest + 1) % places > 0
    np.maximum.at(low.ravel(), at_newest[has_next] + 1, now[has_next])
    np.minimum.at(high.ravel(), at_newest, now)
    low.put(at_record, of_record)
    high.put(at_record, of_record)
    np.maximum.accumulate(low, axis=1, out=low)
    np.minimum.accumulate(high[:, ::-1], axis=1, out=high[:, ::-1])
    high -= low
    high *= rng.random(high.shape)
    high += low
    high.sort(axis=1)
    return high


def _where_present(problem: Problem, quantile: Array, is_absent: Array) -> Array:
    """The times of arrival. SciPy's quantile functions are slow, so none is spent on the absent."""
    if not is_absent.any():
        return problem.arrival.ppf(quantile.ravel()).reshape(quantile.shape).clip(0, 1)
    arrival = np.ones(quantile.shape)
    is_present = ~is_absent
    arrival[is_present] = problem.arrival.ppf(quantile[is_present]).clip(0, 1)
    return arrival


def _flaws(rng: np.random.Generator, is_absent: Array, at_record: Array) -> Array:
    """Step 2. `at_record` is sorted. A record is the best of all who come before the next one."""
    episodes, places = is_absent.shape
    episode = at_record // places
    stop = np.append(at_record[1:], is_absent.size)  # where the next record is, or the next episode
    best_of = np.minimum(stop - episode * places, np.count_nonzero(~is_absent, axis=1).take(episode))
    # Summed from the end of the piece. What later episodes add is the same for all of an episode's candidates.
    of_record = np.cumsum((rng.standard_exponential(at_record.size) / best_of)[::-1])[::-1]
    flaw = rng.standard_exponential((episodes, places))
    flaw.put(at_record, 0.0)
    flaw += np.repeat(of_record, stop - at_record).reshape(flaw.shape)
    flaw[is_absent] = np.inf
    return flaw
