"""A Sphinx extension that links names to the API reference, and that to the source.

The pages are plain Markdown, so that they read well anywhere. A name in backticks
becomes a link here, if it is a public name or is written as a call or as ``res.name``.
"""

import importlib
import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from docutils import nodes
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util.nodes import make_refnode

import statsmodels_dallal

ROOT = Path(statsmodels_dallal.__file__).parents[1]
#: The pages that are about each class.
PAGES = {
    "DallalStratifiedRatio": ["api/dallal"],
    "BilateralModel": ["api/likelihood"],
    "BilateralMantelHaenszel": ["api/mantel-haenszel", "model-free"],
    "BilateralGComputation": ["api/g-computation", "adjusted", "missing", "worked"],
}
_WRITTEN = re.compile(r"(?P<owner>res\.|model\.)?(?P<name>[\w.]+)(?P<call>\(.*\))?")


def _is_within(node: nodes.Node, *kinds: type) -> bool:
    return bool(node.parent) and (
        isinstance(node.parent, kinds) or _is_within(node.parent, *kinds)
    )


def _mark_names(app: Sphinx, doctree: nodes.document) -> None:
    """Make a reference of each name in backticks; one without an entry stays text."""
    page = app.env.docname
    for literal in list(doctree.findall(nodes.literal)):
        written = _WRITTEN.fullmatch(literal.astext())
        if not written or _is_within(
            literal, nodes.reference, addnodes.pending_xref, nodes.title
        ):
            continue
        in_api_table = page.startswith("api") and _is_within(literal, nodes.table)
        reference = addnodes.pending_xref(
            "", refdomain="py", reftype="obj", reftarget=written["name"], refdoc=page
        )
        reference["may_be_member"] = any(written.group("owner", "call")) or in_api_table
        literal.replace_self(reference)
        reference += literal


def _unlink_parameters(app: Sphinx, doctree: nodes.document) -> None:
    """Leave a call's own parameter as text, although a member may have its name."""
    for entry in doctree.findall(addnodes.desc):
        signature, content = entry[0], entry[-1]
        names = {name.astext() for name in signature.findall(addnodes.desc_sig_name)}
        own = (part for part in content if not isinstance(part, addnodes.desc))
        for reference in [
            x for part in own for x in part.findall(addnodes.pending_xref)
        ]:
            if reference["reftarget"] in names:
                reference.replace_self(reference.children)


def _resolve(
    app: Sphinx, env: BuildEnvironment, node: addnodes.pending_xref, text: nodes.Node
) -> nodes.reference | None:
    """Find a short name: a public one, or a member of a class."""
    if node.get("refdomain") != "py":
        return None
    entries = env.get_domain("py").objects
    page = node["refdoc"]
    owners = ["", "simulation.", "planning.", "datasets.", "hypothesis_test."]
    if node.get("may_be_member", True):
        # The page's own class comes first, and then the paper's.
        for name in sorted(PAGES, key=lambda name: page not in PAGES[name]):
            owners += [f"{name}Results.", f"{name}."]
    for owner in owners:
        if entry := entries.get(f"statsmodels_dallal.{owner}{node['reftarget']}"):
            return make_refnode(app.builder, page, entry.docname, entry.node_id, text)
    return None


def _source_link(domain: str, info: dict[str, str]) -> str | None:
    """Return where an entry is defined, which for a member is often a base class."""
    found: Any = importlib.import_module(info["module"])
    for name in info["fullname"].split("."):
        found = inspect.getattr_static(found, name)
    for wrapped in "fget", "func", "__func__":
        found = getattr(found, wrapped, found)
    try:
        path = Path(inspect.getfile(found)).relative_to(ROOT)
    except (TypeError, ValueError):  # A plain attribute, or one of statsmodels.
        return None
    line = inspect.getsourcelines(found)[1]
    return f"../source/{path.with_suffix('').as_posix()}.html#line-{line}"


def _source_pages(app: Sphinx) -> Iterator[tuple[str, dict[str, str], str]]:
    """Yield a page for each module; sphinx.ext.viewcode misses inherited members."""
    formatter = HtmlFormatter(lineanchors="line")
    for path in sorted((ROOT / "statsmodels_dallal").rglob("*.py")):
        name = path.relative_to(ROOT)
        code = highlight(path.read_text(encoding="utf-8"), PythonLexer(), formatter)
        context = {"title": name.name, "body": f"<h2>{name.as_posix()}</h2>{code}"}
        yield f"source/{name.with_suffix('').as_posix()}", context, "page.html"


def setup(app: Sphinx) -> None:
    """Register the steps above."""
    app.setup_extension("sphinx.ext.linkcode")
    app.config.linkcode_resolve = _source_link
    app.connect("doctree-read", _mark_names)
    app.connect("doctree-read", _unlink_parameters)
    app.connect("missing-reference", _resolve)
    app.connect("html-collect-pages", _source_pages)
