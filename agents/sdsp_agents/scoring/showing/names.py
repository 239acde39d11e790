"""What rows and tracks are called. A user's name is shown so that it cannot pass for a shipped row or for a mark."""

from __future__ import annotations

import re
import unicodedata

from sdsp_agents.reports import printable
from sdsp_agents.scoring.planning import NAMES
from sdsp_agents.scoring.rivals import GUESS
from sdsp_agents.scoring.standings import Entrant

TRACKS = {False: "does not know the model", True: "knows the model"}
RESERVED = (*NAMES, GUESS, "planner")
MARKS = ("shipped", "learns nothing", "unfinished", "other track", "yours")
STARS = ("*", "\N{ASTERISK OPERATOR}", "\N{LOW ASTERISK}")  # which read as the sign of a footnote
ALIKE = str.maketrans("01i", "oll")


def name_of(entrant: Entrant) -> str:
    name = bare_name(entrant)
    if entrant.is_shipped:
        name += " (learns nothing)" if entrant.name == GUESS else " (shipped)"
    if not entrant.is_finished:
        name += " (unfinished)"
    return name


def bare_name(entrant: Entrant) -> str:
    """With no mark of what kind of row it is. Still, no two rows of a report have the same."""
    return entrant.name if entrant.is_shipped else own_name(entrant.name)


def own_name(name: str) -> str:
    """Of an algorithm that was run here. One that might mislead is quoted, and not refused: stored folders have any."""
    is_our_learner = name in NAMES  # no trainer may be called so
    if is_our_learner or not _might_mislead(name):
        return printable(name)
    return f'"{printable(name)}" (yours)'


def _might_mislead(name: str) -> bool:
    text = unicodedata.normalize("NFKD", name)
    if name != " ".join(name.split()) or text.endswith(STARS):
        return True
    letters = _letters(text)
    if any(re.fullmatch(_pattern(word), letters) for word in RESERVED):
        return True
    has_bracket = any(unicodedata.category(letter) == "Ps" for letter in text)
    if not has_bracket:  # or else every long word of another alphabet would hold a mark
        return any(_letters(mark) in letters for mark in MARKS)
    return any(re.search(_pattern(mark), letters) for mark in MARKS)


def _letters(text: str) -> str:
    """Without case, accents, spacing, signs or what cannot be seen. A letter of another alphabet becomes a ?."""
    kept = [letter for letter in text.casefold() if unicodedata.category(letter) in ("Ll", "Lu", "Nd")]
    return "".join(letter if letter.isascii() else "?" for letter in kept).translate(ALIKE)


def _pattern(word: str) -> str:
    """Any letter of another alphabet may look like one of the word's."""
    return "".join(f"[{letter}?]" for letter in _letters(word))
