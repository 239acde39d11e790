"""What stands behind `Task.checkpoint`: the learning curve of a user's trainer."""

from __future__ import annotations

import os
import threading
import time
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np

from sdsp_agents.learners import Job
from sdsp_agents.reports import without_figures
from sdsp_agents.runs.grading import refuse_context
from sdsp_agents.runs.result import CurvePoints, Result
from sdsp_agents.task import ONLY_HERE, Meter
from sdsp_baselines.audit import audited, left_as_found
from sdsp_baselines.grading import point_of
from sdsp_baselines.solver import showing_progress
from sdsp_gym.problem import InputError

MAX_CHECKPOINTS = 1000  # calls in one run

Grading = Callable[[], AbstractContextManager[object]]  # all that is not training happens inside it


class Checkpoints:
    """Those of one run, and how many `seconds` they have taken. Nothing of a grade flows back to the trainer."""

    def __init__(self, job: Job, meter: Meter, grading: Grading, *, hides_problem: bool = False) -> None:
        self.seconds = 0.0
        self._curve = CurvePoints.empty()
        self._remarks: dict[str, str] = {}  # the first of each kind
        self._is_open = True
        self._job = job
        self._meter = meter
        self._grading = grading
        self._hides_problem = hides_problem
        self._calls = 0
        self._pid = os.getpid()
        self._lock = threading.RLock()

    def take(self, policy: Any, env: Any) -> None:
        if os.getpid() != self._pid:
            raise InputError(ONLY_HERE)
        with self._lock:
            self._admit()
            started = time.perf_counter()
            try:
                with self._grading():
                    self._grade(policy, env)
            finally:
                self.seconds += time.perf_counter() - started

    def added_to(self, result: Result) -> Result:
        """With the curve, which ends at its grade, and with what only the checkpoints' grades assumed."""
        if not self._curve.steps:
            return result
        curve = deepcopy(self._curve)  # if the result cannot be saved, training may go on
        curve.add(self._meter.used, result.structure)
        known = set(map(without_figures, result.remarks))
        more = [f"At a checkpoint: {remark}" for kind, remark in self._remarks.items() if kind not in known]
        return replace(result, curve=curve, remarks=(*result.remarks, *more))

    def close(self) -> None:
        self._is_open = False

    def _admit(self) -> None:
        if not self._is_open:
            raise InputError("This task's run is over. Call checkpoint() while training, before you submit.")
        if self._calls == MAX_CHECKPOINTS:
            raise InputError(
                f"A run takes up to {MAX_CHECKPOINTS:,} checkpoints. Ten or twenty make a curve, so call checkpoint() "
                "once in every task.steps // 20 decisions."
            )
        self._calls += 1

    def _grade(self, policy: Any, env: Any) -> None:
        if self._hides_problem:
            refuse_context(policy, env)
        used = self._meter.used
        # The trainer may have set NumPy or warnings to raise. What a warning would say is kept as a remark.
        with np.errstate(all="ignore"), warnings.catch_warnings(), showing_progress(False):
            warnings.simplefilter("ignore")
            with left_as_found(policy, env), audited(self._job.problem, policy, self._job.observation, env) as player:
                grade = point_of(player)
        self._curve.add(used, grade)
        for remark in player.remarks:
            self._remarks.setdefault(without_figures(remark), remark)
