"""Find a module's file, and the user's other files that it imports. Nothing is imported or run."""

from __future__ import annotations

import ast
import importlib.util
import os
import pkgutil
import site
import sys
import sysconfig
import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

from sdsp_agents.workers.release import PACKAGES, package_folders
from sdsp_gym.problem import InputError, suggest

MAX_BYTES = 10**7
OWN_LOOP = (
    "Or run it in your own process, which sends no code anywhere: "
    "`for task in sdsp_agents.tasks(NAME): task.submit(train(task))`."
)
LIBRARY_FOLDERS = {"site-packages", "dist-packages"}


@dataclass(frozen=True)
class Source:
    module: str
    origin: str
    content: bytes

    @classmethod
    def read(cls, module: str, folder: str) -> Source | None:
        spec = find(module, folder)
        if not (spec and spec.origin and Path(spec.origin).is_file()):
            return None
        return cls(module, spec.origin, Path(spec.origin).read_bytes())

    @property
    def path(self) -> Path:
        """Where it lies under a folder of `sys.path`."""
        parts = self.module.split(".")
        name = Path(self.origin).name
        return Path(*(parts if name.startswith("__init__.") else parts[:-1]), name)


def find(module: str, folder: str) -> ModuleSpec | None:
    """In `folder`, or else wherever Python would look. `importlib.util.find_spec` would import a module's parents."""
    top, *rest = module.split(".")
    spec = PathFinder.find_spec(top, [folder, *sys.path])
    if spec is None:
        with suppress(ImportError, ValueError):
            spec = importlib.util.find_spec(top)  # an editable install may have a finder of its own
    for part in rest:
        spec = spec and PathFinder.find_spec(part, list(spec.submodule_search_locations or ()))
    return spec


def nearest_module(module: str, folder: str) -> str:
    """A sentence with the nearest name, or nothing. The user's own modules come first."""
    parent = module.rpartition(".")[0]
    if not parent:
        beside = [path.stem for path in Path(folder).iterdir() if path.suffix == ".py" or path.is_dir()]
        return suggest(module, beside) or suggest(module, (found.name for found in pkgutil.iter_modules()))
    spec = find(parent, folder)
    if spec is None:
        return nearest_module(parent, folder)
    inside = pkgutil.iter_modules(list(spec.submodule_search_locations or ()), f"{parent}.")
    return suggest(module, (found.name for found in inside))


def gather(modules: Iterable[str], folder: str, package: str = "") -> tuple[list[Source], set[str]]:
    """The user's files among these modules and all that they import, and the top-level names that were imported.

    Installed libraries are not the user's, except for `package`.
    """
    waiting = list(modules)
    seen = set()
    sources = []
    while waiting:
        module = waiting.pop()
        top = module.partition(".")[0]
        if not top or module in seen or top in PACKAGES or top in sys.stdlib_module_names or top == "__main__":
            continue
        seen.add(module)
        waiting.append(module.rpartition(".")[0])
        source = Source.read(module, folder)
        if source and (top == package or not is_installed(source.origin)):
            sources.append(source)
            check_size(sum(len(source.content) for source in sources))
            waiting += _imports(source)
    return sorted(sources, key=lambda source: source.module), {module.partition(".")[0] for module in seen}


def home_of(file: Path) -> tuple[Path, str]:
    """The folder to import a file from, and its name there. That has its packages only if it imports from them."""
    source = Source(file.stem, str(file), file.read_bytes())
    tops = {name.partition(".")[0] for name in _imports(source)}
    # How many folders up its imports start: by naming such a folder, or by their dots.
    named = [i + 1 for i, up in enumerate(file.parents) if up.name in tops and not find(up.name, str(file.parent))]
    relative = [node.level for node in _nodes(source) if isinstance(node, ast.ImportFrom)]
    depth = min(max([0, *named[:1], *relative]), len(file.parents) - 1)
    while depth and (file.parents[depth] / "__init__.py").is_file():
        depth += 1
    return file.parents[depth], ".".join([*file.parts[-1 - depth : -1], file.stem])


def check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"A trainer, with the code and data that it refers to, may take up to {MAX_BYTES // 10**6} MB. "
            f"Install large libraries with pip, and read large data from a file inside the trainer. {OWN_LOOP}"
        )


def _nodes(source: Source) -> Iterable[ast.AST]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return ast.walk(ast.parse(source.content))
    except (SyntaxError, ValueError, RecursionError):
        return ()  # compiled, or broken in a way that importing it will report


def _imports(source: Source) -> Iterator[str]:
    for node in _nodes(source):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            above = source.path.parts[: -node.level] if node.level else ()
            base = ".".join([*above, *filter(None, [node.module])])
            yield from (f"{base}.{alias.name}" for alias in node.names)  # a name may be a module; its parent is one


def unpack(sources: list[Source], folder: str, spare: Path) -> None:
    """Make these very sources importable: from `folder` if this machine has them unchanged, else from `spare`."""
    importlib.invalidate_caches()
    here = {source: Source.read(source.module, folder) for source in sources}
    differing = {sent.path.parts[0] for sent, found in here.items() if not found or found.content != sent.content}
    for source in sources:
        if source.path.parts[0] in differing:
            (spare / source.path).parent.mkdir(parents=True, exist_ok=True)
            (spare / source.path).write_bytes(source.content)
    sys.path[:0] = [str(spare), folder]


def is_installed(file: str) -> bool:
    """Whether it belongs to Python or to a library that pip or the system installed."""
    return is_within(file, _library_folders()) or not LIBRARY_FOLDERS.isdisjoint(Path(file).parts)


def is_ours(file: str) -> bool:
    return is_within(file, package_folders())


def is_within(file: str, folders: Iterable[str | Path]) -> bool:
    """As `Path.is_relative_to`, which is too slow to ask of every module in every run."""
    return _as_prefix(file).startswith(tuple(map(_as_prefix, folders)))


@lru_cache(maxsize=4096)
def _as_prefix(path: str | Path) -> str:
    return os.path.normcase(os.path.normpath(path)).rstrip(os.sep) + os.sep


@cache
def _library_folders() -> list[str]:
    return [*(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")), site.getusersitepackages()]
