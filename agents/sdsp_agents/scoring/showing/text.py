"""Scores in words and tables, for the terminal and the page alike."""

from __future__ import annotations

from collections.abc import Callable

from sdsp_agents.reports import Table, counted, joined, printable, small
from sdsp_agents.scoring.planning import seeds_text
from sdsp_agents.scoring.rivals import GUESS
from sdsp_agents.scoring.standings import Field, Standing
from sdsp_agents.scoring.suite import Part
from sdsp_agents.sweeps import Estimate

HEADINGS = ("score [95% interval]", "mean", "recovered", "failed")


def with_interval(found: Estimate, digits: int = 3) -> str:
    interval = "" if found.low is None else f" [{found.low:.{digits}f}, {found.high:.{digits}f}]"
    return f"{found.value:.{digits}f}{interval}"


def name_of(standing: Standing) -> str:
    entrant = standing.entrant
    name = printable(entrant.name)
    if standing.used_paths:
        name += " *"
    if entrant.is_shipped:
        name += " (learns nothing)" if entrant.name == GUESS else " (shipped)"
    if not entrant.is_finished:
        name += " (unfinished)"
    return name


def tables(field: Field) -> list[tuple[str, Table]]:
    """With their titles. They end with the widest ranking."""
    found = [(ranking_title(field, one), _ranking_table(field, one)) for one in reversed(field.rankings)]
    if field.suite.has_profile and field.own:
        found.insert(0, (f"By {field.suite.naming.one}", _topic_table(field)))
    return found


def _ranking_table(field: Field, ranking: list[Standing]) -> Table:
    labels: dict[str, Callable[[Standing], str]] = {"algorithm": name_of}
    if field.part.has_gaps:
        labels["covers"] = covers_text
    else:  # a rival that has more groups than these stands in a wider table
        ranking = [one for one in ranking if not one.entrant.is_shipped or one in field.shipped]
    rows = []
    for one in ranking:
        figures = [with_interval(one.score), f"{one.mean.value:.3f}", f"{one.recovered}/{one.runs}", str(one.failed)]
        rows.append([label(one) for label in labels.values()] + figures)
    return Table([*labels, *HEADINGS], rows, left=len(labels))


def _topic_table(field: Field) -> Table:
    rows = []
    for one in field.own:
        for topic in one.covers.topics:
            there = one.on(topic)
            regrets = [small(there.median(column)) for column in ("regret", field.suite.zero.column)]
            rows.append([name_of(one), topic, f"{there.score.value:.3f}", *regrets])
    return Table(("algorithm", field.suite.naming.one, "score", "median regret", "regret that scores 0"), rows, left=2)


def part_text(part: Part) -> str:
    return f"{part.name.capitalize()}: {_listed([*_axes(part), counted(len(part.seeds), 'seed')])}"


def covers_text(standing: Standing) -> str:
    """Which runs a row is of. Unlike a title, it names its topics and its seeds."""
    part = standing.covers
    if part == part.suite.whole:
        return part.name
    words = _axes(part)
    if part.topics != part.suite.whole.topics:
        words[0] = joined(part.topics)
    text = _listed([*words, seeds_text(part.seeds)])
    return f"some of: {text}" if part.has_gaps else text


def ranking_title(field: Field, ranking: list[Standing]) -> str:
    """Says which problems and budgets a ranking covers, where that is not all."""
    groups = ranking[0].groups
    if groups == field.planned:
        return part_text(field.part)
    title = f"Only on {len(groups)} of the {len(field.planned)} {field.suite.naming.with_budgets}"
    narrower = [words for words in _axes(ranking[0].covers) if words not in _axes(field.part)]
    return f"{title} ({'; '.join(narrower)})" if narrower else title


def _axes(part: Part) -> list[str]:
    """Its topics, its budgets and any observation modes. Many are counted, and few are named."""
    budgets = [f"{steps:,}" for steps in part.steps]
    words = [
        joined(part.topics) if len(part.topics) <= 2 else f"{len(part.topics)} {part.suite.naming.many}",
        f"{joined(budgets)} decisions" if len(budgets) <= 4 else f"{len(budgets)} budgets",
    ]
    if part.observation:
        words.append(f"observation {joined(part.observation)}")
    return words


def _listed(words: list[str]) -> str:
    return "; ".join(part for part in words if part != "observation state")  # which goes without saying
