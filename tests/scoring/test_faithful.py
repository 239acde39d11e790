"""In workers, a trainer does what it does when called directly, or it is refused."""

import contextlib
import gzip
import importlib
import json
import os
import runpy
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from cases import rows
from sdsp_agents import Task, benchmark
from sdsp_agents.sweeps import of_trainer, trials
from sdsp_agents.workers import Surroundings
from sdsp_baselines import evaluate
from sdsp_gym import InputError
from sdsp_gym.problem import preset_problem

pytestmark = [pytest.mark.slow(1), pytest.mark.usefixtures("warm", "blank_pictures")]

ENV = "SDSP-Window-v0"
SMALL = {"env": ENV, "steps": 100, "seeds": 0, "progress": False}
FLAGS = ["--env", ENV, "--steps", 100, "--seeds", 0]


def value_of(train, seed=0):
    return pytest.approx(evaluate(preset_problem(ENV), train(Task(ENV, steps=100, seed=seed))).value, abs=1e-5)


def at(cut):
    return value_of(lambda task: lambda t, k: k >= cut)


def values(algo, **options):
    return [run["value"] for run in benchmark(algo, **SMALL | options).summary["runs"]]


def script(project, text, name="script.py"):
    project(name, text)
    return runpy.run_path(name, run_name="__main__")


def test_a_value_that_is_set_after_import(project):
    project("mine.py", "CUT = 2\ndef train(task):\n    return lambda t, k: k >= CUT\n")
    mine, options = importlib.import_module("mine"), SMALL | {"env": "SDSP-v0"}
    mine.CUT = 10
    assert benchmark(mine.train, **options).summary["runs"][0]["score"] == pytest.approx(0.671, abs=5e-4)
    assert "1 stored from before and 0 made now" in str(benchmark(mine.train, **options))
    with pytest.warns(UserWarning, match="does not get mine.CUT"), pytest.raises(InputError, match="has changed"):
        benchmark("mine:train", **options)
    mine.CUT = 9
    with pytest.raises(InputError, match="has changed"):
        benchmark(mine.train, **options)


ON_FUNCTIONS = """
import contextlib, functools
@functools.cache
def cached():
    return getattr(cached, "more", 0)
@contextlib.contextmanager
def wrapped():
    yield getattr(wrapped, "more", lambda: 0)()
@functools.singledispatch
def generic(x):
    return 0
class Agent:
    def act(self):
        return getattr(Agent.act, "more", 0)
def train(task):
    with wrapped() as more:
        cut = train.cut + getattr(train, "_more", 0) + cached() + more + Agent().act() + generic(1.5)
    return lambda t, k: k >= cut
train.cut = 3
"""


@pytest.mark.parametrize("given", ["imported", "script"])
@pytest.mark.parametrize(
    "change", ["train.cut = 5", "train._more = 2", "cached.more = 2", "wrapped.more = lambda: 2", "Agent.act.more = 2"]
)
def test_what_is_set_on_a_function_goes_along_and_is_compared(project, given, change):
    if given == "imported":
        project("mine.py", ON_FUNCTIONS)
        names = vars(importlib.import_module("mine"))
    else:  # a script's singledispatch cannot be pickled, and is refused
        names = {"__name__": "__main__"}
        exec(ON_FUNCTIONS.replace("@functools.singledispatch\n", ""), names)
    assert values(names["train"]) == [at(3)] == [value_of(names["train"])]
    exec(change, names)
    with pytest.raises(InputError, match="has changed"):
        values(names["train"])
    assert values(names["train"], out="changed") == [at(5)]


def test_what_is_set_on_a_function_and_cannot_go_along_is_refused(project):
    project("mine.py", "class Agent:\n    @staticmethod\n    def train(task):\n        return Agent.train.policy\n")
    train = importlib.import_module("mine").Agent.train
    train.policy = None
    with pytest.raises(InputError, match=r"mine.Agent.train has changed.*cannot be made the same"):
        values(train)


CACHING = f"""
import functools, pickle
from sdsp_agents import benchmark
@functools.cache
def fibonacci(n):
    return n if n < 2 else fibonacci(n - 1) + fibonacci(n - 2)
class Agent:
    @functools.lru_cache(maxsize=1, typed=True)
    def least(self, n):
        return fibonacci(n)
    @functools.cached_property
    def cut(self):
        return self.least(5)
def train(task):
    assert pickle.loads(pickle.dumps(fibonacci)) is fibonacci  # as a pool of processes needs
    assert Agent.least.cache_info().maxsize == 1
    cut = Agent().cut
    return lambda t, k: k >= cut
fibonacci(3)
scores = benchmark(train, **{SMALL})
"""


def test_a_script_whose_helpers_are_cached(project):
    script(project, CACHING)
    assert rows("scores")[0]["value"] == at(5)
    assert "1 stored" in str(script(project, CACHING.replace("fibonacci(3)", "fibonacci(9)"))["scores"])
    with pytest.raises(InputError, match="has changed"):
        script(project, CACHING.replace("n < 2", "n < 3"))


STATEFUL = """
import argparse, dataclasses, enum, importlib, threading, time
import numpy as np
from helper import SHARED
class Kind(enum.Enum):
    LOW, HIGH = 0, 2
class Defaults:
    more = 0
    @property
    def extra(self):
        return self.more
@dataclasses.dataclass(frozen=True)
class Config:
    more: int = 0
SMALL, LARGE, KIND, ARGS, TABLE = Config(0), Config(2), Kind.LOW, argparse.Namespace(more=0), np.zeros(3)
CONFIG, STARTED, LOCK, RNG = SMALL, time.time_ns(), threading.Lock(), np.random.default_rng()
PLUGIN = "plug" + str("in")
def hook():
    return 0
def train(task, shared=SHARED):
    more = [shared["inner"].get("more", 0), 2 - 2 * ("flag" in shared), Defaults().extra, CONFIG.more, KIND.value]
    more += [ARGS.more, TABLE.sum(), hook(), importlib.import_module(PLUGIN).MORE]
    return lambda t, k: k >= 3 + sum(more)
"""


@pytest.mark.parametrize(
    "change",
    [
        "helper.SHARED['inner']['more'] = 2",
        "del helper.SHARED['flag']",
        "mine.Defaults.more = 2",
        "mine.CONFIG = mine.LARGE",
        "mine.KIND = mine.Kind.HIGH; mine.ARGS.more = 1; mine.TABLE[1] = -1",
        "mine.hook = lambda: 2",
        "plugin.MORE = 2",
    ],
)
def test_any_state_of_its_modules_goes_along(project, change):
    project("mine.py", STATEFUL), project("plugin.py", "MORE = 0")
    project("helper.py", "SHARED = {'inner': {}, 'flag': None}")
    names = {name: importlib.import_module(name) for name in ("mine", "helper", "plugin")}
    exec(change, names | {"__name__": "__main__"})
    assert (values(names["mine"].train), at(5).expected) == ([at(5)], value_of(names["mine"].train))


def test_state_that_it_cannot_reach_is_not_its_own(project):
    project(
        "mine.py",
        """
        import functools, settings
        RESULTS, POOL, BASE = [], None, 0
        @functools.cache
        def base():
            return BASE
        class Parent:
            def cut(self):
                return base() + sum(vars(settings)[name] for name in "AB")
        class Child(Parent):
            def train(self, task):
                return lambda t, k: k >= self.cut()
        """,
    )
    project("settings.py", "A = B = 1")
    mine = importlib.import_module("mine")
    mine.POOL, mine.BASE, mine.settings.B = __import__("threading").Lock(), 2, 2
    for _ in range(2):
        mine.RESULTS += values(mine.Child().train)
    assert [at(5)] * 2 == mine.RESULTS


def test_a_module_that_is_imported_inside_the_trainer(project):
    project("pkg/__init__.py", ""), project("pkg/helper.py", "CUT = 2")
    project("pkg/algo.py", "def train(task):\n    from .helper import CUT\n    return lambda t, k: k >= CUT\n")
    importlib.import_module("pkg.helper").CUT = 5
    assert values(importlib.import_module("pkg.algo").train) == [at(5)]


def test_what_differs_at_every_import_does_not_bar_resuming(project):
    project("mine.py", "import time, random\nNOW, RNG = time.time_ns(), random.Random()\n" + DRAWS)
    mine = importlib.import_module("mine")
    first = values(mine.train, seeds=[0, 1])
    assert first[0] != first[1]  # no two runs share the state of an unseeded generator
    assert values(importlib.reload(mine).train, seeds=[0, 1]) == first


DRAWS = "def train(task):\n    start = RNG.random() + (NOW < 0)\n    return lambda t, k: t > start\n"
PARSER = "import argparse\nparser = argparse.ArgumentParser()\nparser.add_argument('--cut', type=int, required=True)\n"


@pytest.mark.parametrize("at_import", [True, False])
def test_the_command_line_goes_along_and_is_compared(project, at_import):
    body = "def train(task):\n    cut = ({}).cut\n    return lambda t, k: k >= cut\n"
    project(
        "mine.py",
        PARSER + ("A = parser.parse_args()\n" * at_import) + body.format("A" if at_import else "parser.parse_args()"),
    )
    sys.argv += ["--cut", "5"]
    mine = importlib.import_module("mine")
    assert values(mine.train) == [at(5)]
    sys.argv[-1] = "6"
    with pytest.raises(InputError, match="read the command line, which has changed"):
        values(importlib.reload(mine).train)


def test_what_cannot_go_along_is_refused_before_any_run(project):
    project("mine.py", "LOCK = None\ndef train(task, cut=2):\n    return LOCK or (lambda t, k: k >= cut)\n")
    mine = importlib.import_module("mine")
    mine.LOCK = __import__("threading").Lock()
    with pytest.raises(InputError, match=r"mine.LOCK has changed.*cannot be sent.*sdsp_agents.tasks"):
        values(mine.train)
    mine.LOCK, mine.train.__defaults__ = None, (5,)
    with pytest.raises(InputError, match=r"mine.train has changed.*cannot be made the same.*sdsp_agents.tasks"):
        values(mine.train)
    project("mine.py", "def train(task):\n    return lambda t, k: k >= 7\n")
    with pytest.raises(InputError, match=r"edited after it was imported.*reload"):
        values(mine.train)
    assert not Path("scores").exists()


@pytest.mark.parametrize(
    ("file", "text", "cut"),
    [
        ("config.json", "{}", "json.load(open('config.json'))"),
        ("elsewhere/helper.py", "CUT = {}", "sys.path.insert(0, 'elsewhere') or __import__('hel' + 'per').CUT"),
        ("optional.txt", "{}", "int(attempt('optional.txt'))"),
    ],
)
def test_a_file_that_a_run_read_is_compared(sdsp, project, file, text, cut):
    project(
        "mine.py",
        f"""
        import json, sys
        def attempt(name):
            try:
                return open(name).read()
            except OSError:
                return 5
        def train(task):
            with open("counter", "a+") as counter:  # read and written, so no input
                counter.write("run")
            open("counter").read()
            cut = {cut}
            return lambda t, k: k >= cut
        """,
    )
    if "optional" not in file:
        project(file, text.format(5))
    command = ["benchmark", "--algo", "mine:train", *FLAGS]
    assert (sdsp(*command)[0], sdsp(*command, 1, "--extend")[0], rows("scores")[1]["value"]) == (0, 0, at(5))
    project(file, text.format(10))
    for more in ([1], [1, 2, "--extend"]):
        status, _, errors = sdsp(*command, *more)
        assert (status, f"read {file}, which has changed" in errors) == (2, True), errors


def test_a_file_that_is_edited_while_the_runs_go_on(sdsp, project):
    project("cut.txt", "5")
    project(
        "mine.py",
        """
        import os, subprocess, sys
        if os.path.exists("scores/runs"):  # as an editor would, between two runs
            edit = "import os; open('cut.txt', 'w').write('6'); os.utime('cut.txt', (1, 1))"
            subprocess.run([sys.executable, "-S", "-c", edit])
        def train(task):
            cut = int(open("cut.txt").read())
            return lambda t, k: k >= cut
        """,
    )
    status, _, errors = sdsp("benchmark", "--algo", "mine:train", *FLAGS, 1, 2)
    assert (status, "read cut.txt, but not as its other runs did" in errors) == (2, True)
    assert {round(json.loads(file.read_text())["value"], 3) for file in Path().glob("scores/runs/*/result.json")} == {
        round(at(5).expected, 3)
    }


def test_a_config_that_a_cluster_lacks_is_not_replaced_by_defaults(project, monkeypatch):
    def train(task):
        with contextlib.suppress(OSError):
            Path("cut.txt").read_text()
        return lambda t, k: k >= 2

    def elsewhere(trainer, *rest):
        return of_trainer(replace(trainer, around=Surroundings("/nowhere", "/nowhere")), *rest)

    project("cut.txt", "5")
    monkeypatch.setattr("sdsp_agents.sweeps.runner.of_trainer", elsewhere)
    with pytest.raises(InputError, match=r"read cut.txt, but not as its other runs did, or as it is here"):
        values(train)


def test_a_script_that_imports_random_functions_by_name(project):
    text = f"""
        from numpy.random import randint
        from random import random, uniform
        from sdsp_agents import benchmark
        def train(task):
            start = (randint(1000) / 1000 + random() + uniform(0, 1)) / 3
            return lambda t, k: t > start
        random(), randint(9)
        scores = benchmark(train, **{SMALL | {"seeds": [0, 1]}})
        """
    names = script(project, text)
    assert [run["value"] for run in rows("scores")] == [value_of(names["train"], seed) for seed in (0, 1)]
    assert "2 stored" in str(script(project, text)["scores"])


@pytest.mark.slow(4)
@pytest.mark.parametrize("method", ["fork", "spawn"] if hasattr(os, "fork") else ["spawn"])
def test_a_script_that_gives_its_own_function_to_a_pool(project, method):
    text = f"""
        import multiprocessing, typing
        from sdsp_agents import benchmark
        class Found(typing.NamedTuple):
            cut: int
        def look(more):
            return Found(4 + more)
        def train(task):
            with multiprocessing.get_context({method!r}).Pool(1) as pool:
                (found,) = pool.map(look, [1])
            assert type(found) is Found
            return lambda t, k: k >= found.cut
        benchmark(train, timeout=100, **{SMALL})
        """
    script(project, text)
    assert rows("scores")[0]["value"] == at(5)


@pytest.mark.parametrize("given", ["by name", "imported", "script"])
def test_a_log_that_is_opened_at_import_gets_every_row(project, given):
    text = """
        import atexit, gzip
        LOG = open("log.txt", "w")
        def train(task):
            LOG.writelines(f"{task.seed} {row}\\n" for row in range(25))
            train.packed = gzip.open(task.folder / "rows.gz", "wt")
            train.packed.write("kept")
            atexit.register((task.folder / "at exit").touch)
            return lambda t, k: k >= 5
        """
    project("mine.py", text)
    names = {"imported": lambda: vars(importlib.import_module("mine")), "script": lambda: script(project, text)}
    names = names.get(given, dict)()
    values(names.get("train", "mine:train"), seeds=[0, 1])
    if names:
        names["LOG"].write("afterward\n"), names["LOG"].close()
    assert len(set(Path("log.txt").read_text().splitlines())) == 50 + bool(names)
    assert [gzip.decompress(file.read_bytes()) for file in Path().glob("scores/runs/*/files/rows.gz")] == [b"kept"] * 2
    assert len(list(Path().glob("scores/runs/*/files/at exit"))) == 2


@pytest.mark.parametrize(
    "line", ["from .helper import CUT", "from top.pkg.helper import CUT", "from ..pkg.helper import CUT"]
)
def test_a_file_inside_a_package(sdsp, project, line):
    project("src/top/__init__.py", ""), project("src/top/pkg/__init__.py", "")
    project("src/top/pkg/helper.py", "CUT = 5")
    project("src/top/pkg/algo.py", f"{line}\ndef train(task):\n    return lambda t, k: k >= CUT\n")
    assert sdsp("benchmark", "--algo", "src/top/pkg/algo.py:train", *FLAGS)[0] == 0
    assert rows("scores")[0]["value"] == at(5)


def test_settings_in_brackets_and_for_all(sdsp, project):
    project("mine.py", "def train(task, cut=2, more=(0,), kind=None):\n    return lambda t, k: k >= cut + sum(more)\n")
    algos = ["mine:train(cut=4,more=(1, 1))", "mine:train( kind=relu ),mine:train(cut=1e0)"]
    assert sdsp("benchmark", "--algo", *algos, "--set", "cut=5", *FLAGS)[0] == 0
    assert {run["algo"]: run["value"] for run in rows("scores")} == {
        "mine:train(cut=4, more=(1, 1))": at(6),
        "mine:train(cut=5, kind='relu')": at(5),
        "mine:train(cut=1.0)": at(1),
    }
    assert values({"five": lambda task, cut: lambda t, k: k >= cut}, settings={"cut": 5}, out="other") == [at(5)]
    assert rows("other")[0]["algo"] == "five(cut=5)"


def test_a_trainer_that_can_never_be_graded_is_stopped(sdsp, project):
    project(
        "mine.py",
        """
        def never(task):
            return "model.zip"
        def sometimes(task):
            return None if task.seed else lambda t, k: True
        """,
    )
    status, output, _ = sdsp("benchmark", "--algo", "mine:never", "mine:sometimes", *FLAGS, "1-7")
    ended = [
        sum(run["score"] is not None for run in rows("scores") if name in run["algo"]) for name in ("never", "some")
    ]
    assert (status, ended, "'mine:never' was stopped" in output) == (1, [3, 8], True)


def test_the_files_of_a_task_are_kept_up_to_the_limit_even_if_it_fails(project):
    def train(task):
        (task.folder / "logs").mkdir()
        (task.folder / "logs" / "small.txt").write_text("kept")
        with (task.folder / "large.bin").open("wb") as file:
            file.truncate(trials.MAX_KEPT_BYTES)
        raise RuntimeError

    assert "a run keeps up to 50 MB" in str(benchmark(train, **SMALL))
    (kept,) = Path().glob("scores/runs/*/files")
    assert (kept / "logs" / "small.txt").read_text() == "kept"
    assert ((kept / "large.bin").exists(), "large.bin" in (kept / "left-out.txt").read_text()) == (False, True)
