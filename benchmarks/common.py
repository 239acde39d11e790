"""What the benchmarks share: the clock, tables, and the peer that draws every candidate."""

from __future__ import annotations

import os
import platform
import re
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[1]
# A process's peak memory starts at its parent's, so a small one stands between.
LAUNCH = """
import resource, subprocess, sys
status = subprocess.call([sys.executable, *sys.argv[1:]])
print(f"\\n{resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss}", end="")
sys.exit(status)
"""


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def compare(name: str, ours: Callable[[], float], peer: Callable[[], float], rounds: int = 7) -> None:
    """Measure both in turn, so that drift hits them alike."""
    print_row(name, [(ours(), peer()) for _ in range(rounds)])


def print_row(name: str, pairs: Sequence[tuple[float, float]]) -> None:
    """The medians of our figure and of the peer's, and the range of their ratio."""
    ratios = [one / other for one, other in pairs]
    one, other = map(statistics.median, zip(*pairs, strict=True))
    ratio = f"{statistics.median(ratios):.3g} ({min(ratios):.3g} to {max(ratios):.3g})"
    print(f"| {name} | {one:.3g} | {other:.3g} | {ratio} |", flush=True)


def heading(*columns: str) -> None:
    print(f"\n{table(columns, [])}", end="")


def table(columns: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    first, *others = (f"| {' | '.join(cells)} |\n" for cells in (columns, *rows))
    return "".join([first, f"|{'---|' * len(columns)}\n", *others])


def rewrite(page: Path, name: str, text: str) -> None:
    """Replace the table that follows the page's comment `<!-- SCRIPT writes NAME -->`."""
    marked = rf"(?<= writes {re.escape(name)} -->\n)(\|.*\n)*"
    written, found = re.subn(marked, lambda _: text, page.read_text(encoding="utf-8"))
    if found != 1:
        raise LookupError(f"{page} must have one comment that ends in 'writes {name}', and has {found}.")
    page.write_text(written, encoding="utf-8")


def machine() -> str:
    info = Path("/proc/cpuinfo")
    names = [line for line in info.read_text().splitlines() if line.startswith("model name")] if info.exists() else []
    processor = names[0].partition(": ")[2] if names else platform.processor()
    return f"{processor}, {os.cpu_count()} cores, Python {platform.python_version()}, NumPy {np.__version__}"


def in_new_process(*arguments: str) -> tuple[float, float, str]:
    """Run Python. Returns wall seconds, peak memory in MB, and the output."""
    start = time.perf_counter()
    done = subprocess.run([sys.executable, "-c", LAUNCH, *arguments], capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(f"python {' '.join(arguments)} failed")
    output, _, peak = done.stdout.rpartition("\n")
    return time.perf_counter() - start, int(peak) / (1e6 if sys.platform == "darwin" else 1e3), output


def draw_every_candidate(
    n: int, rate: float | None, episodes: int, *, review: float | None = None, hires: int = 1
) -> float:
    """The success of a count rule by plain vectorised simulation, in blocks that fit the processor's cache.

    Waits are exponential, or with no `rate` uniform from 0.1 to 0.3. With a `review` there is no warning.
    """
    rng, wins = np.random.default_rng(0), 0
    block = max(50_000 // n, 1)
    for done in range(0, episodes, block):
        shape = (min(block, episodes - done), n)
        rows = np.arange(shape[0])[:, None]
        arrival = np.sort(rng.random(shape), axis=1)
        leaves = np.minimum(arrival + (rng.exponential(1 / rate, shape) if rate else rng.uniform(0.1, 0.3, shape)), 1)
        quality = rng.random(shape)
        best_so_far = np.maximum.accumulate(quality, axis=1)
        episode, who = (quality == best_so_far).nonzero()  # only records are looked up
        time = leaves[episode, who]
        if review:
            came = arrival[episode, who]
            looks = ((time - came) / review).astype(int) + 1 + (time == 1)
            number = np.arange(looks.sum()) - np.repeat(np.cumsum(looks) - looks, looks)
            episode, who, time = (
                episode.repeat(looks),
                who.repeat(looks),
                np.minimum(came.repeat(looks) + number * review, 1),
            )
        seen = np.searchsorted((arrival + 2 * rows).ravel(), time + 2 * episode, "right") - n * episode
        accepts = (best_so_far[episode, seen - 1] == quality[episode, who]) & (seen >= n / 2 / hires)
        episode, who = episode[accepts], who[accepts]
        hired = np.diff(episode, prepend=-1) > 0
        if hires > 1:
            hired = np.arange(episode.size) - np.searchsorted(episode, episode) < hires
        wins += np.count_nonzero(quality[episode, who][hired] == best_so_far[episode[hired], -1])
    return wins / episodes
