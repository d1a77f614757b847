"""Measure the tests: make one small change at a time, and see who notices.

    python tests/mutation.py inference 200
    python tests/mutation.py inference/model_free,inference/adjusted 100 tests/oracles
    python tests/mutation.py data/checks/lost_pairs.py 1000 tests/data
    python tests/mutation.py . 1000 --since main

The arguments are folders or files of the package, the largest number of changes to
draw, and the tests. A change replaces an operator or a constant, exchanges min and max,
or leaves out a clause. The work is done on a copy. Each change is run against the tests
that reach its line, the quickest first, and those that survive are printed. It needs
the `dev` extra and a system that can fork.
"""

import argparse
import ast
import importlib
import json
import os
import random
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = Path("statsmodels_dallal")
PAIRS = [
    (ast.Add, ast.Sub),
    (ast.Mult, ast.Div),
    (ast.BitAnd, ast.BitOr),
    (ast.And, ast.Or),
    (ast.Eq, ast.NotEq),
    (ast.Lt, ast.GtE),
    (ast.Gt, ast.LtE),
    (ast.Is, ast.IsNot),
    (ast.In, ast.NotIn),
]
OTHER = dict(PAIRS) | {b: a for a, b in PAIRS}
OPPOSITE = {"min": "max", "max": "min"}
OTHER |= {ast.Pow: ast.Mult, ast.FloorDiv: ast.Mod, ast.Mod: ast.FloorDiv}


def replacement(node):
    """Return the fields that replace a node's operator or constant, or else None."""
    match node:
        case ast.BinOp(op=op) | ast.AugAssign(op=op) | ast.BoolOp(op=op) if (
            type(op) in OTHER
        ):
            return {"op": OTHER[type(op)]()}
        case ast.Compare(ops=[op, *more]) if type(op) in OTHER:
            return {"ops": [OTHER[type(op)](), *more]}
        case ast.UnaryOp(op=ast.USub()):
            return {"op": ast.UAdd()}
        case ast.UnaryOp(op=op, operand=operand):
            return {"operand": ast.UnaryOp(op, operand)}
        case ast.Constant(value=bool(value)):
            return {"value": not value}
        case ast.Constant(value=int(value)):
            return {"value": value + 1}
        case ast.Constant(value=float(value)):
            return {"value": 2 * value or 1.0}
        case ast.Name(id=name) if name in OPPOSITE:
            return {"id": OPPOSITE[name]}
        case ast.Attribute(attr=name) if name in OPPOSITE:
            return {"attr": OPPOSITE[name]}
    return None


def omissions(node):
    """Return the fields that leave out each clause of a condition in turn."""
    match node:
        case ast.BoolOp(values=values):
            return [
                {"values": values[:k] + values[k + 1 :]} for k in range(len(values))
            ]
        case ast.BinOp(op=ast.BitAnd(), left=left, right=right):
            return [{"left": right}, {"right": left}]
        case ast.If(orelse=[]):
            return [{"test": ast.Constant(False)}]
    return []


def changes(tree):
    """List each change as a node and its new fields, outside the type annotations."""
    hints = set()
    for node in ast.walk(tree):
        for hint in getattr(node, "annotation", None), getattr(node, "returns", None):
            hints.update(ast.walk(hint) if hint else ())
    return [
        (node, fields)
        for node in ast.walk(tree)
        for fields in (replacement(node), *omissions(node))
        if fields and node not in hints
    ]


def lines_since(revision, file):
    """Return the lines of a file of the package that are new since a revision."""
    run = ["git", "diff", "--unified=0", revision, "--", PACKAGE / file]
    diff = subprocess.run(run, cwd=ROOT, capture_output=True, text=True, check=True)
    hunks = re.findall(r"^@@ \S+ \+(\d+)(?:,(\d+))? @@", diff.stdout, re.M)
    return {int(start) + k for start, size in hunks for k in range(int(size or 1))}


def record(tests):
    """Run the tests once, noting the lines that each reaches and its time."""
    options = [f"--cov={PACKAGE}", "--cov-context=test", "--cov-report="]
    options += ["--durations=0", "--durations-min=0", "-vv"]
    run = [sys.executable, "-m", "pytest", *options, *tests]
    output = subprocess.run(run, capture_output=True, text=True, check=True).stdout
    calls = (line.partition("s call ") for line in output.splitlines())
    seconds = {name.strip(): float(time) for time, found, name in calls if found}
    Path("seconds.json").write_text(json.dumps(seconds))


class Selection:
    """A pytest plugin that runs some tests in a given order."""

    def __init__(self, names):
        self.order = {name: k for k, name in enumerate(names)}

    def pytest_collection_modifyitems(self, items):
        chosen = [item for item in items if item.nodeid in self.order]
        items[:] = sorted(chosen, key=lambda item: self.order[item.nodeid])


def noticed(names, seconds):
    """Run tests in a child process; a failure, a crash or a hang notices a change."""
    if child := os.fork():
        return os.waitpid(child, 0)[1] != 0
    signal.alarm(int(20 + 2 * sum(seconds[name] for name in names)))
    for stream in 1, 2:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    files = sorted({name.partition("::")[0] for name in names})
    options = ["-x", "-n0", "--tb=no", "--assert=plain", "-p", "no:cov"]
    os._exit(sys.modules["pytest"].main([*options, *files], [Selection(names)]))


def reaching(contexts, line, seconds, budget):
    """Return the tests that reach a line, or its file, the quickest first."""
    found = {name.rpartition("|")[0] for name in contexts.get(line, ())} & set(seconds)
    if not found or "" in contexts[line]:
        found = {name.rpartition("|")[0] for own in contexts.values() for name in own}
    names = []
    for name in sorted(found & set(seconds), key=lambda name: (seconds[name], name)):
        budget -= seconds[name]
        if budget < 0 and names:
            break
        names.append(name)
    return names


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts")
    parser.add_argument("number", type=int)
    parser.add_argument("tests", nargs="*")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--seconds", type=float, default=1e9, help="of tests per change"
    )
    parser.add_argument("--copy", type=Path, help="a folder to keep the copy in")
    parser.add_argument("--since", help="a revision; only newer lines are changed")
    options = parser.parse_args()
    copy = options.copy or Path(tempfile.mkdtemp()) / "copy"
    if not copy.exists():
        shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "build"))
    os.chdir(copy)
    sys.path.insert(0, str(copy))
    os.environ["PYTHONPATH"] = str(copy)
    if not Path("seconds.json").exists():
        record(options.tests)
    # Each child then imports only the package and the tests.
    for library in "pytest", "statsmodels.api", "matplotlib.pyplot", "coverage":
        importlib.import_module(library)
    sys.dont_write_bytecode = True
    seconds = json.loads(Path("seconds.json").read_text())
    coverage = sys.modules["coverage"].CoverageData()
    coverage.read()

    parts = [copy / PACKAGE / part for part in options.parts.split(",")]
    every = []
    for file in sorted(
        f for p in parts for f in (p.rglob("*.py") if p.is_dir() else [p])
    ):
        name = file.relative_to(copy / PACKAGE)
        lines = lines_since(options.since, name) if options.since else None
        for k, (node, _) in enumerate(changes(ast.parse(file.read_text()))):
            if lines is None or node.lineno in lines:
                every.append((file, k))
    drawn = random.Random(options.seed).sample(every, min(options.number, len(every)))
    survivors = 0
    for file, k in drawn:
        source = file.read_text()
        tree = ast.parse(source)
        node, fields = changes(tree)[k]
        before = ast.unparse(node).partition("\n")[0]
        vars(node).update(fields)
        after = ast.unparse(node).partition("\n")[0]
        contexts = coverage.contexts_by_lineno(str(file))
        names = reaching(contexts, node.lineno, seconds, options.seconds)
        file.write_text(ast.unparse(tree))
        try:
            survives = not (names and noticed(names, seconds))
        finally:
            file.write_text(source)
        if survives:
            survivors += 1
            where = (
                f"{file.relative_to(copy / PACKAGE)}:{node.lineno}:{node.col_offset}"
            )
            print(f"{where}  {before:.90} -> {after:.90}", flush=True)
    print(f"{len(drawn) - survivors} of {len(drawn)} changes were noticed.")


if __name__ == "__main__":
    main()
