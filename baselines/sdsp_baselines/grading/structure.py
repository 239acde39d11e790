"""Did a policy recover the structure of the optimum?"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sdsp_baselines.audit import audited
from sdsp_baselines.grading.baselines import exact_baseline
from sdsp_baselines.grading.irrelevance import bivariate
from sdsp_baselines.grading.monotony import monotone
from sdsp_baselines.grading.properties import Property
from sdsp_baselines.grading.regions import Region, least_accepted, regions_of
from sdsp_baselines.grading.state_plane import Plane, earlier_candidates
from sdsp_baselines.grading.surveying import Survey, survey
from sdsp_baselines.grading.values import EPISODES, Value, stake, value_of
from sdsp_baselines.policies import Player, pick
from sdsp_baselines.solver import advantage, reference
from sdsp_gym.problem import Array, Problem, extra_states, number

MAX_REGRET = 2e-4
MAX_SHARE = 1e-3
LIKELY = 1e-4  # with `candidates`, rarer counts add no distance, or a long tail would be all of it
PROPERTIES = ("bivariate", "monotone_in_k", "monotone_in_t")
VARIANT_PROPERTIES = ("monotone_in_waited", "monotone_in_left")


@dataclass(frozen=True)
class Structure(Value):
    """The result of `check_structure`.

    Attributes:
        recovered: no property is violated and regret is at most `max_regret`, which shrinks in proportion where the
            optimum wins under a third of the time.
        monotone_in_waited, monotone_in_left: None unless the problem has that variable.
        reasons: why not, in words; empty if recovered.
        value, regret, error, method: the policy's grade. With method "exact", `error` is a cautious estimate of the
            numerical error. Otherwise the policy was simulated and it is a standard error. Regret is None if no
            optimum or limit is available.
        times, boundary, optimal_boundary: the least k accepted at each time, with every hire left; NaN where none is.
            They are empty for an agent that had to be played.
        regions, optimal_regions: every run of counts that is accepted, since with `candidates` the optimum need be no
            threshold. Otherwise as the boundaries.
        boundary_distance: the mean number of counts on which the policy and the optimum differ, over the times at
            which decisions fall.
        disagreement: the share of decisions on which they differ.
        beats_count_rule, beats_time_rule: better than the best threshold on that variable, by more than the errors.
    """

    recovered: bool
    reasons: tuple[str, ...]
    bivariate: Property
    monotone_in_k: Property
    monotone_in_t: Property
    max_regret: float
    max_share: float
    boundary_distance: float | None
    disagreement: float | None
    beats_count_rule: bool | None
    beats_time_rule: bool | None
    times: Array = field(repr=False, compare=False)
    boundary: Array = field(repr=False, compare=False)
    optimal_boundary: Array = field(repr=False, compare=False)
    monotone_in_waited: Property | None = None
    monotone_in_left: Property | None = None
    regions: tuple[Region, ...] = field(default=(), repr=False, compare=False)
    optimal_regions: tuple[Region, ...] = field(default=(), repr=False, compare=False)


def properties_of(structure: Structure) -> dict[str, Property]:
    """Those that its problem has, by name."""
    return {name: found for name in (*PROPERTIES, *VARIANT_PROPERTIES) if (found := getattr(structure, name))}


def check_structure(
    problem: Problem,
    policy: Any,
    *,
    observation: str | None = None,
    max_regret: float = MAX_REGRET,
    max_share: float = MAX_SHARE,
    episodes: int = EPISODES,
    seed: int = 0,
) -> Structure:
    """Test a policy for the optimum's properties, and for being near enough to it that they mean something.

    Args:
        policy, observation: as for `evaluate`. Policies with history or memory are simulated. One that must be
            played cannot be asked about chosen states, so its properties are not applicable and it is not `recovered`.
        max_regret: the most regret that counts as recovered.
        max_share: a property holds if at most this share of decisions must flip to make it exact.
        episodes, seed: for a grade that must be simulated.
    """
    max_regret = number("max_regret", max_regret, 0, 1)
    max_share = number("max_share", max_share, 0, 1)
    with audited(problem, policy, observation) as player:
        return judge(player, value_of(player, episodes=episodes, seed=seed), survey(player), max_regret, max_share)


def judge(
    player: Player, grade: Value, seen: Survey, max_regret: float = MAX_REGRET, max_share: float = MAX_SHARE
) -> Structure:
    problem, grid = player.problem, seen.plane
    properties = _properties(player, seen, max_share)
    reasons = [f"not {name}" for name, found in properties.items() if found.verdict == "violated"]
    reasons += _against_regret(grade, problem, max_regret)
    if player.played:
        reasons.append("its properties cannot be tested, since it had to be played")

    accepts = seen.chance > 0.5
    optimal = np.zeros_like(accepts) if grid.advantage is None else grid.advantage > 0
    distance, disagreement = _differences(player, seen)
    known = slice(0 if player.played else None)  # of the times
    return Structure(
        **vars(grade),
        recovered=not reasons,
        reasons=tuple(reasons),
        bivariate=properties["bivariate"],
        monotone_in_k=properties["monotone in k"],
        monotone_in_t=properties["monotone in t"],
        monotone_in_waited=properties.get("monotone in waited"),
        monotone_in_left=properties.get("monotone in left"),
        max_regret=max_regret,
        max_share=max_share,
        boundary_distance=distance,
        disagreement=disagreement,
        beats_count_rule=_beats(grade, problem, "count"),
        beats_time_rule=_beats(grade, problem, "time"),
        times=grid.times[known].copy(),
        boundary=least_accepted(grid, accepts)[known],
        optimal_boundary=least_accepted(grid, optimal)[known],
        regions=regions_of(grid, accepts)[known],
        optimal_regions=() if grid.advantage is None else regions_of(grid, optimal)[known],
    )


def _properties(player: Player, seen: Survey, max_share: float) -> dict[str, Property]:
    """By their names in a report."""
    variables = {"k": "count", "t": "time", **{name: name for name in extra_states(player.problem)}}
    along = {f"monotone in {short}": name for short, name in variables.items()}
    if player.played:
        untested = Property("not applicable", "the agent cannot be asked about chosen states")
        return dict.fromkeys(["bivariate", *along], untested)
    found = {"bivariate": bivariate(seen.plane, player, max_share)}
    return found | {label: monotone(seen, player, name, max_share) for label, name in along.items()}


def _against_regret(grade: Value, problem: Problem, max_regret: float) -> list[str]:
    """Why the regret does not count as small enough, if it does not."""
    allowed = max_regret * stake(problem)
    if grade.regret is None:
        return ["regret is unknown"]
    if grade.regret > allowed:
        scaled = "" if allowed == max_regret else ", the limit where there is so little to win"
        return [f"regret {grade.regret:.2e} is above {allowed:.2e}{scaled}"]
    if grade.method != "exact" and grade.error > max(allowed, 1e-5 * stake(problem)):
        return [f"regret is known only to {grade.error:.1e}, so simulate more episodes"]
    return []


def _differences(player: Player, seen: Survey) -> tuple[float | None, float | None]:
    """A `Structure`'s `boundary_distance` and `disagreement`."""
    grid, edge = seen.plane, seen.plane.advantage
    if edge is None or player.played:
        return None, None
    differs = np.abs(seen.chance - (edge > 0)) * (edge != 0) * seen.asked
    needs_past = seen.sees_history or player.has_memory
    disagreement = _real_disagreement(grid, player) if needs_past else float((grid.weight * differs).sum())
    if grid.is_limit:  # a time threshold has no boundary in k
        return None, disagreement
    counted = grid.possible & (grid.law > LIKELY) if grid.problem.candidates else grid.possible
    counts_apart = differs * counted @ np.diff(grid.counts, prepend=0)
    return float(np.vdot(grid.weight.sum(axis=-1), counts_apart)), disagreement


def _real_disagreement(grid: Plane, player: Player) -> float:
    """Over sampled decisions, each with its own past. As in the plane, one counts for each number of hires left."""
    problem = grid.problem
    sample, real = grid.real_decisions(player.mode)
    best = reference(problem)
    assert best is not None
    earlier = earlier_candidates(sample)
    shares = []
    for left in grid.lefts:
        rows = np.flatnonzero((sample.count > 0) & (earlier >= problem.hires - left))
        states = pick(real, rows) | {"left": np.full(rows.size, left)}
        if player.has_memory and left == problem.hires:
            chance = player.play(sample).chance_by_row[rows]
        else:
            chance = player.chance(states)
        edge = advantage(best, {name: states[name] for name in ("time", "count", *extra_states(problem))})
        shares.append(np.abs(chance - (edge > 0)) * (edge != 0))
    return float(np.concatenate(shares).mean())


def _beats(grade: Value, problem: Problem, key: str) -> bool | None:
    baseline = exact_baseline(problem, key)
    if baseline is None:
        return None
    doubt = grade.error if grade.method == "exact" else 3 * grade.error
    return grade.value - baseline.value > doubt + baseline.error
