"""Scores in words and tables, for the terminal and the page alike."""

from __future__ import annotations

from collections.abc import Callable

from sdsp_agents.reports import Table, counted, joined, small
from sdsp_agents.scoring.planning import seeds_text
from sdsp_agents.scoring.showing.names import TRACKS, name_of
from sdsp_agents.scoring.standings import Field, Standing, by_track
from sdsp_agents.scoring.suite import Part
from sdsp_agents.sweeps import Estimate

HEADINGS = ("score [95% interval]", "mean", "recovered", "failed")


def with_interval(found: Estimate, digits: int = 3) -> str:
    interval = "" if found.low is None else f" [{found.low:.{digits}f}, {found.high:.{digits}f}]"
    return f"{found.value:.{digits}f}{interval}"


def entries_of(one: Standing) -> list[str]:
    """One for each of the `HEADINGS`."""
    return [with_interval(one.score), f"{one.mean.value:.3f}", f"{one.recovered}/{one.runs}", str(one.failed)]


def tables(field: Field) -> list[tuple[str, Table]]:
    """With their titles. They end with the widest ranking, and that with the user's track."""
    found = []
    if field.suite.has_profile and field.own:
        found.append((f"By {field.suite.naming.one}", _topic_table(field)))
    for ranking in reversed(field.rankings):
        title = ranking_title(field, ranking)
        if not field.part.has_gaps:  # a rival that has more groups than these stands in a wider table
            ranking = [one for one in ranking if not one.entrant.is_shipped or one in field.shipped]
        for knows_model, track in reversed(by_track(ranking).items()):
            if field.part.has_gaps or any(one in field.everyone for one in track):  # or else all are in a wider one
                found.append((f"{title}. Track: {TRACKS[knows_model]}", _ranking_table(field, track)))
    return found


def _ranking_table(field: Field, track: list[Standing]) -> Table:
    labels: dict[str, Callable[[Standing], str]] = {"algorithm": lambda one: name_of(one.entrant)}
    if field.part.has_gaps:
        labels["covers"] = covers_text
    rows = [[label(one) for label in labels.values()] + entries_of(one) for one in track]
    return Table([*labels, *HEADINGS], rows, left=len(labels))


def _topic_table(field: Field) -> Table:
    rows = []
    for one in field.own:
        for topic in one.covers.topics:
            there = one.on(topic)
            regrets = [small(there.median(column)) for column in ("regret", field.suite.zero.column)]
            rows.append([name_of(one.entrant), topic, f"{there.score.value:.3f}", *regrets])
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
