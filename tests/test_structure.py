"""The tree stays easy to read: small folders, unique class names, imports in one direction."""

import ast
from collections import Counter, defaultdict
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = {
    "wavegc": "wavegc",
    "solvers": "wavegc.solvers",
    "preconditioners": "wavegc.preconditioners",
}
PATHS = {
    ".".join([package, *path.relative_to(ROOT / folder).with_suffix("").parts]).removesuffix(
        ".__init__"
    ): path
    for folder, package in PACKAGES.items()
    for path in (ROOT / folder).rglob("*.py")
}


@pytest.fixture(scope="module")
def trees():
    return {module: ast.parse(path.read_text(encoding="utf-8")) for module, path in PATHS.items()}


@pytest.fixture(scope="module")
def imports(trees):
    """The project's modules that each one imports, in functions and for types too."""
    graph = {module: set() for module in trees}
    for module, tree in trees.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.Import):
                graph[module] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{module} has a relative import"
                members = (f"{node.module}.{alias.name}" for alias in node.names)
                graph[module] |= {name if name in trees else node.module for name in members}
    return {module: names & trees.keys() for module, names in graph.items()}


def test_no_folder_holds_over_a_dozen_modules():
    counts = Counter(path.parent for path in PATHS.values() if path.name != "__init__.py")
    assert len(counts) > 10
    assert {folder: count for folder, count in counts.items() if count > 12} == {}


def test_no_public_class_name_is_used_twice(trees):
    homes = defaultdict(list)
    for module, tree in trees.items():
        for node in tree.body:
            if isinstance(node, ast.ClassDef) and not node.name.startswith("_"):
                homes[node.name].append(module)
    assert "Medium" in homes
    assert {name: modules for name, modules in homes.items() if len(modules) > 1} == {}


def test_no_modules_import_each_other_in_a_circle(imports):
    assert "wavegc.physics.catalogue" in imports["wavegc.case.schema"]
    try:
        TopologicalSorter(imports).prepare()
    except CycleError as error:
        pytest.fail(" <- ".join(error.args[1]))


def test_the_physics_knows_nothing_of_a_case(imports):
    reached = {module for module in imports if module.startswith("wavegc.physics")}
    while more := set().union(*(imports[module] for module in reached)) - reached:
        reached |= more
    assert {module.split(".")[1] for module in reached} == {"physics", "formulas", "errors"}
