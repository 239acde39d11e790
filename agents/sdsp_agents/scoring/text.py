"""Scores in words and tables, for the terminal and the page alike."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from sdsp_agents.reports import as_table, small
from sdsp_agents.scoring.rivals import GUESS
from sdsp_agents.scoring.standings import Field, Groups, Standing
from sdsp_agents.scoring.suite import Suite
from sdsp_agents.sweeps import Estimate, printable
from sdsp_gym.problem import FAMILIES

HEADINGS = ("algorithm", "score [95% interval]", "mean", "recovered", "failed")
FAMILY_HEADINGS = ("algorithm", "family", "score", "median regret", "regret that scores 0")
PATHS = "* saw whole paths, and so the payoff of actions that it did not take."


class Table(NamedTuple):
    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    left: int  # so many columns are words, and the others numbers


def with_interval(found: Estimate, digits: int = 3) -> str:
    interval = "" if found.low is None else f" [{found.low:.{digits}f}, {found.high:.{digits}f}]"
    return f"{found.value:.{digits}f}{interval}"


def name_of(standing: Standing) -> str:
    entrant = standing.entrant
    shipped = " (learns nothing)" if entrant.name == GUESS else " (shipped)"
    marks = shipped * entrant.is_shipped + " (unfinished)" * (not entrant.is_finished)
    return printable(entrant.name) + " *" * standing.used_paths + marks


def suite_text(suite: Suite) -> str:
    shown = [] if suite.observation in ((), ("state",)) else [_modes(suite.observation)]
    parts = [_topics(suite.topics), _budgets(suite.steps), *shown, _counted(len(suite.seeds), "seed")]
    return f"{suite.name.capitalize()}: {'; '.join(parts)}"


def part_text(groups: Groups, whole: Groups) -> str:
    """Says which problems and budgets a ranking covers, where that is not all."""
    axes: list[Callable[[Any], str]] = [_topics, _budgets, _modes]
    parts = [
        words(sorted({group[axis] for group in groups}))
        for axis, words in enumerate(axes)
        if {group[axis] for group in groups} != {group[axis] for group in whole}
        and not (words is _modes and min(whole).topic in FAMILIES)
    ]
    which = f" ({'; '.join(parts)})" if parts else ""
    return f"Only on {len(groups)} of the {len(whole)} {groups_noun(whole)}{which}"


def groups_noun(groups: Groups) -> str:
    return "families with budgets" if min(groups).topic in FAMILIES else "problems with budgets"


def notes(field: Field) -> list[str]:
    """What a reader must know before trusting the scores."""
    found, own = [], field.standings(shipped=False)
    for name, (ended, total) in field.unfinished.items():
        found.append(
            f"{printable(name)} is unfinished: {ended} of its {total} runs have ended. Any score of it is only of "
            "the problems and budgets whose seeds have all ended."
        )
    if len(own) == 1 and all(one.entrant.name == GUESS for one in field.standings(shipped=True)):
        found.append("No shipped learner covers these runs. For a rival, add one of ours to --algo, with --extend.")
    if own and min(field.groups).topic in FAMILIES and any(x.seeds != own[0].entrant.seeds for x in field.entrants):
        found.append(
            "Not all of these ran the same seeds, and each seed draws its own problem. So their scores differ partly "
            "by the luck of the draw. The shipped ones have seeds 0 to 4."
        )
    if any(one.score.low is None for one in own):
        found.append("One seed gives no interval. Give more, as in --seeds 0-4.")
    for one in own:
        name, runs = printable(one.entrant.name), [run for rows in one.entrant.runs.values() for run in rows]
        played = sum(run["method"] == "played" for run in runs)
        usual = sum(run["method"] == "simulated" and run.get("family") == "distractors" for run in runs)
        if simulated := sum(run["method"] not in (None, "exact") for run in runs) - played - usual:
            found.append(f"{name} was graded by simulation, with some noise, in {_counted(simulated, 'run')}.")
        if played:
            found.append(
                f"{name} was graded by play in {_counted(played, 'run')}, with some noise and no test of its "
                "structure. The remarks in each result.json say why."
            )
        if idle := sum(run["decisions"] == 0 and run["failure"] is None for run in runs):
            found.append(f"{name} used no decision in {_counted(idle, 'run')}. Only what the task hands out counts.")
    return found


def footnotes(field: Field) -> list[str]:
    return notes(field) + [PATHS] * any(one.used_paths for ranking in field.rankings for one in ranking)


def scores_text(suite: Suite, field: Field) -> str:
    parts = [f"{table.title}\n{as_table(table.headings, table.rows, table.left)}" for table in tables(suite, field)]
    return "\n\n".join(filter(None, ["\n".join(footnotes(field)), *parts]))


def tables(suite: Suite, field: Field) -> list[Table]:
    """They end with the widest ranking. A narrower one leaves out the rivals that it is not there for."""
    found = [_by_family(suite, field)] if suite.family and field.rankings else []
    for ranking in reversed(field.rankings):
        groups = ranking[0].groups
        rows = [
            (
                name_of(one),
                with_interval(one.score),
                f"{one.mean.value:.3f}",
                f"{one.recovered}/{one.runs}",
                str(one.failed),
            )
            for one in ranking
            if not one.entrant.is_shipped or one.entrant.groups == groups
        ]
        title = suite_text(suite) if groups == field.planned else part_text(groups, field.planned)
        found.append(Table(title, HEADINGS, rows, 1))
    return found


def _by_family(suite: Suite, field: Field) -> Table:
    rows = [
        (name_of(one), family, f"{part.score.value:.3f}", small(part.median("regret")), small(part.median("single")))
        for one in field.standings(shipped=False)
        for family in suite.family
        if (part := one.on(family))
    ]
    return Table("By family", FAMILY_HEADINGS, rows, 2)


def _topics(names: Sequence[str]) -> str:
    return _joined(names) if len(names) <= 2 else f"{len(names)} {'families' if names[0] in FAMILIES else 'ids'}"


def _budgets(steps: Sequence[int]) -> str:
    return f"{_joined(f'{budget:,}' for budget in steps)} decisions" if len(steps) <= 4 else f"{len(steps)} budgets"


def _modes(names: Sequence[str]) -> str:
    return f"observation {_joined(names)}"


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def _joined(words: Iterable[str]) -> str:
    *rest, last = words
    return f"{', '.join(rest)} and {last}" if rest else last
