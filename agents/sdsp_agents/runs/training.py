"""Train an agent, grade it and write its run folder."""

from __future__ import annotations

import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

from sdsp_agents.extras import require
from sdsp_agents.learners import ChoosesInputs, Job, new_job, new_learner, with_steps
from sdsp_agents.runs.checkpoints import Grading
from sdsp_agents.runs.curve import Curve
from sdsp_agents.runs.folders import Run, checksum, load_run, pack_weights
from sdsp_agents.runs.formats import plain
from sdsp_agents.runs.locks import claim
from sdsp_agents.runs.procedure import Rules, Save, Trained, carry_out
from sdsp_agents.runs.result import Training
from sdsp_agents.runs.storage import FILES, MODEL, PLAN, WEIGHTS, unused, write_files
from sdsp_gym.problem import Problem, env_id

# SB3 draws from global generators, so two runs at once in one process (a threaded worker) would change each other.
_ONE_AT_A_TIME = threading.Lock()
PATIENCE = 5.0
WATCHED = Rules(has_budget=False)  # a learner rounds its steps up to whole rollouts


def train(
    problem: Problem,
    algo: str = "ppo",
    *,
    observation: str = "state",
    seed: int = 0,
    steps: int | None = None,
    settings: dict[str, Any] | None = None,
    sb3_defaults: bool = False,
    out: str | os.PathLike[str] | None = None,
    tensorboard: bool = False,
    progress: bool = True,
) -> Run:
    """What `sdsp train` does. Ctrl-C ends training early, and the run is still graded and marked as cut short.

    Args:
        algo: "ppo", "dqn", "a2c", "fqi" or "fitted".
        settings: overrides of the tuned settings, or of SB3's own with `sb3_defaults`.
        out: the run folder; by default a new one under runs/. One that holds results is refused.
        tensorboard: also write TensorBoard logs to the folder.
    """
    overrides = plain(with_steps(settings, steps))
    job = new_job(problem, plain(algo), plain(observation), seed, sb3_defaults=sb3_defaults, overrides=overrides)
    require("train", "Training")
    if tensorboard:
        require("tensorboard", "Logging to TensorBoard")
    if out is None:
        out = unused(Path("runs", f"{env_id(problem) or 'custom'}-{job.algo}-seed{job.seed}"))
    with claim(Path(out), (*FILES, PLAN)) as folder:
        log = str(folder / "tensorboard") if tensorboard else None
        run_job(job, partial(write_files, folder), log=log, progress=progress, interruptible=True)
    return load_run(folder)


def run_job(
    job: Job,
    save: Save,
    *,
    log: str | None = None,
    progress: bool = False,
    interruptible: bool = False,
    grading: Grading = nullcontext,
) -> None:
    """`save` gets the model before grading starts, so that no later failure can lose it.

    All that is not training, the learning curve included, happens inside `grading()`.
    """
    with _ONE_AT_A_TIME, _stop_request(interruptible) as stop, carry_out(job, WATCHED, save) as (task, finish):
        started = time.perf_counter()
        learner = new_learner(job, log, task)
        with Curve(job, learner.network, progress) as curve:
            cut_short = False

            def watch(steps: int) -> bool:
                """Whether training is to go on."""
                nonlocal cut_short
                with grading() if steps >= curve.due else nullcontext():
                    is_new_point = curve.note(steps)
                if is_new_point and log:
                    learner.log_value("grade/regret", curve.points.regret[-1])
                cut_short = stop.is_set() and steps < job.steps
                return not cut_short

            learner.learn(watch)
        seconds = round(time.perf_counter() - started, 2)
        with grading():
            network = learner.network()
            models = {MODEL: learner.export(), WEIGHTS: pack_weights(learner.weights())}
            save(models)
            if stop.is_set() and progress:
                print("Stopped. The model is saved, and is being graded.", file=sys.stderr)

            sums = {name: checksum(content) for name, content in models.items()}
            inputs, choice = learner.chosen_inputs() if isinstance(learner, ChoosesInputs) else (None, None)
            training = Training(job, learner.steps_done, cut_short, seconds, sums, inputs, choice)
            finish(Trained(network, training=training, curve=curve.points))


@contextmanager
def _stop_request(listen: bool) -> Iterator[threading.Event]:
    """Turn Ctrl-C, and the SIGTERM of a batch system, into a request to stop training after the current step.

    An impatient second press must not cost the grade, so it takes one after `PATIENCE` seconds to abort.
    """
    stop = threading.Event()
    first = 0.0  # when the first request came

    def handle(*_: object) -> None:
        nonlocal first
        if not stop.is_set():
            first = time.monotonic()
            stop.set()
        elif time.monotonic() > first + PATIENCE:
            raise KeyboardInterrupt

    listen = listen and threading.current_thread() is threading.main_thread()
    before = {kind: signal.signal(kind, handle) for kind in (signal.SIGINT, signal.SIGTERM) if listen}
    try:
        yield stop
    finally:
        for kind, handler in before.items():
            signal.signal(kind, handler)
