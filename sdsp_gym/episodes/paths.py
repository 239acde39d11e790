"""Whole episodes with every decision and its payoff, for methods that regress on paths."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from sdsp_gym.episodes.observations import FEATURES, Hiring, observe
from sdsp_gym.episodes.sampler import block_size, decisions_bound, draw
from sdsp_gym.problem import Array, InputError, Problem, check_problem, one_of, whole

MAX_DECISIONS = 10**8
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
    episodes as are sure to hold under 10^8 decisions on average: 20 million of SDSP-v0.
    """
    check_problem(problem)
    observation = one_of("observation", observation, FEATURES)
    most = int(MAX_DECISIONS / decisions_bound(problem))
    try:
        episodes = whole("episodes", episodes, 1, most)
    except InputError as error:
        raise InputError(f"{error} For more, call sample_paths again with other seeds.") from None
    if not (seed is None or isinstance(seed, np.random.Generator)):
        seed = whole("seed", seed, 0, 2**128)
    rng = seed if isinstance(seed, np.random.Generator) else np.random.Generator(np.random.SFC64(seed))
    size, rows, parts = block_size(problem, BLOCK), 0, []
    for done in range(0, episodes, size):
        block = draw(problem, rng, min(size, episodes - done))
        resume = np.full(block.time.size, -1)
        if problem.hires > 1:
            resume = np.where(block.best | block.last, resume, rows + np.arange(resume.size) + block.skip)
        parts.append((observe(problem, observation, block), block.best.astype(np.float32), block.last, resume))
        rows += resume.size
    observations, payoff, last, resume = parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
    return Paths(observations, payoff, last, resume, problem.hires, Hiring(problem, observation))
