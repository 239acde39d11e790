"""What a reader must know before trusting the scores."""

from __future__ import annotations

from collections.abc import Iterator

from sdsp_agents.reports import counted, grouped, printable, without_figures
from sdsp_agents.scoring.planning import seeds_text
from sdsp_agents.scoring.rivals import GUESS
from sdsp_agents.scoring.showing.names import own_name
from sdsp_agents.scoring.standings import Field, Standing
from sdsp_agents.sweeps import Outcomes, results_of

TRACKS_NOTE = (
    "An algorithm knows the model if it uses task.paths, or declares that it uses what a column means or how "
    "candidates come and go. The best guess does: it reads t and k, and was searched for on true problems."
)


def notes(field: Field) -> Iterator[str]:
    for name, (ended, total) in field.unfinished.items():
        yield (
            f"{own_name(name)} is unfinished: {ended} of its {total} runs have ended. Any score of it is only of "
            "the problems and budgets whose seeds have all ended."
        )
    if len(field.own) == 1 and all(one.entrant.name == GUESS for one in field.shipped):
        yield "No shipped learner covers these runs. For a rival, add one of ours to --algo, with --extend."
    if field.suite.is_drawn:
        yield from _on_seeds(field)
    needed = max((field.suite.seeds_needed(one.groups) for one in field.own if one.score.low is None), default=0)
    if needed:
        yield f"There are too few seeds for an interval. These runs need {needed}, as in --seeds 0-{needed - 1}."
    for one in field.own:
        yield from _on_grades(one)


def remarks(field: Field, outcomes: Outcomes) -> Iterator[str]:
    """What the grades assumed or left out, once for each algorithm and remark."""
    results = results_of(outcomes)
    for one in field.own:
        graded = [results[run["run"]] for run in one.rows if run["run"] in results]
        made = [remark for result in graded for remark in dict.fromkeys(result.remarks)]
        for alike in grouped(made, without_figures).values():
            where = f"in {len(alike)} of {counted(one.runs, 'run')}"
            if len(set(alike)) > 1:
                where += ", with the figures of the first"
            yield f"{own_name(one.entrant.name)}, {where}: {printable(alike[0])}"


def _on_seeds(field: Field) -> Iterator[str]:
    own, shipped = (
        {one.entrant.seeds(group) for one in side for group in one.groups} for side in (field.own, field.shipped)
    )
    if len(own) > 1:
        yield (
            "Not all of these ran the same seeds, and each seed draws its own problem. So their scores differ partly "
            "by the luck of the draw."
        )
    elif shipped and shipped != own:
        yield (
            f"The scores that come with the package are of {seeds_text(field.shipped[0].covers.seeds)}, and so not of "
            "the very problems that you ran."
        )


def _on_grades(standing: Standing) -> Iterator[str]:
    name = own_name(standing.entrant.name)
    suite = standing.entrant.suite
    played = simulated = idle = spared = 0
    for run in standing.rows:
        if run["failure"] is not None:
            continue
        has_history = suite.group_of(run).topic in suite.with_history
        if run["method"] == "played":
            played += 1
        elif run["method"] != "exact":
            simulated += not (run["method"] == "simulated" and has_history)
        elif has_history:  # only a function of the state is shown none of it, and so has no such verdict
            spared += run.get("bivariate") == "not applicable"
        idle += run["decisions"] == 0
    if spared and not standing.entrant.knows_model:
        yield (
            f"{name} returned a function of t and k in {counted(spared, 'run')} with distractors, which counts as "
            "knowing the model. Run it again under another name with --knows-model (in Python, knows_model=True)."
        )
    if simulated:
        yield f"{name} was graded by simulation, with some noise, in {counted(simulated, 'run')}."
    if played:
        yield f"{name} was graded by play in {counted(played, 'run')}, with some noise and no test of its structure."
    if idle:
        yield f"{name} used no decision in {counted(idle, 'run')}. Only what the task hands out counts."
