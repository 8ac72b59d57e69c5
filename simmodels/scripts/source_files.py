"""A script, a notebook or a module of theirs: its text, and its code with settings and inputs."""

from __future__ import annotations

import ast
import itertools
import json
import os
import re
import sys
from collections import defaultdict
from collections.abc import Iterator
from functools import cache, lru_cache
from importlib.machinery import PathFinder
from importlib.util import decode_source
from pathlib import Path
from types import CodeType, FrameType
from typing import Any

import variates as v
from simmodels.scripts.call_sites import CallSite, call_sites
from simmodels.scripts.constants import Constant, constants

_LIBRARY_FOLDERS = {"site-packages", "dist-packages"}
_OUR_PACKAGES = {"__main__", "__mp_main__", "variates", "simmodels", "simpy"}
_STANDARD_LIBRARY = Path(os.__file__).parent
_TIMED = re.compile(r"^(\s*)%time +")
_FOR_THE_SHELL = re.compile(r"^(\s*)(?:[%!][a-zA-Z%]|(?:pip3?|conda) install ).*")
_PYTHON_CELLS = ("%%time", "%%capture")


class SourceFile:
    """One file, with its calls and its constants."""

    def __init__(self, path: str, content: bytes) -> None:
        self.path = path
        self._origins: list[str] = []  # for each line of a notebook's code, where it stands
        try:
            is_notebook = path.endswith(".ipynb")
            self._text = self._code_cells(content) if is_notebook else decode_source(content)
            self.tree = ast.parse(self._text, path)
        except SyntaxError as error:
            raise v.InputError(f"{self.where(error.lineno or 1)}: {error.msg}") from None
        except (ValueError, LookupError, TypeError):
            raise v.InputError(f"{path} is neither a Python script nor a notebook") from None
        self.sites = call_sites(self.tree)
        self.constants: dict[str, list[Constant]] = defaultdict(list)
        for constant in constants(self.tree):
            self.constants[constant.name].append(constant)
        self.compiled = cache(self._compiled)

    def where(self, line: int) -> str:
        """A line as the user would look for it."""
        origin = self._origins[line - 1] if line <= len(self._origins) else f"line {line}"
        return f"{os.path.basename(self.path)}, {origin}"

    def line(self, line: int) -> str:
        """Its text."""
        return self._text.split("\n")[line - 1].strip()

    def site_at(self, frame: FrameType) -> CallSite | None:
        """The call that the frame is making."""
        positions = itertools.islice(frame.f_code.co_positions(), frame.f_lasti // 2, None)
        _, line, _, column = next(positions)
        return self.sites.get((line, column))

    def _compiled(self, settings: frozenset[str], inputs: frozenset[str]) -> CodeType:
        """The code, with `__setting__(path, name)` and `__input__(call, name)` put in."""
        values = {_span(c.value): name for name in settings for c in self.constants[name]}
        calls = {_span(s.call): s.name for s in self.sites.values() if s.aliases & inputs}
        path = ast.Constant(self.path)

        class Rewriter(ast.NodeTransformer):
            def visit(self, node: ast.AST) -> ast.AST:
                span = _span(node)
                arguments: list
                if span in values:
                    hook, arguments = "__setting__", [path, ast.Constant(values[span])]
                elif span in calls:
                    node = self.generic_visit(node)
                    hook, arguments = "__input__", [node, ast.Constant(calls[span])]
                else:
                    return self.generic_visit(node)
                return ast.copy_location(ast.Call(ast.Name(hook, ast.Load()), arguments, []), node)

        tree: Any = ast.fix_missing_locations(Rewriter().visit(ast.parse(self._text, self.path)))
        return compile(tree, self.path, "exec", dont_inherit=True)

    def _code_cells(self, content: bytes) -> str:
        """The cells one after another, without what only IPython understands."""
        lines = []
        cells = [cell for cell in json.loads(content)["cells"] if cell["cell_type"] == "code"]
        for number, cell in enumerate(cells, 1):
            text = "".join(cell["source"])
            if text.startswith("%%") and not text.startswith(_PYTHON_CELLS):
                continue
            for place, line in enumerate(text.splitlines(), 1):
                lines.append(_FOR_THE_SHELL.sub(r"\1pass", _TIMED.sub(r"\1", line)))
                self._origins.append(f"code cell {number}, line {place}")
        return "\n".join(lines)


parsed = lru_cache(maxsize=256)(SourceFile)


def read_with_modules(path: str) -> dict[str, bytes]:
    """The content of a script, and of the modules of its own that it imports, by path."""
    folder = os.path.dirname(path)
    roots = [folder, os.getcwd(), os.path.dirname(folder), *sys.path]
    found: dict[str, bytes] = {}
    waiting = [path]
    for file in waiting:
        if file in found:
            continue
        content = Path(file).read_bytes()
        try:
            tree = parsed(file, content).tree
        except v.InputError:
            if file == path:
                raise
            continue  # the script may never import it
        found[file] = content
        for name, level in _imported(tree):
            folders = [str(Path(file).parents[level - 1])] if level else roots
            waiting.extend(_own_modules(name, folders))
    return found


@cache
def is_own(module: str, location: str) -> bool:
    """Whether a module at this file or folder is the user's, and not an installed library."""
    folders = Path(location).parents
    return not (
        module.partition(".")[0] in _OUR_PACKAGES
        or not os.path.isabs(location)
        or location.endswith((".so", ".pyd", ".pyc"))
        or _STANDARD_LIBRARY in folders
        or any(map(_holds_libraries, folders))
    )


@cache
def _holds_libraries(folder: Path) -> bool:
    is_searched = str(folder) in sys.path
    return folder.name in _LIBRARY_FOLDERS or (is_searched and any(folder.glob("*.dist-info")))


def _imported(tree: ast.Module) -> Iterator[tuple[str, int]]:
    """What may be a module, with the number of dots before it."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from ((alias.name, 0) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            package = f"{node.module}." if node.module else ""
            yield from ((package + alias.name, node.level) for alias in node.names)


def _own_modules(name: str, folders: list[str]) -> Iterator[str]:
    """The files that importing this dotted name runs, found without running any."""
    for part in name.split("."):
        spec = PathFinder.find_spec(part, folders)
        if spec is None or (spec.origin and not is_own(part, spec.origin)):
            return
        if spec.origin:
            yield spec.origin
        packages = (os.path.join(folder, part) for folder in folders)
        folders = [package for package in packages if os.path.isdir(package)]


def _span(node: ast.AST) -> tuple[object, ...] | None:
    if not isinstance(node, ast.expr):
        return None
    return type(node), node.lineno, node.col_offset, node.end_lineno, node.end_col_offset
