"""For an agent that cannot be graded as it was given: the line that works. In each, it is called `agent`."""

from __future__ import annotations

import re
from typing import Any

from sdsp_baselines.policies.signatures import required, reset_of
from sdsp_gym.problem import Problem, extra_states

ACTS = re.compile(r"act$|action|policy$|decide|choose|forward|step$")
ONNX = "agent.run(None, {agent.get_inputs()[0].name: row[None]})[0][0]"


def row_by_row(answer: str) -> str:
    """`answer` is what it does with one observation, `row`."""
    return f"`from_observations(lambda batch: [{answer} for row in batch])`"


def one_row_at_a_time(call: str) -> str:
    return f"It takes only a batch of one row. Grade {row_by_row(f'{call}(row[None])[0]')}."


def for_object(agent: Any) -> str:
    """For one that can neither be called nor has `predict`."""
    if hasattr(agent, "get_inputs") and hasattr(agent, "run"):
        return f"For an ONNX model, grade {row_by_row(ONNX)}."
    methods = [name for name in dir(type(agent)) if ACTS.search(name) and not name.startswith("_")]
    methods = [name for name in methods if len(required(getattr(agent, name, None))) == 1]
    if not methods:
        return f"From a solution or a limit, pass its .policy. Otherwise say what acts: {row_by_row('agent.act(row)')}."
    remedy = f"If {methods[0]}() takes one observation, grade {row_by_row(f'agent.{methods[0]}(row)')}."
    if reset_of(agent):
        remedy += " To have its memory cleared before each episode, set that policy's `reset` to `agent.reset`."
    return remedy


def for_observation_and_info(problem: Problem) -> str:
    columns = {"t": "t", "k": f"k / {problem.size!r}", "waited": "waited", "left": f"left / {problem.hires}"}
    extras = extra_states(problem)
    names = ("t", "k", *extras)
    observation = f"np.float32([{', '.join(columns[name] for name in names)}])"
    info = ", ".join(["time=t", "count=k", *(f"{name}={name}" for name in extras)])
    return (
        f"If it takes an observation and `info`, grade `lambda {', '.join(names)}: agent({observation}, dict({info}))`."
    )
