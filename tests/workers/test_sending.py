"""Telling whether a trainer has changed. Nothing here starts a worker."""

import os
import subprocess
import sys
import threading
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sdsp_agents.sweeps import algorithms
from sdsp_agents.sweeps.naming import name_with, with_settings
from sdsp_gym.problem import InputError

LITERALS = st.recursive(st.none() | st.booleans() | st.floats(-9, 9) | st.text(max_size=4), st.lists, max_leaves=3)
NOTEBOOK = """
import dataclasses, enum, functools, re
import numpy as np
RATE, NAMES, UNUSED = 0.1, {"a", "b", "c", "d"}, 0
class Kind(enum.Enum):
    ONE = 1
@dataclasses.dataclass
class Agent:
    width: int = 8
    @property
    def size(self):
        return self.width * 2
def helper(depth):
    return helper(depth - 1) if depth else RATE
def factory(weights):
    def train(task, epochs=3):
        return [helper(1) for name in NAMES if name in {"x", "y", "z"}], Agent().size, weights, Kind.ONE, re.I
    return train
train = functools.partial(factory(np.zeros(3)), epochs=4)
"""


def digest_of(source, file="notebook"):
    names = {"__name__": "__main__"}
    exec(compile(source, file, "exec"), names)
    return algorithms(names["train"], [])[0].digest


@pytest.mark.parametrize(
    "change",
    [("0.1", "0.2"), ('"d"', '"e"'), ("= 8", "= 9"), ("* 2", "+ 2"), ("- 1", "- 2"), ("zeros", "ones"), ("=4", "=5")],
)
def test_a_notebooks_trainer_changes_with_all_that_it_refers_to(change):
    assert digest_of(NOTEBOOK) != digest_of(NOTEBOOK.replace(*change))


def test_a_notebooks_trainer_is_the_same_in_another_cell():
    assert digest_of(NOTEBOOK) == digest_of("\n# moved\n" + NOTEBOOK.replace("}, 0", "}, 1"), "another cell")


@pytest.mark.slow(2)
def test_a_scripts_trainer_is_the_same_in_another_session():
    code = f"{NOTEBOOK}\nfrom sdsp_agents.sweeps import algorithms\nprint(algorithms(train, [])[0].digest)"
    found = subprocess.check_output([sys.executable, "-c", code], env=os.environ | {"PYTHONHASHSEED": "7"}, text=True)
    assert found.strip() == digest_of(NOTEBOOK)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ([lambda task: 1, lambda task: 2], "Name them in a dict"),
        (lambda t, k: t > 0.5, "one argument"),
        (3, "no trainer"),
        ([], "No algorithm"),
        ({"PPO": lambda task: 1}, "other than ppo"),
        (partial(lambda lock, task: 1, threading.Lock()), "cannot be sent"),
        (partial(lambda data, task: 1, np.zeros(2 * 10**6)), "up to 10 MB"),
    ],
)
def test_callables_that_will_not_do(given, message):
    with pytest.raises(InputError, match=message):
        algorithms(given, ["ppo"])


@pytest.mark.parametrize("text", ["algo (1).py:train", "copy(2)/algo.py:train", "ppo"])
def test_a_bracket_in_a_path_is_no_setting(text):
    assert with_settings(text) == (text, {})


def test_the_systems_packages_are_libraries(project, monkeypatch):
    project("lib/dist-packages/big.py", "#" * 11 * 10**6), project("mine.py", "import big\ndef train(task): pass")
    monkeypatch.syspath_prepend("lib/dist-packages")
    assert [source.module for source in algorithms("mine:train", [])[0].sources] == ["mine"]


@settings(max_examples=30)
@given(st.dictionaries(st.sampled_from(["lr", "sizes", "kind"]), LITERALS))
def test_settings_read_back_from_a_name(chosen):
    assert with_settings(name_with("C:\\my (1)/algo.py:train", chosen)) == ("C:\\my (1)/algo.py:train", chosen)
