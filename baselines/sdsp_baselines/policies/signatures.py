"""What a user's code declares of how it is to be called."""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from sdsp_baselines.policies.torch_modules import is_torch

Parameters = Mapping[str, inspect.Parameter]
STATE = re.compile(
    r"((prev|last|rnn|lstm|gru|recurrent|hidden|initial)_)*(states?|hiddens?|hid|h|hc|hxs?|h0|mem|memory|carry|prev|previous)"
)


def declared_parameters(function: Any) -> Parameters | None:
    """Those of the code that runs when it is called, or None for compiled code that does not say."""
    function = getattr(function, "_orig_mod", function)  # under torch.compile
    if isinstance(function, np.vectorize):
        function = function.pyfunc
    try:
        return inspect.signature(function.forward if is_torch(function) else function).parameters
    except (TypeError, ValueError):
        return None


def parameters_of(function: Any) -> Parameters:
    return declared_parameters(function) or {}


def is_variadic(parameter: inspect.Parameter) -> bool:
    return parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)


def required(function: Any) -> list[str]:
    """The names of the parameters that it cannot do without."""
    return [x.name for x in parameters_of(function).values() if x.default is x.empty and not is_variadic(x)]


def needs_no_argument(function: Any) -> bool:
    return callable(function) and not required(function)


def state_parameter(parameters: Parameters) -> str | None:
    """The one that takes back a returned state, if it has one of the usual names. The first takes observations."""
    later = list(parameters.values())[1:]
    names = [x.name for x in later if STATE.fullmatch(x.name) and not isinstance(x.default, bool | str)]
    return "state" if "state" in names else next(iter(names), None)


def reset_of(policy: Any) -> Callable[[], object] | None:
    """Its `reset()`, or that of the object whose method it is. `from_observations` passes on its agent's."""
    reset = getattr(policy, "reset", None)
    if needs_no_argument(reset):
        return reset
    if inspect.ismethod(policy):
        return reset_of(policy.__self__)
    return reset_of(policy.func) if isinstance(policy, partial) else None
