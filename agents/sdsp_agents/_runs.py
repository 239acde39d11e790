"""Run folders: what they hold, and reading them back with no unpickling."""

from __future__ import annotations

import hashlib
import io
import os
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sdsp_agents._files import damaged, read_stored
from sdsp_agents._job import Job
from sdsp_agents._network import Network
from sdsp_gym import Problem
from sdsp_gym._checks import Array, InputError

MODEL, WEIGHTS, PICTURE, REPORT, RESULT = FILES = "model.zip", "weights.npz", "policy.png", "report.html", "result.json"
PROPERTIES = ("bivariate", "monotone_in_k", "monotone_in_t")

_NUMBER = int | float
_BOUNDARY = {"times": [_NUMBER], "counts": [int | None]}
# What readers rely on. A list stands for any number of its one entry.
_SHAPE: dict[str, Any] = {
    "algo": str,
    "observation": str,
    "seed": int,
    "sb3_defaults": bool,
    "overrides": dict,
    "settings": {"activation": str},
    "steps_done": int,
    "cut_short": bool,
    "seconds": _NUMBER,
    "versions": dict,
    "sha256": {MODEL: str, WEIGHTS: str},
    "value": _NUMBER,
    "optimal_value": _NUMBER | None,
    "regret": _NUMBER | None,
    "error": _NUMBER,
    "method": str,
    "baselines": [{"key": str, "name": str, "regret": _NUMBER | None}],
    "curve": {"steps": [int], "value": [_NUMBER], "regret": [_NUMBER | None]},
    "structure": {
        "recovered": bool,
        "boundary": _BOUNDARY,
        "optimal_boundary": _BOUNDARY,
        "beats_count_rule": bool | None,
        "beats_time_rule": bool | None,
        **{name: {"verdict": str} for name in PROPERTIES},
    },
}


@dataclass(frozen=True)
class Run:
    """A run folder: its `problem`, and `result` from result.json. It is also the trained policy, and needs no torch."""

    folder: Path
    problem: Problem
    result: dict[str, Any]
    _network: Network

    @property
    def sdsp_observation(self) -> str:
        return self._network.sdsp_observation

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Array, None]:
        """The deterministic action for one observation or a batch, as in Stable-Baselines3."""
        return self._network.predict(observation)

    def __repr__(self) -> str:
        return f"<run in {self.folder}>"


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def pack_weights(network: Network) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, **network.weights)  # type: ignore[arg-type]
    return buffer.getvalue()


def load_run(folder: str | os.PathLike[str]) -> Run:
    """Open what `sdsp train` wrote. Nothing is unpickled, so a stranger's folder is safe to open."""
    folder = Path(folder)
    if not (folder / RESULT).is_file():
        if (folder / MODEL).is_file():
            raise InputError(f"{folder} has no {RESULT}. To grade its model: sdsp grade {folder / MODEL}")
        raise InputError(f"{folder} is not a run folder: it has no {RESULT}. Give the --out folder of `sdsp train`.")
    result = read_stored(folder / RESULT, "run")
    try:
        _check_shape(result, _SHAPE, "")
        job = Job.from_dict(result)
    except (KeyError, TypeError, InputError) as error:
        raise damaged(folder / RESULT, f"missing or wrong: {error}".rstrip(".")) from None

    if not (folder / WEIGHTS).is_file():
        raise damaged(folder / WEIGHTS, "it is missing")
    for name in (WEIGHTS, MODEL):  # model.zip may have been left out, being a pickle
        if (folder / name).exists() and checksum((folder / name).read_bytes()) != result["sha256"][name]:
            hint = f" (if it was replaced on purpose: sdsp grade {folder / name})" if name == MODEL else ""
            raise damaged(folder / name, f"it is not the file that {RESULT} describes{hint}")
    try:
        with np.load(folder / WEIGHTS, allow_pickle=False) as arrays:
            policy = Network(dict(arrays), job.settings["activation"], job.observation)
    except (ValueError, KeyError, OSError, zipfile.BadZipFile) as error:
        raise damaged(folder, f"{WEIGHTS} does not fit {RESULT}: {error}".rstrip(".")) from None
    return Run(folder, job.problem, result, policy)


def _check_shape(value: Any, shape: Any, where: str) -> None:
    if isinstance(shape, dict) and isinstance(value, dict):
        for key, part in shape.items():
            _check_shape(value.get(key, ...), part, f"{where}.{key}".lstrip("."))
        if all(isinstance(part, list) for part in shape.values()) and len({len(value[key]) for key in shape}) > 1:
            raise KeyError(where)
    elif isinstance(shape, list) and isinstance(value, list):
        for entry in value:
            _check_shape(entry, shape[0], where)
    elif isinstance(shape, dict | list) or not isinstance(value, shape):
        raise KeyError(where)
