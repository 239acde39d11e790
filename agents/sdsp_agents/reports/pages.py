"""Self-contained HTML pages. Every value is escaped, and pictures are embedded."""

from __future__ import annotations

import base64
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined, Template

import sdsp_agents.reports.text as text
from sdsp_agents.learners import algorithm_label
from sdsp_agents.reports.drawing import as_png, draw_curves, new_figure, own_style
from sdsp_agents.reports.result import Result

_TEMPLATES = Environment(
    loader=PackageLoader("sdsp_agents.reports"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters["png"] = lambda content: f"data:image/png;base64,{base64.b64encode(content).decode()}"
_TEMPLATES.filters["algorithm"] = algorithm_label


def page(template: str | Path, **values: Any) -> bytes:
    """`template` is a name in templates/, or a file of another folder that extends those."""
    return _compiled(template).render(**values).encode(errors="replace")


@cache
def _compiled(template: str | Path) -> Template:
    if isinstance(template, Path):
        return _TEMPLATES.from_string(template.read_text("utf-8"))
    return _TEMPLATES.get_template(template)


@own_style()
def run_page(result: Result, picture: bytes) -> bytes:
    curve = None
    if result.training:
        figure, (axes,) = new_figure(8, 4)
        draw_curves(axes, [result], marker="o", markersize=3.5, linewidth=1.8)
        curve = as_png(figure)
    return page("run.html", result=result, picture=picture, curve=curve, words=text, in_page=True)


def grade_html(result: Result, picture: bytes | None) -> str:
    """For a notebook."""
    return page("grade.html", result=result, picture=picture, words=text, in_page=False).decode()
