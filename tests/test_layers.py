"""Imports run one way: a part of the code may import only the parts below it."""

import ast

import pytest

from support import ROOT

# For each package, its parts from the bottom up. Parts that share a line may import each other.
LAYERS = {
    "sparsevi": """
        version aliases errors signals
        text_values atomic memory
        result plot
        kernels
        problems
        systems
        accuracy
        diagnosis
        methods
        solving
        gallery
        formats
        distributed
        batch
        cli
    """,
    "sparsevi.methods": """
        core
        infeasibility
        pivoting
        projection
        first_order
        interior_point
        homotopy
        newton
        multilevel
        friction
        auto
        names
    """,
    "sparsevi_backends": """
        interrupts
        interface jit load memory monitor threads
        sparse
        iterative
        direct
        registry refinement
        budget
        layer ranks
    """,
}
RANKS = {
    package: {part: rank for rank, line in enumerate(text.splitlines()) for part in line.split()}
    for package, text in LAYERS.items()
}
FILES = [*(ROOT / "sparsevi").rglob("*.py"), *(ROOT / "backends").rglob("*.py")]


def module_name(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removeprefix("backends.")


def imported(module, source):
    """Every name that is imported, in functions and for type checking too."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = module.split(".")[: -node.level] if node.level else []
            yield from (".".join([*base, *filter(None, [node.module]), alias.name]) for alias in node.names)


def part_of(name, package):
    """The part of the package that holds a name; "" for the package itself, and None outside it."""
    return f"{name}."[len(package) + 1 :].partition(".")[0] if f"{name}.".startswith(f"{package}.") else None


def climbing(module, source):
    found = []
    for name in imported(module, source):
        if module.startswith("sparsevi_backends") and part_of(name, "sparsevi") is not None:
            found.append(name)
        for package, ranks in RANKS.items():
            own, other = part_of(module, package), part_of(name, package)
            # What a package itself exports may come from any of its parts, so it stands above them all.
            if own in ranks and other is not None and ranks.get(other, len(LAYERS[package])) > ranks[own]:
                found.append(name)
    return found


@pytest.mark.parametrize("package", LAYERS)
def test_every_part_has_a_layer(package):
    parts = {part_of(module_name(path), package) for path in FILES} - {None, "__init__", "__main__"}
    assert parts and parts <= set(RANKS[package])


def test_no_import_climbs():
    found = {module_name(path): climbing(module_name(path), path.read_text(encoding="utf-8")) for path in FILES}
    assert len(found) > 100 and {module: names for module, names in found.items() if names} == {}


@pytest.mark.parametrize(
    ("module", "source"),
    [
        ("sparsevi.kernels.box", "from ..solving.driver import Driver"),
        ("sparsevi.solving.driver", "def f():\n    from .. import cli"),
        ("sparsevi.solving.__init__", "import sparsevi.batch.job"),
        ("sparsevi.problems.maps", "from .. import solve"),
        ("sparsevi.problems.maps", "import sparsevi as sv"),
        ("sparsevi.diagnosis.message", "from ..methods.core.method import Step"),
        ("sparsevi.methods.core.polish", "from ..interior_point import regularisation"),
        ("sparsevi_backends.sparse.pattern", "from ..layer import LinearSolver"),
        ("sparsevi_backends.jit", "from sparsevi.aliases import Vector"),
    ],
)
def test_an_import_that_climbs_is_caught(module, source):
    assert climbing(module, source)
