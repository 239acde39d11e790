"""Whole episodes with every decision and its payoff, for methods that regress on paths."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from sdsp_gym.episodes.observations import FEATURES, Hiring, features, observe_in_pages
from sdsp_gym.episodes.sampler import block_size, decisions_bound, draw
from sdsp_gym.problem import Array, InputError, Problem, check_problem, one_of, whole

MAX_DECISIONS = 10**8
MAX_BYTES = 3e9
BLOCK = 16384


@dataclass(frozen=True, eq=False)
class Paths:
    """A row for each decision, episode by episode. Rejecting leads to the next row, unless `last`.

    Attributes:
        observations: float32 (rows, columns), what the environment shows if all before were rejected.
        payoff: float32 (rows,), 1 if accepting there wins.
        last: bool (rows,), no decision follows in this episode.
        resume: int64 (rows,), the row that follows accepting while another hire is left, or -1 if none does.
        hires: how many may be hired in an episode.
    """

    observations: Array
    payoff: Array
    last: Array
    resume: Array
    hires: int
    _hiring: Hiring = field(repr=False)

    def observations_after(self, hired: int) -> Array:
        """The same rows with `hired` hires used up."""
        return self._hiring.update(self.observations.copy(), self.hires - whole("hired", hired, 0, self.hires - 1))


def sample_paths(
    problem: Problem, episodes: int = 1000, observation: str = "state", seed: int | np.random.Generator | None = None
) -> Paths:
    """Draw episodes to their last decision, with the environments' sampler.

    They show the payoff of every action, which an agent in the environment does not see. One call takes as many
    episodes as are sure to hold under 10^8 decisions on average: 20 million of SDSP-v0. They must fit in 3 GB.
    """
    check_problem(problem)
    observation = one_of("observation", observation, FEATURES)
    most = int(MAX_DECISIONS / decisions_bound(problem))
    try:
        episodes = whole("episodes", episodes, 1, most)
    except InputError as error:
        raise InputError(f"{error} For more, call sample_paths again with other seeds.") from None
    if isinstance(seed, np.random.Generator):
        rng = seed
    else:
        rng = np.random.Generator(np.random.SFC64(None if seed is None else whole("seed", seed, 0, 2**128)))
    size = block_size(problem, BLOCK)
    width = len(features(problem, observation))
    observations = np.empty((0, width), dtype=np.float32)
    payoff = np.empty(0, dtype=np.float32)
    last = np.empty(0, dtype=bool)
    resume = np.empty(0, dtype=np.int64)
    row_bytes = width * observations.itemsize + payoff.itemsize + last.itemsize + resume.itemsize
    for done in range(0, episodes, size):
        block = draw(problem, rng, min(size, episodes - done))
        if not done:
            _check_memory(block.time.size * row_bytes * max(episodes / size, 1), episodes)
        following = np.full(block.time.size, -1)
        if problem.hires > 1:
            following = np.where(block.best | block.last, -1, last.size + np.arange(following.size) + block.skip)
        _extend(resume, following)
        _extend(payoff, block.best)
        _extend(last, block.last)
        for page in observe_in_pages(problem, observation, block):
            _extend(observations, page)
    return Paths(observations, payoff, last, resume, problem.hires, Hiring(problem, observation))


def _extend(column: Array, part: Array) -> None:
    """In place, since joining the parts at the end would take twice the memory."""
    rows = len(column)
    column.resize((rows + len(part), *part.shape[1:]), refcheck=False)
    column[rows:] = part


def _check_memory(needed: float, episodes: int) -> None:
    if needed > MAX_BYTES:
        gigabytes = math.ceil(needed / 1e8) / 10  # rounded up, so that it never equals the limit
        fitting = float(f"{0.9 * episodes * MAX_BYTES / needed:.2g}")
        raise InputError(
            f"These paths would take {gigabytes} GB, and one call takes up to {MAX_BYTES / 1e9:g} GB. "
            f"Ask for {fitting:,.0f} episodes, and again with other seeds."
        )
