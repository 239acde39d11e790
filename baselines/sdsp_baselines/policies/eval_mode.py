"""Asking torch modules as after their own `eval()`, however an agent holds them."""

from __future__ import annotations

import inspect
import sys
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from sdsp_baselines.policies.signatures import needs_no_argument, parameters_of
from sdsp_baselines.policies.torch_modules import is_torch, torch


@contextmanager
def evaluating(held: Iterable[Any]) -> Iterator[None]:
    """Turn dropout off and fix batch statistics, in the modules among `held` and in any that this thread calls."""
    if not torch():
        yield
        return
    thread = threading.get_ident()
    modes: dict[Any, bool] = {}  # of each module, once switched. Its own train() may leave some training

    def switch(module: Any, *_: Any) -> None:
        if threading.get_ident() != thread or not hasattr(module, "training"):
            return
        if module not in modes or module.training > modes[module]:
            _to_eval(module, undo, is_root=True)
            modes.update({part: part.training for part in module.modules()})

    with ExitStack() as undo, warnings.catch_warnings():
        if "torch._dynamo" in sys.modules:  # a new hook or size of batch would have a compiled network compiled again
            undo.enter_context(torch().compiler.set_stance("force_eager"))
            warnings.filterwarnings("ignore", "Using `torch.compile.* global hooks")
        undo.enter_context(torch().nn.modules.module.register_module_forward_pre_hook(switch))
        for module in filter(is_torch, held):
            switch(module)
        yield


def _to_eval(module: Any, undo: ExitStack, *, is_root: bool = False) -> None:
    """As `module.eval()` does. That cannot be called on all, since many a module's `train` is its learning loop."""
    has_own_train = _is_switch(type(module).train)
    own_eval = is_root and type(module).eval is not torch().nn.Module.eval and needs_no_argument(module.eval)
    if has_own_train or own_eval:
        before = {part: dict(vars(part)) for part in module.modules()}
        with suppress(Exception):  # if its user cannot call it either, only the flags change
            try:
                module.eval() if own_eval else module.train(False)
            finally:
                for part, attributes in before.items():
                    changed = {name: old for name, old in attributes.items() if vars(part).get(name) is not old}
                    undo.callback(vars(part).update, changed)
            if has_own_train:
                undo.callback(module.train, before[module].get("training", True))
                return
    undo.callback(setattr, module, "training", module.training)
    module.training = False
    for child in module.children():
        _to_eval(child, undo)


def _is_switch(train: Any) -> bool:
    """Whether a class's `train` is its own, and takes a mode as torch's does."""
    if train is torch().nn.Module.train or not inspect.isfunction(train):
        return False
    parameters = list(parameters_of(train).values())[1:]
    if not parameters:
        return False
    mode = parameters[0]
    names = set(inspect.unwrap(train).__code__.co_names)
    passes_it_on = {"super", "train"} <= names and (mode.default is mode.empty or mode.kind is mode.VAR_POSITIONAL)
    return mode.name in ("mode", "training") or (len(parameters) == 1 and mode.default is True) or passes_it_on
