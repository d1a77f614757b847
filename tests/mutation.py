"""Measure the tests: change one operator or constant at a time, and see who notices.

    python tests/mutation.py inference 200
    python tests/mutation.py inference/model_free,inference/adjusted 100 tests/oracles

The arguments are parts of the package, the number of places to draw, and the tests.
The work is done on a copy. Each change is run against the tests that reach its line,
the quickest first, and those that survive are printed. It needs the `dev` extra and
a system that can fork.
"""

import argparse
import ast
import importlib
import json
import os
import random
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT, PACKAGE = Path(__file__).parents[1], "statsmodels_dallal"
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
OTHER |= {ast.Pow: ast.Mult, ast.FloorDiv: ast.Mod, ast.Mod: ast.FloorDiv}


def changed(node):
    """Return the fields that one change gives a node, or None if it has no change."""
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
    return None


def places(tree):
    """List the nodes that can be changed, outside the type annotations."""
    hints = set()
    for node in ast.walk(tree):
        for hint in getattr(node, "annotation", None), getattr(node, "returns", None):
            hints.update(ast.walk(hint) if hint else ())
    return [node for node in ast.walk(tree) if node not in hints and changed(node)]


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

    folders = (copy / PACKAGE / part for part in options.parts.split(","))
    files = sorted(file for folder in folders for file in folder.rglob("*.py"))
    every = [
        (f, k) for f in files for k in range(len(places(ast.parse(f.read_text()))))
    ]
    survivors = 0
    for file, k in random.Random(options.seed).sample(every, options.number):
        source = file.read_text()
        tree = ast.parse(source)
        node = places(tree)[k]
        before = ast.unparse(node)
        vars(node).update(changed(node))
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
            print(f"{where}  {before:.60} -> {ast.unparse(node):.60}", flush=True)
    print(f"{options.number - survivors} of {options.number} changes were noticed.")


if __name__ == "__main__":
    main()
