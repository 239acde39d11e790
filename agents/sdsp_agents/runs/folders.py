"""Run folders: what they hold, and reading them back with no unpickling."""

from __future__ import annotations

import hashlib
import io
import os
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sdsp_agents.extras import require
from sdsp_agents.learners import Network, Weights, stored_layers
from sdsp_agents.runs.formats import damaged, read_stored
from sdsp_agents.runs.report import grade_html
from sdsp_agents.runs.result import Result
from sdsp_agents.runs.result_file import run_from_dict
from sdsp_agents.runs.storage import MODEL, PICTURE, RESULT, WEIGHTS
from sdsp_gym.problem import Array, InputError, Problem


@dataclass(frozen=True)
class Run:
    """A run folder: its `problem`, and `result` from result.json. It is also the trained policy, and needs no torch."""

    folder: Path
    problem: Problem
    result: dict[str, Any]
    _network: Network
    _result: Result

    @property
    def sdsp_observation(self) -> str:
        return self._network.sdsp_observation

    @property
    def sdsp_problem(self) -> dict[str, Any]:
        return self.problem.to_dict()

    @property
    def sdsp_ignored(self) -> Sequence[int]:
        return self._network.sdsp_ignored

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Array, None]:
        """The deterministic action for one observation or a batch, as in Stable-Baselines3."""
        return self._network.predict(observation)

    def __repr__(self) -> str:
        return f"<run in {self.folder}>"

    def _repr_html_(self) -> str:
        picture = self.folder / PICTURE
        return grade_html(self._result, picture.read_bytes() if picture.is_file() else None)


def result_of(run: Run) -> Result:
    """`run.result` with its types."""
    return run._result


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def pack_weights(weights: Weights) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, **weights)  # type: ignore[arg-type]
    return buffer.getvalue()


def load_run(folder: str | os.PathLike[str]) -> Run:
    """Open what `sdsp train` wrote. Nothing is unpickled, so a stranger's folder is safe to open."""
    folder = Path(folder)
    if not (folder / RESULT).is_file():
        if (folder / MODEL).is_file():
            raise InputError(f"{folder} has no {RESULT}. To grade its model: sdsp grade {folder / MODEL}")
        raise InputError(f"{folder} is not a run folder: it has no {RESULT}. Give the --out folder of `sdsp train`.")
    result = read_stored(folder / RESULT, "run")
    typed, training = run_from_dict(result, folder / RESULT)
    job = training.job

    if not (folder / WEIGHTS).is_file():
        raise damaged(folder / WEIGHTS, "it is missing")
    for name in (WEIGHTS, MODEL):  # model.zip may have been left out, being a pickle
        file = folder / name
        if file.exists() and checksum(file.read_bytes()) != training.sha256.get(name):
            hint = f" (if it was replaced on purpose: sdsp grade {file})" if name == MODEL else ""
            raise damaged(file, f"it is not the file that {RESULT} describes{hint}")
    try:
        with np.load(folder / WEIGHTS, allow_pickle=False) as arrays:
            policy = Network(stored_layers(dict(arrays)), job.settings["activation"], job.observation, job.problem)
    except (ValueError, KeyError, OSError, zipfile.BadZipFile) as error:
        raise damaged(folder, f"{WEIGHTS} does not fit {RESULT}: {error}".rstrip(".")) from None
    return Run(folder, job.problem, result, policy, typed)


def open_model(path: Path) -> Any:
    """An SB3 model's zip file, as a policy."""
    require("train", "Opening an SB3 model")
    from sdsp_agents.runs.sb3_models import Model

    return Model(path)
