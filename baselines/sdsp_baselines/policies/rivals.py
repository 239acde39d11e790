"""The baselines that agents are compared with."""

from __future__ import annotations

import math
from functools import lru_cache, partial

import numpy as np

from sdsp_baselines.policies.switches import departure_atoms
from sdsp_baselines.solver import (
    NONE,
    Counts,
    Grid,
    Grids,
    Rule,
    Waits,
    accept_value,
    after,
    has_limit,
    limit,
    optimum,
    progress_bar,
    sweep,
    why_too_large,
)
from sdsp_gym.episodes import FEATURES
from sdsp_gym.problem import Array, Problem, check_problem, one_of


def baselines(problem: Problem, observation: str = "state") -> dict[str, Rule]:
    """Every baseline that applies, by key. Each is a function of (t, k) and has SB3's `predict`.

    Left out are those that need a variable which `observation` hides, "limit" where arrivals have point masses, and
    "optimal", "time" and "count" past the exact solver's size limit.

    | key | rule |
    |---|---|
    | optimal | the exact optimum |
    | limit | the paper's large-n time threshold |
    | time | the best time threshold for this problem |
    | count | the best threshold on the count for this problem |
    | classical | let n / e candidates pass |
    | first | accept at once: the paper's no-waiting policy |
    | random | a fair coin |
    """
    shown = FEATURES[one_of("observation", observation, FEATURES)]
    exact = not why_too_large(check_problem(problem))
    rules: dict[str, Rule] = {}

    def add(key: str, name: str, function: partial[Array], *needs: str) -> None:
        if all(need in shown for need in needs):
            rules[key] = Rule(name, function, needs, problem, observation)

    if exact and len(shown) > 1:
        rules["optimal"] = optimum(problem).policy.observing(observation)
    if has_limit(problem):
        time = limit(problem.arrival, problem.wait).threshold
        add("limit", f"large-n time threshold (t > {time:.4f})", partial(after, time), "time")
    if exact:
        time, count = best_thresholds(problem)
        name = f"t > {time:.4f}" if time >= 0 else "t >= 0"
        add("time", f"best time threshold ({name})", partial(after, time), "time")
        add("count", f"best count rule (k >= {count})", partial(_at_least, count), "count")
    count = math.floor(problem.size / math.e) + 1
    add("classical", f"classical n/e rule (k >= {count})", partial(_at_least, count), "count")
    add("first", "accept first", partial(_always, True))
    add("random", "random", partial(_always, 0.5))
    return rules


def _at_least(least: int, time: Array, count: Array) -> Array:
    return np.asarray(count >= least)


def _always(chance: float, time: Array, count: Array) -> Array:
    return np.full(time.shape, chance)


@lru_cache(maxsize=8)
def best_thresholds(problem: Problem) -> tuple[float, int]:
    """The best rules "t > time" and "k >= count".

    Time and count only rise, so past its threshold either rule is accept-first and has accept-first's R. Its value
    is the sum of that policy's gains over the states past the threshold: one pass prices every threshold.
    """
    atoms = departure_atoms(problem)
    points = NONE if atoms is None else atoms
    cuts = NONE
    for _ in range(2):  # the second pass has a fine grid around the first one's answer
        grids = Grids(problem.arrival, problem.wait, problem.size, cuts=cuts, points=points, split_gaps=True)
        parts = int(np.clip(1000 // grids.refined(1).cells, 1, 16))
        grid = grids.refined(parts)
        by_cell, by_count = _gains(problem, grid, parts)
        cell = int(np.cumsum(by_cell[::-1])[::-1].argmax())
        cuts = np.linspace(grid.time[max(cell - 2, 0)], grid.time[min(cell + 2, grid.cells)], 65)
    time = float(grid.time[cell])
    # Keep clear of a point mass, by more than float32 observations blur it where there is room.
    if grid.is_point[cell]:
        time -= min(1e-6, (time - grid.time[cell - 1]) / 2) if cell else 1e-6
    elif cell and grid.is_point[cell - 1]:
        time += min(1e-6, (grid.time[cell + 1] - time) / 2)
    return time, int(np.cumsum(by_count[::-1])[::-1].argmax()) + 1


def _gains(problem: Problem, grid: Grid, parts: int) -> tuple[Array, Array]:
    """Accept-first's value, split by the cell of the decision and by its count (from 1)."""
    counts = Counts(problem)

    def accept_all(grid: Grid, cells: range, low: Array, high: Array) -> list[tuple[Array, Array]]:
        return [(np.ones(high[c] - low[c]), np.ones(high[c + 1] - low[c + 1])) for c in cells]

    with progress_bar("Pricing thresholds") as begin:
        result = sweep(counts, Waits(problem.wait), grid, parts, accept_all, begin(grid))
    weight = np.r_[result.leaving[:, 0], 0] + np.r_[0, result.leaving[:, 1]]
    by_node, by_count = np.zeros(grid.cells + 1), np.zeros(counts.top)
    for node, (quantile, low, reject) in enumerate(zip(grid.quantile, result.low, result.reject, strict=True)):
        others = np.arange(low, low + reject.size)
        edge = accept_value(problem, quantile, others + 1) - np.r_[reject[1:], 0]
        gain = problem.size * counts.chance(quantile, others) * edge / (others + 1)
        by_node[node] = gain.sum()
        by_count[others] += weight[node] * gain
    return result.leaving[:, 0] * by_node[:-1] + result.leaving[:, 1] * by_node[1:], by_count
