"""Imports run one way."""

import ast

import pytest

from support import ROOT

# Each may import only those before it.
LAYERS = ["kernels", "problems", "systems", "methods", "auto", "solve", "batch", "cli"]


def imported(path):
    package = path.relative_to(ROOT).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else ()
            module = node.module.split(".") if node.module else []
            yield from ([*base, *module, alias.name] for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_no_layer_imports_a_later_one(layer):
    paths = [*(ROOT / "sparsevi").glob(f"{layer}.py"), *(ROOT / "sparsevi" / layer).rglob("*.py")]
    later = [["sparsevi", name] for name in LAYERS[LAYERS.index(layer) + 1 :]]
    assert paths and [(path.name, name) for path in paths for name in imported(path) if name[:2] in later] == []


def test_the_backends_know_nothing_of_the_solver():
    paths = list((ROOT / "backends").rglob("*.py"))
    assert paths and [path.name for path in paths for name in imported(path) if name[0] == "sparsevi"] == []
