"""A Sphinx extension that links names to the API reference, and that to the source.

The pages are plain Markdown, so that they read well anywhere. A name in backticks
becomes a link here, if it is a public name or is written as a call or as ``res.name``.
A Markdown link to a module of the package leads to the line that defines the name in
its text, and each numbered equation gets the link that its specification lists for it.
"""

import ast
import importlib
import inspect
import re
import textwrap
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
#: A row of a specification's last table: an equation, and its first function and file.
_EQUATION_ROW = re.compile(r"^\| \((\w+)\) \| \[`([\w.]+)`\]\(([^)]+)\)", re.MULTILINE)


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


def _unwrapped(member: Any) -> Any:
    """Return the function within a property, a class method or a decorator."""
    for wrapped in "fget", "func", "__func__":
        member = getattr(member, wrapped, member)
    return inspect.unwrap(member)


def _only_calls_base(member: Any) -> bool:
    """Tell whether a method overrides another only to have a docstring of its own."""
    if not inspect.isfunction(member):
        return False
    body = ast.parse(textwrap.dedent(inspect.getsource(member))).body[0].body
    first = body[1] if member.__doc__ and len(body) > 1 else body[0]
    return ast.unparse(first).startswith(f"return super().{member.__name__}(")


def _definition(module: str, name: str) -> Any:
    """Find the code behind a name, which for a method is often in a base class."""
    found: Any = importlib.import_module(module)
    for part in name.split("."):
        owners = getattr(found, "__mro__", [found])
        members = (_unwrapped(vars(x)[part]) for x in owners if part in vars(x))
        found = next(member for member in members if not _only_calls_base(member))
    return found


def _source_address(module: str, name: str) -> str | None:
    """Return the address of a definition, relative to the manual's first page."""
    found = _definition(module, name)
    try:
        path = Path(inspect.getfile(found)).relative_to(ROOT)
    except (TypeError, ValueError):  # A plain attribute, or one of statsmodels.
        return None
    line = inspect.getsourcelines(found)[1]
    return f"source/{path.with_suffix('').as_posix()}.html#line-{line}"


def _source_link(domain: str, info: dict[str, str]) -> str | None:
    """Return the link of an entry of the reference, whose pages are in a folder."""
    address = _source_address(info["module"], info["fullname"])
    return address and f"../{address}"


def _reference_to(file: str, name: str, text: list[nodes.Node]) -> nodes.reference:
    """Link to the definition of `name` in a file that is given relative to docs."""
    module = file.removeprefix("../").removesuffix(".py").replace("/", ".")
    return nodes.reference("", "", *text, refuri=_source_address(module, name))


def _link_modules(app: Sphinx, doctree: nodes.document) -> None:
    """Turn each link to a module, which would be a download, into one to a line."""
    for link in list(doctree.findall(addnodes.download_reference)):
        if link["reftarget"].startswith("../statsmodels_dallal/"):
            link.replace_self(
                _reference_to(link["reftarget"], link.astext(), link.children)
            )


def _link_equations(app: Sphinx, doctree: nodes.document) -> None:
    """Put a link to the function that computes it under each numbered equation."""
    rows = {
        number: (file, name)
        for page in Path(app.srcdir).glob("spec-*.md")
        for number, name, file in _EQUATION_ROW.findall(page.read_text("utf-8"))
    }
    for formula in list(doctree.findall(nodes.math_block)):
        for number in re.findall(r"\\tag\{(\w+)\}", formula.astext()):
            link = _reference_to(*rows[number], [nodes.Text(f"[source of {number}]")])
            line = nodes.paragraph("", "", link, classes=["equation-source"])
            formula.parent.insert(formula.parent.index(formula) + 1, line)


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
    # This must come before Sphinx collects the files to download, at priority 500.
    app.connect("doctree-read", _link_modules, priority=400)
    app.connect("doctree-read", _link_equations)
    app.connect("doctree-read", _mark_names)
    app.connect("doctree-read", _unlink_parameters)
    app.connect("missing-reference", _resolve)
    app.connect("html-collect-pages", _source_pages)
