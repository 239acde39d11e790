"""Open a Stable-Baselines3 model that was trained anywhere. These files are pickles, which can run any code."""

from __future__ import annotations

import pickle
import re
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.vec_env import VecNormalize

from sdsp_gym.problem import Array, InputError

# Schedules are often lambdas, which do not unpickle under another Python. Acting needs none of them.
SKIPPED = dict.fromkeys(("learning_rate", "lr_schedule", "clip_range", "clip_range_vf", "exploration_schedule"))


class Model:
    """Only the policy is built, so any algorithm will do, those of sb3-contrib included.

    `statistics` is a VecNormalize file, "none" to use no file, or None to look for one beside the model.
    """

    def __init__(self, path: Path, statistics: str | None) -> None:
        if not zipfile.is_zipfile(path):
            raise InputError(f"{path} is not a whole zip file. Give a run folder or what SB3's model.save() wrote.")
        try:
            data: Any
            data, parameters, _ = load_from_zip_file(path, custom_objects=SKIPPED, device="cpu")
            self.observation_space, self.action_space = data["observation_space"], data["action_space"]
            self._policy = data["policy_class"](
                self.observation_space, self.action_space, lambda _: 0.0, **data["policy_kwargs"]
            )
            self._policy.load_state_dict(parameters["policy"])
        except Exception as error:  # unpickling can raise anything
            raise InputError(
                f"{path} does not open as a Stable-Baselines3 model ({type(error).__name__}: {error}). "
                "If it uses classes of your own, load it yourself and call sdsp_agents.grade(problem, model)."
            ) from error
        self.sdsp_observation: str | None = data.get("sdsp_observation")
        self.sdsp_problem: dict[str, Any] | None = data.get("sdsp_problem")
        if statistics is None:
            self.statistics = self._find_statistics(path, data)
        else:
            self.statistics = None if statistics == "none" else Path(statistics)
        self._normaliser = _load_statistics(self.statistics, self.observation_space) if self.statistics else None

    def predict(
        self, observation: Array, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> Any:
        if self._normaliser is not None:
            observation = np.asarray(self._normaliser.normalize_obs(observation))
        return self._policy.predict(observation, state, episode_start, deterministic)

    def _find_statistics(self, path: Path, data: dict[str, Any]) -> Path | None:
        """Grading a normalised model on raw observations would give a wrong grade and no error, so look for signs."""
        shown, raw = data.get("_last_obs"), data.get("_last_original_obs")
        if not isinstance(shown, np.ndarray) or not isinstance(raw, np.ndarray):
            return None
        candidates = _beside(path)
        # On-policy algorithms keep a raw observation only under VecNormalize. Off-policy ones always keep one.
        if "buffer_size" in data and all(self.observation_space.contains(row) for row in shown):
            for candidate in candidates:
                normalised = np.asarray(_load_statistics(candidate, self.observation_space).normalize_obs(raw))
                if np.allclose(normalised, shown, atol=0.05):
                    return candidate
            return None
        if len(candidates) != 1:
            raise InputError(
                f"{path} was trained under VecNormalize, and {'several files' if candidates else 'no file'} beside it "
                "could hold the statistics. Pass --vec-normalize FILE, or --vec-normalize none if it scaled only "
                "rewards."
            )
        return candidates[0]


def _beside(path: Path) -> list[Path]:
    """By the names that SB3's CheckpointCallback, its docs and the RL Zoo use."""
    checkpoint = path.with_name(re.sub(r"_(\d+_steps)$", r"_vecnormalize_\1", path.stem) + ".pkl")
    if "_vecnormalize_" in checkpoint.name and checkpoint.is_file():
        return [checkpoint]
    files = [*path.parent.glob("*.pkl"), *path.parent.glob(f"{path.stem.replace('*', '')}/*.pkl")]
    return sorted(file for file in files if re.search(r"vec_?norm", file.name, re.IGNORECASE))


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
