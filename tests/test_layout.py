"""The rules of docs/architecture.md that the import contracts cannot state."""

import ast
from pathlib import Path

ROOT = Path(__file__).parents[1]
TREES = {
    path.relative_to(ROOT): ast.parse(path.read_text(encoding="utf-8"))
    for package in ("variates", "simmodels")
    for path in (ROOT / package).rglob("*.py")
}

# A named tuple's public methods, and the only ways to SciPy's bins, SimPy's events and a
# thread's stack.
FOREIGN = {"_asdict", "_fields", "_field_defaults", "_replace"}
FOREIGN |= {"_hbins", "_hpdf", "_queue", "_current_frames", "_getframe"}


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def test_no_module_imports_a_private_name():
    imported = [
        f"{path}: {alias.name}"
        for path, tree in TREES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
        if is_private(alias.name)
    ]
    assert not imported


def test_private_attributes_are_read_only_in_the_package_that_defines_them():
    defined = {path.parts[:2]: set() for path in TREES}
    for path, tree in TREES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.FunctionDef):
                defined[path.parts[:2]].add(node.name)
            elif isinstance(getattr(node, "ctx", None), ast.Store):
                defined[path.parts[:2]].add(getattr(node, "attr", getattr(node, "id", "")))
    trespasses = [
        f"{path}:{node.lineno}: {ast.unparse(node)}"
        for path, tree in TREES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute)
        and is_private(node.attr)
        and node.attr not in defined[path.parts[:2]] | FOREIGN
        and ast.unparse(node.value) not in ("self", "super()")
    ]
    assert not trespasses


def test_nothing_relies_on_extended_precision():
    """On Windows and Apple silicon, NumPy's long double is a plain double."""
    extended = {"longdouble", "clongdouble", "float128"}
    nodes = [(path, node) for path, tree in TREES.items() for node in ast.walk(tree)]
    assert not [path for path, node in nodes if getattr(node, "attr", None) in extended]
