"""Optional dependencies, and the versions that a run stores."""

from __future__ import annotations

import platform
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from importlib.util import find_spec

MODULES = {"train": ("stable_baselines3", "torch"), "cluster": ("distributed",), "tensorboard": ("tensorboard",)}
STORED = ("sdsp-gym", "gymnasium", "numpy", "scipy", "stable-baselines3", "torch")


class MissingExtraError(ImportError):
    """An optional dependency is not installed."""


def require(extra: str, needed_by: str) -> None:
    if not all(find_spec(module) for module in MODULES[extra]):
        raise MissingExtraError(
            f"{needed_by} needs the '{extra}' extra, sdsp-gym[{extra}]. "
            f'In the project\'s folder: pip install ".[{extra}]"'
        )


def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for package in STORED:
        with suppress(PackageNotFoundError):
            found[package] = version(package)
    return found
