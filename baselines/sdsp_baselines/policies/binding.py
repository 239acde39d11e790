"""Which variable of the state each parameter of a function gets."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from inspect import Parameter
from typing import Any

from sdsp_baselines.policies.remedies import for_observation_and_info
from sdsp_baselines.policies.signatures import declared_parameters, is_variadic
from sdsp_baselines.solver import Rule, keywords_of
from sdsp_gym.problem import InputError, Problem, extra_states, suggest, warn

OWN_NAMES = {"t": "time", "time": "time", "k": "count", "count": "count", "waited": "waited", "left": "left"}
LOOKS_LIKE = {"waited": r"wait|elapsed|^(age|w)$", "left": r"left|hire|remain|^r$"}
BOTH = ("time", "count")


@dataclass(frozen=True)
class Binding:
    """How a function is called.

    Attributes:
        positions: the variables to pass by position.
        keywords: those to pass by keyword, under the name of the parameter.
        spare: the keywords that only `**keywords` takes.
        is_by_name: some parameter has one of our names.
    """

    positions: Sequence[str] = BOTH
    keywords: dict[str, str] = field(default_factory=dict)
    spare: Sequence[str] = ()
    is_by_name: bool = True

    def without_spare(self) -> Binding:
        keywords = {name: variable for name, variable in self.keywords.items() if name not in self.spare}
        return replace(self, keywords=keywords, spare=())


def bind(policy: Any, problem: Problem) -> Binding:
    """A parameter with one of our names gets that variable. The others get whichever of t and k are left, in order."""
    if isinstance(policy, Rule):
        return Binding(keywords={name: name for name in keywords_of(policy)})
    declared = declared_parameters(policy)
    if declared is None:
        return Binding()
    fixed = getattr(getattr(policy, "pyfunc", policy), "keywords", {})  # by functools.partial
    parameters = [x for x in declared.values() if x.name not in fixed and not is_variadic(x)]
    kinds = {x.kind for x in declared.values()}
    extras = extra_states(problem)

    named = _by_name(parameters, extras)
    taken = {*named.values(), *map(OWN_NAMES.get, fixed)}
    free = [variable for variable in BOTH if variable not in taken]
    given = named | _by_place(parameters, named, free)
    if given.get("info") and not named:
        raise InputError(f"A policy is a function of (t, k), with no `info`. {for_observation_and_info(problem)}")
    free = [variable for variable in free if variable not in given.values()]
    if free and not named and Parameter.VAR_POSITIONAL not in kinds:
        raise InputError(
            f"A policy is a function of (t, k), and this one takes ({', '.join(declared)}). If it takes observations, "
            "as a network does, grade sdsp_baselines.from_observations(agent)."
        )
    missing = [variable for variable in extras if variable not in given and variable not in fixed]
    _warn_of_look_alikes([x.name for x in parameters if x.name not in given], missing)

    positions = []
    for parameter in parameters:
        if parameter.name not in given or parameter.kind is Parameter.KEYWORD_ONLY:
            break
        positions.append(given.pop(parameter.name))
    if Parameter.VAR_POSITIONAL in kinds:
        positions += free
    spare = missing if Parameter.VAR_KEYWORD in kinds else []
    return Binding(positions, given | {name: name for name in spare}, spare, bool(named))


def _by_name(parameters: Sequence[Parameter], extras: Sequence[str]) -> dict[str, str]:
    """One with a default keeps it if the problem has no such variable, or if it is as `count` in (t, k, count=9)."""
    offered = ("t", "time", "k", "count", *extras)
    names = [x.name for x in parameters if x.name in (OWN_NAMES if x.default is x.empty else offered)]
    short_forms = {"time": "t", "count": "k"}
    return {name: OWN_NAMES[name] for name in names if short_forms.get(name) not in names}


def _by_place(parameters: Sequence[Parameter], named: dict[str, str], free: Sequence[str]) -> dict[str, str]:
    """One with a default gets t only if it comes first, and k only if it comes second."""
    given: dict[str, str] = {}
    for place, parameter in enumerate(parameters):
        if parameter.name in named:
            continue
        is_required = parameter.default is parameter.empty
        is_open = parameter.kind is not Parameter.KEYWORD_ONLY and parameter.name not in OWN_NAMES
        variable = free[len(given)] if len(given) < len(free) else None
        if variable and is_open and (is_required or place == BOTH.index(variable)):
            given[parameter.name] = variable
            if named and not is_required:
                warn(f"The policy's {parameter.name!r} gets the {variable}, not its default. Put `*` before it.")
        elif is_required:
            raise InputError(
                "Besides t and k a policy can be given only `waited` and `left`, by those names, "
                f"not {parameter.name!r}.{suggest(parameter.name, LOOKS_LIKE)}"
            )
    return given


def _warn_of_look_alikes(names: Sequence[str], missing: Sequence[str]) -> None:
    for variable in missing:
        for name in names:
            if re.search(LOOKS_LIKE[variable], name, re.IGNORECASE):
                warn(f"The policy's {name!r} keeps its default. To be given that variable, call it `{variable}`.")
