"""Tables as LaTeX, in ASCII and with no package, so that any document and any engine takes them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable

from sdsp_agents.reports.text import STAMP, Table, name_lines, printable

GREEK = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi chi psi "
    "omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
)
SPECIAL = {
    **{letter: f"\\{letter}" for letter in "#$%&_{}"},
    **{letter: f"$\\{name}$" for letter, name in zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ", GREEK.split(), strict=True)},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\`{}",
    "ß": r"\ss{}",
    "ø": r"\o{}",
}
ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))
OPENING = rf"""% {STAMP}, which writes it again with each report. Copy it before you edit it.
% \input it, or compile it by itself. It needs no package, and uses booktabs if that is loaded.
\ifdefined\section\def\sdspend{{}}\else\documentclass{{article}}\begin{{document}}\def\sdspend{{\end{{document}}}}\fi"""
RULES = "".join(rf"\providecommand{{\{place}rule}}{{\hline}}" for place in ("top", "mid", "bottom"))


def latex_tables(tables: Iterable[tuple[str, Table]], comments: Iterable[str]) -> bytes:
    """Each table with its caption."""
    lines = [OPENING, *(f"% {printable(comment)}" for comment in comments)]
    for caption, table in tables:
        columns = "l" * table.left + "r" * (len(table.headings) - table.left)
        lines += ["", r"\begin{table}[htbp]", RULES, r"\centering\small", rf"\caption{{{escaped(caption)}}}\smallskip"]
        lines += [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", _row(table.headings), r"\midrule"]
        lines += [*map(_row, table.rows), r"\bottomrule", r"\end{tabular}", r"\end{table}"]
    return "\n".join([*lines, r"\sdspend", ""]).encode("ascii", "backslashreplace")


def _row(entries: Iterable[str]) -> str:
    cells = []
    for entry in entries:
        # In braces, since the \\ before it would take a [ or a * for its own.
        lines = [f"{{{line}}}" if line.startswith(("[", "*")) else line for line in map(escaped, name_lines(entry))]
        stacked = r" \\ ".join(lines)
        cells.append(stacked if len(lines) <= 1 else rf"\begin{{tabular}}[t]{{@{{}}l@{{}}}}{stacked}\end{{tabular}}")
    return " & ".join(cells) + r" \\"


def escaped(text: str) -> str:
    """A letter that plain LaTeX lacks is given by its code."""
    letters = unicodedata.normalize("NFC", printable(text))
    plain = "".join(map(_escaped_letter, letters))
    return re.sub(r"([-,'])(?=\1)", r"\1{}", plain)  # two in a row would join into another sign


def _escaped_letter(letter: str) -> str:
    if letter.isascii() or letter in SPECIAL:
        return SPECIAL.get(letter, letter)
    parts = unicodedata.normalize("NFD", letter)
    base, accent = parts[0], parts[1:]
    if base.isascii() and base.isalpha() and accent in ACCENTS:
        return rf"\{ACCENTS[accent]}{{{base}}}"
    return escaped(ascii(letter)[1:-1])
