"""Imports go one way, and the report knows no model."""

import ast
import graphlib
import importlib.util
import re
import warnings
from collections import Counter

import pytest
from support import ROOT

from statsmodels_dallal import DataWarning

PACKAGE = "statsmodels_dallal"
PAGE = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
# The page's first table: each part's row, by the part's path in the package.
ROWS = {
    path: row
    for row, line in enumerate(PAGE.partition("\n## ")[0].splitlines())
    if line.startswith("| `")
    for path in re.findall("`(.*?)`", line.split("|")[1])
}
BELOW_MODELS = "exceptions", "hypothesis_test", "support", "inference", "data", "report"
TREES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): ast.parse(
        path.read_text(encoding="utf-8")
    )
    for path in (ROOT / PACKAGE).rglob("*.py")
}


def imported(module):
    """Every module that one imports, in functions and for type checking too."""
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            written = "." * node.level + (node.module or "")
            base = importlib.util.resolve_name(written, module.rpartition(".")[0])
            for alias in node.names:
                options = f"{base}.{alias.name}", f"{base}.__init__"
                yield next((name for name in options if name in TREES), base)


def ours(module):
    return {name for name in imported(module) if name.startswith(PACKAGE)}


def part_of(module):
    """The longest path of the table that holds a module."""
    path = "/".join(module.split(".")[1:]) + ".py"
    return max((part for part in ROWS if path.startswith(part)), key=len)


def test_imports_go_up_the_table_of_the_manual():
    assert set(map(part_of, TREES)) == set(ROWS)
    for module in TREES:
        below = [m for m in ours(module) if ROWS[part_of(m)] > ROWS[part_of(module)]]
        assert not below, module


def test_there_is_no_circle_of_modules():
    graph = {module: ours(module) for module in TREES}
    assert set(graphlib.TopologicalSorter(graph).static_order()) == set(TREES)


@pytest.mark.parametrize(
    ("part", "allowed"),
    [
        ("inference", {"inference"}),
        (
            "inference.numerics",
            {"inference.numerics", "inference.tables", "inference.tolerances"},
        ),
        ("report", {"report", "support", "hypothesis_test", "inference.tables"}),
        (
            "models.base",
            {"models.base", "models.storage", "models.subgroups", *BELOW_MODELS},
        ),
    ],
)
def test_a_part_imports_only_what_it_may(part, allowed):
    prefixes = tuple(f"{PACKAGE}.{name}" for name in allowed)
    for module in TREES:
        if module.startswith(f"{PACKAGE}.{part}."):
            assert all(name.startswith(prefixes) for name in ours(module)), module


def test_the_core_needs_only_numpy_and_scipy():
    core = [module for module in TREES if module.split(".")[1] == "inference"]
    libraries = {name.partition(".")[0] for m in core for name in imported(m)}
    assert not libraries & {"pandas", "patsy", "statsmodels", "matplotlib"}


def test_the_report_reads_no_private_attribute():
    for module, tree in TREES.items():
        for node in ast.walk(tree if module.split(".")[1] == "report" else ast.Pass()):
            if isinstance(node, ast.Attribute) and ast.unparse(node.value) != "self":
                assert node.attr.endswith("__") or node.attr[0] != "_", module


def test_the_oracles_import_nothing_from_the_package():
    for path in (ROOT / "tests" / "oracles").glob("*.py"):
        lines = path.read_text(encoding="utf-8").splitlines()
        sources = {
            line.split()[1] for line in lines if line.startswith(("from ", "import "))
        }
        roots = {source.partition(".")[0] for source in sources}
        assert path.name.startswith("test_") or not roots & {
            PACKAGE,
            "support",
            "trials",
        }


def test_an_unexpected_warning_of_the_package_fails_a_test():
    with pytest.raises(DataWarning):
        warnings.warn("unexpected", DataWarning, stacklevel=1)


def test_every_equation_that_the_code_cites_is_in_the_manual():
    manual = "".join(
        p.read_text(encoding="utf-8") for p in (ROOT / "docs").glob("*.md")
    )
    numbered = re.findall(r"\\tag\{(\w+)\}", manual)
    assert len(numbered) == len(set(numbered))
    for folder in ROOT / PACKAGE, ROOT / "tests" / "oracles":
        for path in folder.rglob("*.py"):
            cited = re.findall(r"\(([AILMPR]\d+)\)", path.read_text(encoding="utf-8"))
            assert set(cited) <= set(numbered), path


def test_no_two_classes_share_a_name():
    nodes = (node for tree in TREES.values() for node in ast.walk(tree))
    names = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert max(names.values()) == 1


def test_scipys_deprecated_sparse_matrices_are_not_used():
    deprecated = re.compile(
        r"\b(bsr|coo|csc|csr|dia|dok|lil)_matrix|sparse\.(identity|eye|diags)\("
    )
    assert [
        name for name, tree in TREES.items() if deprecated.search(ast.unparse(tree))
    ] == []
