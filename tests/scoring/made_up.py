"""Benchmarks whose grades are made up, so that a report needs no grading."""

from dataclasses import replace
from functools import cache
from pathlib import Path

from cases import DATA
from sdsp_agents.runs import Effort
from sdsp_agents.scoring.planning import plan_of
from sdsp_agents.scoring.reporting import write_report
from sdsp_agents.scoring.score import SOLVED
from sdsp_agents.scoring.suites import SUITES
from sdsp_agents.sweeps import Looped, read_outcomes, stored_plan

STORED = {1: DATA / "format-4" / "resumable" / "scores", 2: DATA / "format-3" / "suite-2"}
FOLDER = Path("scores")


@cache
def real_outcome(version):
    outcome, *_ = read_outcomes(STORED[version], stored_plan(STORED[version], version)).values()
    return outcome


def outcome_with(version, score, remarks=()):
    real = real_outcome(version)
    regret = SUITES[version].zero.regret_in(real.result) ** (1 - score) * SOLVED**score
    structure = replace(real.result.structure, regret=float(regret))
    return replace(real, effort=Effort(1.0, 100), result=replace(real.result, structure=structure, remarks=remarks))


def reported(scores, *, version=2, knowing=(), remarks=lambda job: (), **axes):
    """`scores` has a function of the job for each name. The part is the quick suite, but for the `axes`."""
    suite = SUITES[version]
    part = suite.whole.changed(**suite.quick | axes)
    plan = {}
    for name in scores:
        plan |= plan_of(part, [Looped(name)], name in knowing)
    outcomes = {run: outcome_with(version, scores[job.algo](job), remarks(job)) for run, job in plan.items()}
    return write_report(suite, {FOLDER: (plan, outcomes)}, FOLDER, "")


def about(level):
    return lambda job: level + 0.01 * job.seed


def read(name):
    return (FOLDER / name).read_text("utf-8")
