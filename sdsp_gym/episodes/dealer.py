"""Episodes of many problems, in an order that their weights decide.

The sampler is quick only for many episodes of one problem. So each problem has a stock, which is a block of its own
stream, and a hand is put together from the stocks. No episode is dealt twice. Whether one is dealt or dropped never
depends on what is in it, so they are independent draws.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from sdsp_gym.episodes.observations import observe
from sdsp_gym.episodes.problem_set import ProblemSet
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
MOST_NUMBERS = 2**27  # in the episodes that are in play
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
        if slots * numbers > MOST_NUMBERS:
            raise InputError(
                f"An episode of these problems holds up to about {numbers:,.0f} numbers, so they take up to "
                f"{int(MOST_NUMBERS / numbers):,} copies; got {slots:,}. Use fewer copies, for more steps."
            )
        self.problems = problems
        self.only = only
        hand = min(max(HAND_PER_SLOT * slots, SMALLEST_HAND), LARGEST_HAND)
        self.largest = int(hand * min(USUAL_NUMBERS / numbers, 1))
        self._largest_stock = min(HANDS_IN_STOCK * self.largest // len(problems.problems), self.largest)
        self._chosen = np.empty(0, dtype=np.intp)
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
        if block.key != self._key:  # a new seed
            self._begin(block.key)
        indices = self._indices(block)
        counts = np.bincount(indices)
        dealt = counts.nonzero()[0]
        counts = counts.take(dealt)
        parts = list(map(self._take, dealt.tolist(), counts.tolist()))

        # On the tape the episodes lie problem by problem. `rank` is where each of the hand's lies.
        names = self._stocks[dealt.item(0)][0]
        columns = zip(*parts, strict=True)
        tape = {name: np.concatenate(column) for name, column in zip(names, columns, strict=True)}
        ends = tape["last"].nonzero()[0] + 1
        starts = np.concatenate(([0], ends[:-1]))
        rank = np.empty_like(starts)
        rank[np.argsort(indices, kind="stable")] = np.arange(block.size)

        stops = np.cumsum(counts)
        rows = np.diff(ends.take(stops - 1), prepend=0)
        tape["problem"] = np.repeat(dealt, rows)
        tape["observation"] = self._with_context(tape["observation"], dealt, rows)
        places = rank + np.repeat(self._used.take(dealt) - stops, counts).take(rank)
        hand = Hand(indices, places, {index: self._blocks[index] for index in dealt.tolist()})
        return tape, starts.take(rank), hand

    def _begin(self, key: int) -> None:
        self._key = key
        self._blocks: dict[int, Block] = {}
        self._stocks: dict[int, tuple[Tape, Array]] = {}  # each block's tape, and the rows that bound its episodes
        self._used = np.zeros(len(self.problems.problems), dtype=np.intp)  # of each block's episodes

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

    def _take(self, index: int, count: int) -> list[Array]:
        """The columns of that problem's next episodes. If its stock is too small, it is dropped for a new one."""
        block = self._blocks.get(index) or Block(self._key + ((index + 1) << 64), 0, 0)
        used = self._used.item(index)
        if used + count > block.size:
            needed = max(count, min(FIRST_STOCK, self._largest_stock))
            block = self._blocks[index] = block.following(self._largest_stock, needed)
            self._stocks.pop(index, None)
            used = 0
        if index not in self._stocks:
            self._stocks[index] = self._stock(index, block)
        tape, bounds = self._stocks[index]
        self._used[index] = used + count
        rows = slice(bounds.item(used), bounds.item(used + count))
        return [column[rows] for column in tape.values()]

    def _stock(self, index: int, block: Block) -> tuple[Tape, Array]:
        problem = self.problems.problems[index]
        mode = self.problems.mode
        episodes = block.episodes(problem)
        tape = make_tape(problem, mode, episodes)
        if mode == "raw":
            tape["observation"] = observe(problem, mode, episodes)
        return tape, np.append(episodes.starts, episodes.time.size)

    def _with_context(self, observations: Array, dealt: Array, rows: Array) -> Array:
        """`rows` is how many of the observations each of the problems `dealt` has."""
        own_width = observations.shape[1]
        whole = np.repeat(np.pad(self.problems.contexts[dealt], ((0, 0), (own_width, 0))), rows, axis=0)
        whole[:, :own_width] = observations
        return whole

    def __getstate__(self) -> dict[str, Any]:
        """Without the stocks, which are drawn again as they are needed."""
        return vars(self) | {"_stocks": {}}
