"""The README and the manual: every example runs and prints what it shows."""

import ast
import inspect
import json
import re

import matplotlib.pyplot as plt
import pytest
from support import CLASSES, ROOT

import statsmodels_dallal
from statsmodels_dallal import datasets, planning, simulation

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
API = sorted((ROOT / "docs" / "api").glob("*.md"))
# A Python block, and the text block right after it, which is its output.
EXAMPLE = re.compile(r"^```python\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.M | re.S)
SOURCE_LINK = re.compile(r"\[`([\w.]+)`\]\((\.\./statsmodels_dallal/[\w/]+\.py)\)")


def read(page):
    return page.read_text(encoding="utf-8")


def name(page):
    return page.name


@pytest.mark.parametrize("page", [p for p in PAGES if "```python" in read(p)], ids=name)
def test_examples_print_what_the_page_shows(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    examples, scope = EXAMPLE.findall(read(page)), {"__name__": "__main__"}
    assert len(examples) == read(page).count("```python")
    for code, shown in examples:
        exec(compile(code, page.name, "exec"), scope)
        assert capsys.readouterr().out.split() == shown.split(), code
    plt.close("all")


def test_the_paper_step_by_step_equals_the_package():
    cells = json.loads(read(ROOT / "notebooks" / "paper.ipynb"))["cells"]
    code = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
    scope = {}
    exec("\n".join(code), scope)
    assert scope["delta_hat"] == pytest.approx(0.8174, abs=5e-5)


@pytest.mark.parametrize("page", PAGES + API, ids=name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", read(page))
    assert [t for t in targets if not (page.parent / t).exists()] == []


def source_of(file, dotted_name):
    """Return the lines that define a function, a class or a method in a file."""
    text = read(ROOT / "docs" / file)
    node = ast.parse(text)
    for part in dotted_name.split("."):
        (node,) = (x for x in node.body if getattr(x, "name", None) == part)
    return ast.get_source_segment(text, node)


@pytest.mark.parametrize("page", [p for p in PAGES if ".py)" in read(p)], ids=name)
def test_a_link_to_a_module_names_a_definition_in_it(page):
    links = SOURCE_LINK.findall(read(page))
    assert len(links) == read(page).count("](../statsmodels_dallal/") > 0
    assert all(source_of(file, definition) for definition, file in links)


def test_every_equation_is_linked_to_functions_that_cite_it():
    manual = "".join(map(read, PAGES))
    rows = re.findall(r"^\| \(([A-Z]\d+)\) \| (.*) \|$", manual, re.M)
    numbered = re.findall(r"\\tag\{(\w+)\}", manual)
    assert sorted(number for number, _ in rows) == sorted(numbered)
    for number, cell in rows:
        links = SOURCE_LINK.findall(cell)
        assert links, number
        for definition, file in links:
            assert f"({number})" in source_of(file, definition), definition


def test_the_packages_help_names_every_class_and_module():
    text = statsmodels_dallal.__doc__
    names = [model.__name__ for model in CLASSES]
    names += "pool", "datasets", "planning", "simulation"
    assert [name for name in names if name not in text] == []


def test_the_readme_lists_every_page():
    listed = set(re.findall(r"\]\(docs/([\w-]+\.md)\)", read(PAGES[0])))
    assert listed == {page.name for page in PAGES[1:]}


def test_the_reference_has_every_public_name():
    reference = "".join(map(read, API))
    documented = set(re.findall(r"\.\. auto\w+:: [\w.]+\.(\w+)", reference))
    modules = statsmodels_dallal, planning, simulation
    public = {name for module in modules for name in module.__all__}
    assert public | {datasets.load_otitis_media.__name__} <= documented


@pytest.mark.parametrize("model", CLASSES)
def test_a_classs_page_names_its_members_and_another_those_that_refuse(model):
    (page,) = [read(p) for p in API if read(p).startswith(f"# {model.__name__}\n")]
    kinds = model, getattr(statsmodels_dallal, f"{model.__name__}Results")
    members = dict(pair for kind in kinds for pair in inspect.getmembers(kind))
    assert set(re.findall(r"`(\w+)`", page)) <= set(members)
    refusing = {
        name
        for name, member in members.items()
        if inspect.isfunction(member) and (member.__doc__ or "").startswith("Not avail")
    }
    listed = read(ROOT / "docs" / "statsmodels.md").partition("| Not available")[2]
    assert refusing and refusing <= set(re.findall(r"(\w+)`", listed))
