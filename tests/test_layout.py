"""The rules of docs/architecture.md that the import contracts cannot state."""

import ast
from collections import defaultdict
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]

# A named tuple's public methods, and the only ways to SciPy's bins, SimPy's events and a
# thread's stack.
FOREIGN = {"_asdict", "_fields", "_field_defaults", "_replace"}
FOREIGN |= {"_hbins", "_hpdf", "_queue", "_current_frames", "_getframe"}


@pytest.fixture(scope="module")
def nodes():
    """The nodes of the source's syntax trees by kind, each with its file."""
    found = defaultdict(list)
    for file in [*ROOT.glob("variates/**/*.py"), *ROOT.glob("simmodels/**/*.py")]:
        path = file.relative_to(ROOT)
        for node in ast.walk(ast.parse(file.read_bytes())):
            found[type(node)].append((path, node))
    return found


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def test_no_module_imports_a_private_name(nodes):
    imported = [
        f"{path}: {alias.name}"
        for path, node in nodes[ast.ImportFrom]
        for alias in node.names
        if is_private(alias.name)
    ]
    assert not imported


def test_private_attributes_are_read_only_in_the_package_that_defines_them(nodes):
    defined = defaultdict(set)
    for path, node in nodes[ast.FunctionDef]:
        defined[path.parts[:2]].add(node.name)
    for path, node in nodes[ast.Attribute] + nodes[ast.Name]:
        if isinstance(node.ctx, ast.Store):
            defined[path.parts[:2]].add(getattr(node, "attr", None) or node.id)
    trespasses = [
        f"{path}:{node.lineno}: {ast.unparse(node)}"
        for path, node in nodes[ast.Attribute]
        if is_private(node.attr)
        and node.attr not in defined[path.parts[:2]] | FOREIGN
        and ast.unparse(node.value) not in ("self", "super()")
    ]
    assert not trespasses


def test_nothing_relies_on_extended_precision(nodes):
    """On Windows and Apple silicon, NumPy's long double is a plain double."""
    extended = {"longdouble", "clongdouble", "float128"}
    assert not [path for path, node in nodes[ast.Attribute] if node.attr in extended]


def test_every_text_file_names_its_encoding(nodes):
    def relies_on_the_locale(call):
        method = getattr(call.func, "attr", getattr(call.func, "id", None))
        if method not in ("open", "read_text", "write_text"):
            return False
        # Ours is always UTF-8, and archives and `os` know only bytes.
        if ast.unparse(call.func) in ("write_text", "files.write_text", "os.open", "archive.open"):
            return False
        words = ast.unparse(call)
        return "encoding=" not in words and not (method == "open" and "b'" in words)

    calls = nodes[ast.Call]
    assert not [f"{path}:{call.lineno}" for path, call in calls if relies_on_the_locale(call)]
