"""The suites, and finding the one that a command means. A new suite is a new entry of `SUITES`."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any

from sdsp_agents.runs import PICTURE, PLAN, read_stored
from sdsp_agents.scoring.score import COIN, Zero
from sdsp_agents.scoring.suite import BY_FAMILY, BY_ID, Part, Suite, Topic
from sdsp_baselines.evaluation import THRESHOLDS
from sdsp_gym.problem import (
    FAMILIES,
    MANY_ID,
    NEEDS_ONE,
    PRESETS,
    InputError,
    Problem,
    brief,
    draw_problem,
    preset_problem,
    whole,
)

DEFAULT = 1


def _registered(name: str, seed: int) -> Problem:
    return preset_problem(name)


_KINDS = ("", "Classic-", "Window-", "Burst-", "Poisson-", "Large-", "NoWarning-", "Patience-", "Hires-")
SUITES = {
    1: Suite(
        version=1,
        naming=BY_ID,
        topics={name: Topic(partial(_registered, name)) for name in PRESETS},
        usual=tuple(f"SDSP-{kind}v0" for kind in _KINDS),
        zero=COIN,
        quick={"steps": 10**4, "seeds": (0, 1, 2)},
    ),
    2: Suite(
        version=2,
        naming=BY_FAMILY,
        topics={
            name: Topic(partial(draw_problem, name), "history" if name == "distractors" else "state", asks)
            for name, asks in FAMILIES.items()
        },
        zero=Zero(THRESHOLDS, "a threshold", "the best threshold on the time alone or on the count alone", "single"),
        quick={"steps": 10**5, "seeds": (0, 1)},
        is_drawn=True,
        keeps=(PICTURE,),
    ),
}


def suite_in(folder: Path) -> Suite:
    """The one that a folder holds. For a folder that holds none, it is the default."""
    stored = read_stored(folder / PLAN, "sweep") if (folder / PLAN).exists() else {}
    version = stored.get("suite", DEFAULT)
    if version not in list(SUITES):
        raise InputError(
            f"{folder} holds scores of suite {brief(version)}. Upgrade sdsp-gym, or choose another folder."
        )
    return SUITES[version]


def chosen_part(folder: Path, version: Any, quick: bool, **axes: Any) -> Part:
    """From the arguments that `benchmark` and `tasks` share."""
    suite = SUITES[whole("suite", version, min(SUITES), max(SUITES))]
    suite_in(folder)  # which refuses a folder of a later release
    if MANY_ID in str(axes.get("env")):  # one id or a list of them
        raise InputError(NEEDS_ONE)
    own = suite.naming
    topics = axes.pop(own.argument)
    for other in SUITES.values():
        if axes.pop(other.naming.argument, None) is not None:
            raise InputError(
                f"Suite {suite.version} has no {other.naming.many}. "
                f"Add --suite {other.version} (in Python, suite={other.version}) for those. "
                f"Pick its {own.many} with --{own.argument} (in Python, {own.argument}=) otherwise."
            )
    part = suite.whole
    if axes["observation"] is not None and not part.observation:
        raise InputError(f"In suite {suite.version} the {own.one} fixes the observation. Leave it out.")
    if quick:
        part = part.changed(**suite.quick)
    return part.changed(topics=topics, **axes)
