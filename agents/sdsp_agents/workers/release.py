"""Tell whether two machines run the same code. Two checkouts can differ and still have one version number."""

from __future__ import annotations

import hashlib
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from sdsp_gym import __version__

PACKAGES = ("sdsp_gym", "sdsp_baselines", "sdsp_agents")


@cache
def package_folders() -> list[Path]:
    """Found with no import, which would load SciPy in a process that only checks a trainer."""
    return [Path(spec.origin).parent for spec in map(find_spec, PACKAGES) if spec and spec.origin]


@cache
def release() -> str:
    """The version, with a digest of the three packages' source that ignores line ends."""
    files = {file.relative_to(top.parent).as_posix(): file for top in package_folders() for file in top.rglob("*.py")}
    contents = [(name, files[name].read_bytes().replace(b"\r\n", b"\n")) for name in sorted(files)]
    return f"sdsp-gym {__version__} (source {hashlib.sha256(ascii(contents).encode()).hexdigest()[:8]})"
