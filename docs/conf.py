"""Sphinx settings."""

import sys
from pathlib import Path

from docutils import nodes
from sphinx.application import Sphinx

from statsmodels_dallal import __version__

sys.path.insert(0, str(Path(__file__).parent))

project = "statsmodels_dallal"
release = __version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "numpydoc",
    "sphinx-mathjax-offline",
    "api_links",
]
myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 3
default_role = "py:obj"
add_module_names = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"
numpydoc_show_class_members = False
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_show_copyright = False
html_theme = "furo"
html_title = f"{project} {release}"
toc_object_entries_show_parents = "hide"


def _keep_formulas_whole(app: Sphinx, doctree: nodes.document) -> None:
    """Stop Sphinx from putting a formula in a split, which cannot have a number."""
    for formula in doctree.findall(nodes.math_block):
        formula["no-wrap"] = formula["nowrap"] = True
        formula[:] = [nodes.Text(rf"\[{formula.astext()}\]")]


def _only_refuses(
    app: Sphinx, what: str, name: str, member: object, *_: object
) -> bool | None:
    """Leave out the members that only raise an error; statsmodels.md lists them."""
    return (member.__doc__ or "").startswith("Not available") or None


def setup(app: Sphinx) -> None:
    """Register the steps above."""
    app.connect("autodoc-skip-member", _only_refuses)
    app.connect("doctree-read", _keep_formulas_whole)
