"""Sphinx settings."""

from docutils import nodes
from sphinx.application import Sphinx

from statsmodels_dallal import __version__

project = "statsmodels_dallal"
release = __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc", "sphinx-mathjax-offline"]
myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 3
default_role = "literal"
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


def setup(app: Sphinx) -> None:
    """Register the step above."""
    app.connect("doctree-read", _keep_formulas_whole)
