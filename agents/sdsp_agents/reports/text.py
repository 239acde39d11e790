"""Tables and the grouping of their rows, and numbers and lists as plain text."""

from __future__ import annotations

import csv
import io
import re
import sys
import textwrap
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

from tqdm import tqdm

WIDTH = 110
NAME_WIDTH = 30  # in a legend or a paper's table
STAMP = "Written by sdsp-gym"  # in a file that a later report may replace

Item = TypeVar("Item")
Key = TypeVar("Key")


class Table(NamedTuple):
    """`str` lays it out for a terminal, and the macro in tables.html for a page.

    The first `left` columns are words, and the others numbers.
    """

    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    left: int = 1

    def __str__(self) -> str:
        widths = [max(map(len, column)) for column in zip(self.headings, *self.rows, strict=True)]
        lines = []
        for row in (self.headings, ["-" * width for width in widths], *self.rows):
            entries = (x.ljust(widths[i]) if i < self.left else x.rjust(widths[i]) for i, x in enumerate(row))
            lines.append("  ".join(entries).rstrip())
        return "\n".join(lines)


def as_csv(rows: Sequence[dict[str, Any]]) -> bytes:
    def as_text(value: Any) -> Any:  # a spreadsheet would run these as formulas
        return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value

    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows([rows[0], *(map(as_text, row.values()) for row in rows)])
    return buffer.getvalue().encode(errors="replace")


def grouped(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    """Groups, and the items in each, keep the order in which they came."""
    groups: dict[Key, list[Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def without_figures(remark: str) -> str:
    """What stays the same when one remark is made of several policies."""
    return re.sub(r"\[.*\]|\d[\d,.]*", "", remark)


def wrapped(text: str, indent: str = "") -> str:
    return textwrap.fill(text, WIDTH, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False)


def name_lines(name: str) -> list[str]:
    return textwrap.wrap(name, NAME_WIDTH)


def small(x: float | None) -> str:
    if x is None:
        return "unknown"
    return f"{x:.1e}" if x else "0"


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count} {noun}s"


def joined(words: Iterable[str]) -> str:
    *rest, last = words
    return f"{', '.join(rest)} and {last}" if rest else last


def printable(text: str) -> str:
    """One line, with nothing that a terminal would obey."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def say(text: str, *, aside: bool = False) -> None:
    """Print above any progress bar, in whatever characters the stream can take. An aside goes to standard error."""
    stream = sys.stderr if aside else sys.stdout
    encoding = getattr(stream, "encoding", None) or "utf-8"
    tqdm.write(text.encode(encoding, "backslashreplace").decode(encoding), stream)
