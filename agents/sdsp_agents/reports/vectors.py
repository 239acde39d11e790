"""Figures for a paper: PDF and SVG, with their legends inside. Call these within `own_style`."""

from __future__ import annotations

import io
from typing import TYPE_CHECKING, Any

from sdsp_agents.reports.text import STAMP, name_lines

if TYPE_CHECKING:
    from matplotlib.figure import Figure

UNDATED: dict[str, dict[str, None]] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}
# Text stays text: publishers refuse the Type 3 fonts that are the default. The salt makes the same file every time.
SAVING = {"pdf.fonttype": 42, "svg.fonttype": "none", "svg.hashsalt": STAMP}
PLACES: dict[int, list[Any]] = {1: ["outside lower center"], 2: ["outside lower left", "outside lower right"]}
MARGIN = 0.2  # inches

Vectors = dict[str, bytes]  # one figure, by the suffix of its file


def add_legends(figure: Figure, legends: dict[str, list[tuple[str, dict[str, Any]]]]) -> None:
    """One or two by their titles, each with the name and the style of its lines. The figure grows to hold them."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.lines import Line2D

    FigureCanvasAgg(figure)  # which measures the text
    boxes = []
    for (title, entries), place in zip(legends.items(), PLACES[len(legends)], strict=True):
        legend = figure.legend(
            [Line2D([], [], **style) for _, style in entries],
            [""] * len(entries),  # Matplotlib would drop a name that begins with an underscore
            title=title,
            loc=place,
            alignment="left",
            frameon=False,
            fontsize=9,
            title_fontsize=9,
            handlelength=3,
        )
        for text, (name, _) in zip(legend.get_texts(), entries, strict=True):
            text.set(text="\n".join(name_lines(_drawable(name))), parse_math=False)
        boxes.append(legend.get_window_extent().transformed(figure.dpi_scale_trans.inverted()))  # in inches
    width = max(figure.get_figwidth(), sum(box.width + MARGIN for box in boxes))
    figure.set_size_inches(width, figure.get_figheight() + max(box.height for box in boxes))


def _drawable(text: str) -> str:
    """A letter that the font lacks is given by its code, since all such would be drawn as the same box."""
    from matplotlib.font_manager import findfont, get_font

    font = get_font(findfont("DejaVu Sans"))
    return "".join(letter if font.get_char_index(ord(letter)) else ascii(letter)[1:-1] for letter in text)


def as_vectors(figure: Figure) -> Vectors:
    from matplotlib import rc_context
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    ConstrainedLayoutEngine().execute(figure)  # once, and not for each format
    found = {}
    for suffix, undated in UNDATED.items():
        buffer = io.BytesIO()
        with rc_context(SAVING):  # type: ignore[arg-type]
            figure.savefig(buffer, format=suffix, facecolor="white", metadata={"Creator": STAMP, **undated})
        found[suffix] = buffer.getvalue()
    return found
