"""Self-contained HTML pages. Every value is escaped, and pictures are embedded."""

from __future__ import annotations

import base64
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from sdsp_agents.learners import algorithm_label
from sdsp_agents.reports.text import small

_TEMPLATES = Environment(
    loader=PackageLoader("sdsp_agents.reports"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters["png"] = lambda content: f"data:image/png;base64,{base64.b64encode(content).decode()}"
_TEMPLATES.filters["svg"] = lambda content: f"data:image/svg+xml;base64,{base64.b64encode(content).decode()}"
_TEMPLATES.filters["algorithm"] = algorithm_label
_TEMPLATES.filters["small"] = small


def page(template: str, **values: Any) -> bytes:
    """`template` is the name of a file in templates/."""
    return _TEMPLATES.get_template(template).render(**values).encode(errors="replace")
