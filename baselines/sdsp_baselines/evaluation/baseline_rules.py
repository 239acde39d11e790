"""The baselines that agents are compared with."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from sdsp_baselines.evaluation.thresholds import best_thresholds
from sdsp_baselines.solver import Rule, after, has_limit, keywords_of, limit_of, optimum, why_too_large
from sdsp_gym.episodes import FEATURES, variables
from sdsp_gym.problem import Array, Problem, check_problem, extra_states, one_of, with_parts

THRESHOLDS = ("time", "count")


def baselines(problem: Problem, observation: str = "state") -> dict[str, Rule]:
    """Every baseline that applies, by key. Each is a function of (t, k) and has SB3's `predict`.

    Left out are those that need a variable which `observation` hides, "limit" where arrivals have point masses, and
    "optimal", "time" and "count" past the exact solver's size limit.

    - "optimal": the exact optimum.
    - "limit": the paper's large-n time threshold.
    - "time": the best time threshold for this problem.
    - "count": the best threshold on the count for this problem.
    - "classical": let n / e candidates pass.
    - "first": accept at once: the paper's no-waiting policy.
    - "random": a fair coin.
    - "arrival": with no warning: the best policy that hires only on arrival.
    - "warned": with no warning: the rule that is optimal with warning.
    - "single": with several hires: the rule that is optimal with one.
    - "known": with `candidates`: the rule that is optimal for known n at the mean.
    - "poisson": with `candidates`: the rule that is optimal for a Poisson number with that mean.
    """
    shown = variables(check_problem(problem), one_of("observation", observation, FEATURES))
    exact = not why_too_large(problem)
    rules: dict[str, Rule] = {}

    def add(key: str, name: str, function: Callable[..., Array], *needs: str) -> None:
        if all(need in shown for need in needs):
            rules[key] = Rule(name, function, needs, problem, observation)

    if exact and len(shown) > 1:
        rules["optimal"] = optimum(problem).policy.observing(observation)
    if has_limit(problem):
        large = limit_of(problem)
        name = "large-n optimum" if extra_states(problem) else f"large-n time threshold (t > {large.threshold:.4f})"
        add("limit", name, large.policy, "time", *extra_states(problem))
    if exact:
        rules |= {key: rule.observing(observation) for key, rule in threshold_rules(problem).items() if key in shown}
        both = ("time", "count")
        left = ("left",) if problem.hires > 1 else ()
        if not problem.warning and "waited" in shown:
            at_once = optimum(with_parts(problem, warning=True, wait="fixed(0)")).policy
            add("arrival", "best hiring on arrival only", partial(_on_arrival, at_once), *both, "waited", *left)
            add("warned", "the optimum with warning", optimum(with_parts(problem, warning=True)).policy, *both, *left)
        if left and "left" in shown:
            single = optimum(with_parts(problem, hires=1)).policy
            add("single", "the optimum with one hire", single, *both, *keywords_of(single))
        if problem.candidates and len(shown) > 1:
            n = max(math.floor(problem.size + 0.5), 1)
            for key, name, model in (
                ("known", f"known n = {n:,}", with_parts(problem, n=n)),
                ("poisson", f"a Poisson mean of {problem.size:,.6g}", with_parts(problem, poisson=problem.size)),
            ):
                if not why_too_large(model):
                    rule = optimum(model).policy
                    add(key, f"the optimum for {name}", partial(_capped, rule, model.n), *both, *keywords_of(rule))
    count = math.floor(problem.size / math.e) + 1
    add("classical", f"classical n/e rule (k >= {count})", partial(_at_least, count), "count")
    add("first", "accept first", partial(_always, True))
    add("random", "random", partial(_always, 0.5))
    return rules


def threshold_rules(problem: Problem) -> dict[str, Rule]:
    """The two baselines on one variable, which is their key. They take far less solving than some others."""
    time, count = best_thresholds(problem)
    name = f"t > {time:.4f}" if time >= 0 else "t >= 0"
    return {
        "time": Rule(f"best time threshold ({name})", partial(after, time), ("time",), problem, "state"),
        "count": Rule(f"best count rule (k >= {count})", partial(_at_least, count), ("count",), problem, "state"),
    }


def _at_least(least: int, time: Array, count: Array) -> Array:
    return np.asarray(count >= least)


def _on_arrival(rule: Rule, time: Array, count: Array, waited: Array, **left: Array) -> Array:
    return np.asarray(rule(time, count, **left) & (waited == 0))


def _capped(rule: Rule, most: int | None, time: Array, count: Array, **more: Array) -> Array:
    """Past the number that it believes in, the rule acts as it does at that number."""
    return np.asarray(rule(time, count.clip(0, most), **more))


def _always(chance: float, time: Array, count: Array) -> Array:
    return np.full(time.shape, chance)
