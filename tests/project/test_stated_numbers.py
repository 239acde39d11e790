"""The numbers that the docs' text and tables state are what the package computes, to the digits given."""

import math
import re

import pytest

from cases import ROOT, is_stated, problem_of
from sdsp_baselines import baselines, evaluate, limit, solve
from sdsp_baselines.grading import exact_baseline
from sdsp_baselines.grading.paper import best_threshold
from sdsp_gym import Problem
from sdsp_gym.problem import PRESETS


def stated(page, pattern):
    """What stands at each `#` of the pattern, however the page wraps its lines."""
    text = " ".join((ROOT / page).read_text(encoding="utf-8").split())
    found = re.search(re.escape(pattern).replace(r"\#", r"(<?\d+(?:\.\d+)?(?:e-\d+)?)"), text)
    assert found, f"{page} no longer says {pattern!r}"
    return found.groups()


def check(page, pattern, *values):
    for text, value in zip(stated(page, pattern), values, strict=True):
        assert is_stated(text, value), (pattern, text, value)


def test_the_readmes_first_screen():
    value = solve(Problem(n=20)).value
    check("README.md", "optimum wins #% of episodes", 100 * value)
    (gap,) = stated("README.md", "tuned PPO loses # against it")
    check("README.md", "would take # billion episodes", value * (1 - value) * (2 / float(gap)) ** 2 / 1e9)
    assert is_stated(gap, float(stated("README.md", "| `SDSP-v0` | # | # (5/5) | # (")[2]))


@pytest.mark.slow(0.5)
@pytest.mark.parametrize("env_id", PRESETS)
def test_the_regret_of_the_best_rule_on_the_count(env_id):
    found = exact_baseline(problem_of(env_id), "count")
    check("README.md", f"| `{env_id}` | # |", found.regret)


@pytest.mark.slow(0.5)
@pytest.mark.parametrize("rate", [0.1, 0.5, 1, 2, 5, 10, 100])
def test_the_price_of_no_warning(rate):
    warned, unwarned = (solve(Problem(n=20, wait=f"exponential(rate={rate})", warning=x)).value for x in (True, False))
    check("docs/variants.md", f"| {rate} | # | # | # |", warned, unwarned, warned - unwarned)


@pytest.mark.slow(2)
@pytest.mark.parametrize(
    ("row", "optimum"),
    [
        ("n = 20, rate 5", lambda hires: solve(Problem(n=20, hires=hires))),
        ("n = 20, rate 5, no warning", lambda hires: solve(Problem(n=20, hires=hires, warning=False))),
        ("large n, no waiting", lambda hires: limit(wait="fixed(0)", hires=hires)),
    ],
)
def test_the_value_of_more_hires(row, optimum):
    check("docs/variants.md", f"| {row} |" + " # |" * 6, *(optimum(hires).value for hires in range(1, 7)))


@pytest.mark.slow(1)
@pytest.mark.parametrize(
    ("row", "key"),
    [
        ("the optimum", "optimal"),
        ("the best threshold on the time", "time"),
        ("the paper's large-n threshold", "limit"),
        ("the optimum for a Poisson number with that mean", "poisson"),
        ("the optimum for known n at the mean", "known"),
    ],
)
def test_the_cost_of_a_wrong_model(row, key):
    values = (exact_baseline(problem_of(f"SDSP-{name}-v0"), key).value for name in ("Mixed", "Geometric"))
    check("docs/variants.md", f"| {row} | # | # |", *values)


def test_the_numbers_in_the_text():
    check("docs/variants.md", "that wins #, against # with warning", 1 - 1 / math.e, best_threshold(1)[1])
    check("docs/theory.md", "the columns are swapped: # and #", *best_threshold(10))
    check("docs/theory.md", "not rounded: #", best_threshold(2)[0])
    check("docs/results.md", "rule on the time alone loses #", exact_baseline(Problem(n=20), "time").regret)
    three = Problem(n=3, wait="fixed(0)")
    check("docs/theory.md", "2 - √3, with #", evaluate(three, baselines(three)["time"], tolerance=1e-6).value)
    check("docs/distributions.md", "`geom(p=0.1)` ends at #", Problem(candidates="geom(p=0.1)").number.most)
    check("docs/own-agent.md", "(# on `SDSP-Geometric-v0`)", problem_of("SDSP-Geometric-v0").number.most)
    (bound,) = stated("docs/structure.md", "ignores time loses under # on `SDSP-v0`")
    assert 0.9 * float(bound) < exact_baseline(Problem(n=20), "count").regret < float(bound)
