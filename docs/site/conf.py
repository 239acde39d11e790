"""Sphinx's settings for `make docs`. The pages are those of docs/, and the first is the README."""

import re
from importlib import metadata
from pathlib import Path

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml

project, release = "sdsp-gym", metadata.version("sdsp-gym")
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["tutorial.md"]  # its notebook stands in for it, and is run

myst_enable_extensions = ["dollarmath", "html_image"]
myst_heading_anchors = 3
nb_execution_mode, nb_execution_in_temp, nb_execution_timeout = "cache", True, 900
nb_execution_raise_on_error, nb_output_stderr = True, "remove"  # progress bars
nb_merge_streams = True

smartquotes = False  # quoted text is mostly to be typed
default_role = "code"  # docstrings mark code as Markdown does
add_module_names, autodoc_typehints, autodoc_member_order = False, "none", "bysource"
autodoc_inherit_docstrings, autodoc_preserve_defaults = False, False
napoleon_use_ivar = True
napoleon_custom_sections = ["Observation", "Action", "Reward", "End"]

html_theme, html_title, html_show_copyright = "furo", project, False
html_static_path, html_css_files = ["style.css"], ["style.css"]
html_math_renderer = "mathml"


def open_with_readme(app, name, source):
    if name == "index":
        readme = (Path(app.srcdir).parent / "README.md").read_text(encoding="utf-8")
        from_docs = re.sub(r'(\]\(|src=")(?!https?:|#)', r"\1../", readme).replace("../docs/", "")
        source[0] = from_docs + source[0][source[0].index("\n```") :]


def write_maths(writer, node):
    """As MathML, which browsers typeset themselves. MathJax would be fetched from the network."""
    is_block = isinstance(node, nodes.math_block)
    maths = tex2mathml(node.astext(), as_block=is_block)
    writer.body.append(f'<div class="formula">{maths}</div>' if is_block else maths)
    raise nodes.SkipNode


def keep_numbers_whole(app, doctree, name):
    """A browser would end a line at the hyphen of 1e-5."""
    for text in list(doctree.findall(nodes.Text)):
        parts = re.split(r"(<?[\d.]*\de-\d+)", text)
        if len(parts) > 1 and isinstance(text.parent, nodes.paragraph):
            whole = [nodes.inline(text=x, classes=["whole"]) if i % 2 else nodes.Text(x) for i, x in enumerate(parts)]
            text.parent.replace(text, whole)


def setup(app):
    app.connect("doctree-resolved", keep_numbers_whole)
    app.connect("source-read", open_with_readme)
    app.add_html_math_renderer("mathml", (write_maths, None), (write_maths, None))
