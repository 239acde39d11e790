"""Episodes of many problems, in an order that their weights decide.

The sampler is quick only for many episodes of one problem. So each problem has a stock, which is a block of its own
stream, and a hand is put together from the stocks. No episode is dealt twice. Whether one is dealt or dropped never
depends on what is in it, so they are independent draws.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from sdsp_gym.episodes.many.problem_set import ProblemSet
from sdsp_gym.episodes.observations import observe
from sdsp_gym.episodes.scene import Scene
from sdsp_gym.episodes.stream import Block, Tape, make_tape
from sdsp_gym.problem import Array, InputError

# In episodes. Each of the sampler's calls costs as much as drawing some 400, and each stock that a hand is dealt from
# as much as some 10. So more slots get larger hands and stocks, for more memory.
HAND_PER_SLOT = 64
SMALLEST_HAND = 2**11
LARGEST_HAND = 2**16
HANDS_IN_STOCK = 64  # over all the problems
FIRST_STOCK = 64
USUAL_NUMBERS = 160  # in an episode, by the bound below. Larger episodes come in smaller hands and stocks
MOST_NUMBERS = 2**27  # in an episode for each slot, and in one for each problem
OTHER_NUMBERS = 8  # in a row of the tape, besides its observation


class Hand(NamedTuple):
    """Where each dealt episode came from.

    Attributes:
        problems: (episodes,), the index of its problem.
        places: (episodes,), its place in that problem's block.
        blocks: by the index of a problem.
    """

    problems: Array
    places: Array
    blocks: dict[int, Block]

    def scene(self, episode: int) -> Scene:
        return Scene(self.blocks[self.problems.item(episode)], self.places.item(episode))


class Dealer:
    """Chooses each episode's problem, and takes the episode from that problem's stock.

    Attributes:
        only: in a grader's copy, the index of the one problem that is dealt.
        is_stale: what was dealt ahead must be dropped, since it was chosen in another way than now holds.
        largest: the most episodes worth dealing at once.
    """

    def __init__(self, problems: ProblemSet, weights: Array, slots: int, only: int | None = None) -> None:
        numbers = problems.decisions * (problems.width + OTHER_NUMBERS)
        for name, count in (("copies", slots), ("problems", len(problems.problems))):
            if count * numbers > MOST_NUMBERS:
                raise InputError(
                    f"An episode of these problems holds up to about {numbers:,.0f} numbers, so there is room for "
                    f"{int(MOST_NUMBERS / numbers):,} {name}; got {count:,}. Use fewer."
                )
        self.problems = problems
        self.only = only
        hand = min(max(HAND_PER_SLOT * slots, SMALLEST_HAND), LARGEST_HAND)
        self.largest = int(hand * min(USUAL_NUMBERS / numbers, 1))
        self._largest_stock = min(HANDS_IN_STOCK * self.largest // len(problems.problems), self.largest)
        self._chosen = np.empty(0, dtype=np.intp)
        self._row: Any = None  # the type of a row of every stock
        self.weigh(weights)
        self._begin(0)

    def weigh(self, weights: Array) -> None:
        self.weights = weights
        self.is_stale = True

    def choose(self, indices: Array) -> None:
        """The problems of the next episodes. Those after them go by the weights again."""
        self._chosen = indices
        self.is_stale = True

    def deal(self, block: Block) -> tuple[Tape, Array, Hand]:
        """A tape of `block.size` episodes, and the row at which each starts. The tape has the column "problem"."""
        if block.number == 1:  # the first after a seed
            self._begin(block.key)
        indices = self._indices(block)
        counts = np.bincount(indices)
        dealt = counts.nonzero()[0]
        counts = counts.take(dealt)
        tape = self._take(dealt, counts)

        # On the tape the episodes lie problem by problem. `rank` is where each of the hand's lies.
        ends = tape["last"].nonzero()[0] + 1
        starts = np.concatenate(([0], ends[:-1]))
        rank = np.empty_like(starts)
        rank[np.argsort(indices, kind="stable")] = np.arange(block.size)

        stops = np.cumsum(counts)
        rows = np.diff(ends.take(stops - 1), prepend=0)
        tape["problem"] = np.repeat(dealt, rows)
        tape["observation"] = self._with_context(tape["observation"], dealt, rows)
        places = rank + np.repeat(self._used.take(dealt) - stops, counts).take(rank)
        hand = Hand(indices, places, dict(self._blocks))
        return tape, starts.take(rank), hand

    def _begin(self, key: int) -> None:
        self._key = key
        self._blocks: dict[int, Block] = {}
        self._stocks: dict[int, tuple[Array, Array]] = {}
        self._sizes = np.zeros(len(self.problems.problems), dtype=np.intp)  # of the blocks
        self._used = np.zeros_like(self._sizes)  # how many of their episodes are gone

    def _indices(self, block: Block) -> Array:
        # 16-bit indices let NumPy use a radix sort.
        kind = np.uint16 if len(self.problems.problems) <= 2**16 else np.intp
        self.is_stale = False
        if self.only is not None:
            return np.full(block.size, self.only, dtype=kind)
        rng = block.generator()
        possible = self.weights.nonzero()[0]
        shares = self.weights.take(possible) / self.weights.max()
        indices = np.repeat(possible, rng.multinomial(block.size, shares / shares.sum()))
        rng.shuffle(indices)  # with the multinomial, the same as drawing each by itself, and quicker
        indices[: self._chosen.size] = self._chosen
        self._chosen = self._chosen[:0]
        return indices.astype(kind)

    def _take(self, dealt: Array, counts: Array) -> Tape:
        """The next `counts` episodes of the problems `dealt`. A stock that is too small is dropped for a new one."""
        is_short = self._used[dealt] + counts > self._sizes[dealt]
        for index, count in zip(dealt[is_short].tolist(), counts[is_short].tolist(), strict=True):
            self._renew(index, count)
        firsts = self._used[dealt]
        self._used[dealt] += counts
        parts = []
        for index, first, stop in zip(dealt.tolist(), firsts.tolist(), self._used[dealt].tolist(), strict=True):
            packed, bounds = self._stocks.get(index) or self._draw(index)
            parts.append(packed[bounds.item(first) : bounds.item(stop)])
        for index in dealt[self._used[dealt] == self._sizes[dealt]].tolist():  # such a one may be as large as a hand
            del self._stocks[index]
        rows = np.concatenate(parts).view(self._row)
        return {name: rows[name].copy() for name in self._row.names}

    def _renew(self, index: int, needed: int) -> None:
        block = self._blocks.get(index) or Block(self._key + ((index + 1) << 64), 0, 0)
        block = block.following(self._largest_stock, max(needed, min(FIRST_STOCK, self._largest_stock)))
        self._blocks[index] = block
        self._sizes[index] = block.size
        self._used[index] = 0
        self._stocks.pop(index, None)

    def _draw(self, index: int) -> tuple[Array, Array]:
        """Its stock: the rows of its block's tape as bytes, so that one slice takes them, and each episode's bounds."""
        problem = self.problems.problems[index]
        mode = self.problems.mode
        episodes = self._blocks[index].episodes(problem)
        tape = make_tape(problem, mode, episodes)
        if mode == "raw":
            tape["observation"] = observe(problem, mode, episodes)
        if self._row is None:
            self._row = np.dtype([(name, column.dtype, column.shape[1:]) for name, column in tape.items()])
        rows = np.empty(episodes.time.size, dtype=self._row)
        for name, column in tape.items():
            rows[name] = column
        self._stocks[index] = rows.view(np.uint8), np.append(episodes.starts, rows.size) * rows.itemsize
        return self._stocks[index]

    def _with_context(self, observations: Array, dealt: Array, rows: Array) -> Array:
        """`rows` is how many of the observations each of the problems `dealt` has."""
        own_width = observations.shape[1]
        whole = np.repeat(np.pad(self.problems.contexts[dealt], ((0, 0), (own_width, 0))), rows, axis=0)
        whole[:, :own_width] = observations
        return whole

    def __getstate__(self) -> dict[str, Any]:
        """Without the stocks, which are drawn again as they are needed."""
        return vars(self) | {"_stocks": {}}
