"""Open a Stable-Baselines3 model that was trained anywhere. These files are pickles, which can run any code."""

from __future__ import annotations

import inspect
import pickle
import re
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.vec_env import VecNormalize

from sdsp_baselines.audit import fitting_mode, was_normalised
from sdsp_gym.problem import InputError, Problem

# Schedules are often lambdas, which do not unpickle under another Python. Acting needs none of them.
SKIPPED = dict.fromkeys(("learning_rate", "lr_schedule", "clip_range", "clip_range_vf", "exploration_schedule"))
EVIDENCE = ("_last_obs", "_last_original_obs", "buffer_size")


class Model:
    """Only the policy is built, so any algorithm will do, those of sb3-contrib included.

    It has the attributes of a loaded SB3 model by which the grader tells what it expects to be shown.
    """

    def __init__(self, path: Path) -> None:
        if not zipfile.is_zipfile(path):
            raise InputError(f"{path} is not a whole zip file. Give a run folder or what SB3's model.save() wrote.")
        try:
            data: Any
            data, parameters, _ = load_from_zip_file(path, custom_objects=SKIPPED, device="cpu")
            self.observation_space, self.action_space = data["observation_space"], data["action_space"]
            kind = data["policy_class"]
            schedule = {"lr_schedule": lambda _: 0.0} if _takes_schedule(kind) else {}
            self.policy = kind(self.observation_space, self.action_space, **schedule, **data["policy_kwargs"])
            self.policy.load_state_dict(parameters["policy"])
        except Exception as error:  # unpickling can raise anything
            raise InputError(
                f"{path} does not open as a Stable-Baselines3 model ({type(error).__name__}: {error}). "
                "Install the package of its algorithm, such as sb3-contrib. If it uses classes of your own, load it "
                "yourself and call sdsp_agents.grade(problem, model)."
            ) from error
        vars(self).update({key: data[key] for key in EVIDENCE if key in data})
        self.path = path
        self.num_timesteps = data.get("num_timesteps", 0)
        self.predict = self.policy.predict  # with its own parameters, which say whether it takes masks
        self.sdsp_observation: str | None = data.get("sdsp_observation")
        self.sdsp_problem: dict[str, Any] | None = data.get("sdsp_problem")
        self.sdsp_remarks: list[str] = []
        self.sdsp_unscaled = False
        self._normaliser: Any = None

    def get_env(self) -> VecNormalize | None:
        return self._normaliser

    def use_statistics(self, named: str | None, problem: Problem, observation: str | None) -> None:
        """`named` is a VecNormalize file, "none" to use no file, or None to look for one beside the model."""
        mode = fitting_mode(problem, self, observation or self.sdsp_observation)
        if named is None:
            file = self._find(was_normalised(problem, mode, self))
        else:
            file = None if named == "none" else Path(named)
        self._normaliser = _load_statistics(file, self.observation_space) if file else None
        self.sdsp_unscaled = not (self._normaliser and self._normaliser.norm_obs)
        if not self.sdsp_unscaled:
            remark = f"Normalising observations with {file}."
            if not self._saved_with(self._normaliser):
                seen = int(self._normaliser.obs_rms.count)
                when = "a later" if seen > self.num_timesteps else "an earlier"
                remark += (
                    f" They cover {seen:,} observations and the model {self.num_timesteps:,} steps, "
                    f"so they may be from {when} step, or another run."
                )
            self.sdsp_remarks = [remark]

    def _find(self, is_normalised: bool | None) -> Path | None:
        """Grading a normalised model on raw observations would give a wrong grade and no error."""
        if is_normalised is False:
            return None
        loaded = {}
        for file in _beside(self.path):
            with suppress(InputError):  # another environment's
                loaded[file] = _load_statistics(file, self.observation_space)
        candidates = [file for file, normaliser in loaded.items() if self._saved_with(normaliser)]
        if is_normalised and not candidates:  # it needs some, so those of another step will do
            candidates = list(loaded)
        if len(candidates) == 1:
            return candidates[0]
        if not (is_normalised or loaded):
            return None
        files = {0: "no file", 1: "one file"}.get(len(loaded), "several files")
        raise InputError(
            f"{self.path} {'was' if is_normalised else 'may have been'} trained under VecNormalize, and {files} "
            "beside it could hold the statistics. Pass --vec-normalize FILE, or --vec-normalize none if its "
            "observations were not scaled."
        )

    def _saved_with(self, normaliser: VecNormalize) -> bool:
        """Whether these statistics are of the model's last step, as far as can be told."""
        shown = getattr(self, "_last_obs", None)
        last: Any = vars(normaliser).get("old_obs")  # with no environment, getattr recurses on what it lacks
        if isinstance(shown, np.ndarray) and np.shape(last) == shown.shape:
            return bool(np.allclose(np.asarray(normaliser.normalize_obs(last)), shown, atol=1e-5))
        # Statistics count the observations of a reset too, so they are ahead by one or two for each environment.
        ahead = getattr(vars(normaliser).get("obs_rms"), "count", -1) - self.num_timesteps
        raw = getattr(self, "_last_original_obs", None)
        environments = 0 if raw is None else len(raw)
        return 0 <= ahead <= 2 * environments + 1


def _takes_schedule(kind: type) -> bool:
    """ARS's policies have no optimiser. A subclass may pass its arguments on unnamed."""
    return any(
        "lr_schedule" in inspect.signature(vars(base).get("__init__", object.__init__)).parameters
        for base in kind.__mro__
    )


def _beside(path: Path) -> list[Path]:
    """By the names and folders that SB3's CheckpointCallback, its docs and the RL Zoo use."""
    checkpoint = path.with_name(re.sub(r"_(\d+_steps)$", r"_vecnormalize_\1", path.stem) + ".pkl")
    if "_vecnormalize_" in checkpoint.name and checkpoint.is_file():
        return [checkpoint]
    near = [part for part in path.parent.iterdir() if part.is_dir() and (part.name == path.stem or "SDSP" in part.name)]
    files = (file for folder in (path.parent, *near) for file in folder.iterdir())
    return sorted(file for file in files if re.search(r"vec[_-]?norm.*\.pkl$", file.name, re.IGNORECASE))


def _load_statistics(path: Path, space: Any) -> VecNormalize:
    if not path.is_file():
        raise InputError(f"{path} does not exist. Give the file that VecNormalize.save() wrote.")
    try:
        normaliser = pickle.loads(path.read_bytes())
    except Exception:
        normaliser = None
    if not isinstance(normaliser, VecNormalize):
        raise InputError(f"{path} holds no VecNormalize statistics. Give the file that VecNormalize.save() wrote.")
    if normaliser.observation_space != space:
        raise InputError(
            f"{path} is for {normaliser.observation_space}, not the model's {space}. Give the model's own."
        )
    return normaliser
