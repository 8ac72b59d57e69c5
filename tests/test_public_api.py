"""The public surface only grows. Run this file to list it, and add new lines to public_api.txt."""

import importlib
import inspect
import io
import pydoc
import re
import subprocess
import sys
from contextlib import redirect_stdout, suppress
from pathlib import Path

import simmodels
import variates

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]
COMMANDS = {
    "variates": "fit arrivals match sample",
    "simmodels": "run queue network staff compare study busy-period",
}


def arguments(name, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.name != "self":
            is_named = parameter.kind in (parameter.KEYWORD_ONLY, parameter.VAR_KEYWORD)
            position = "" if is_named else f" at {place}"
            yield f"{name}({parameter.name}{position})"


def members(name, kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith(("variates", "simmodels"))]
    declared = {member for base in ours for member in [*vars(base), *inspect.get_annotations(base)]}
    # What a class inherits from a public one is recorded there.
    parents = [item for _, item in public() if item in kind.__mro__[1:]]
    inherited = {
        member for parent in parents for member in [*dir(parent), *inspect.get_annotations(parent)]
    }
    for member in sorted(declared - inherited):
        if not member.startswith("_"):
            yield f"{name}.{member}"
            if inspect.isroutine(method := getattr(kind, member, None)) and callable(method):
                yield from arguments(f"{name}.{member}", method)


def public():
    for package in (variates, simmodels):
        for name in package.__all__:
            yield f"{package.__name__}.{name}", getattr(package, name)


def help_of(package, command):
    with redirect_stdout(io.StringIO()) as text, suppress(SystemExit):
        importlib.import_module(f"{package}.cli").main([command, "--help"])
    return text.getvalue()


def surface():
    for name, item in public():
        yield name
        if isinstance(item, type):
            yield from members(name, item)
        # Results are read, not built, so their constructors are no promise, but for one.
        is_built = "Parameters\n" in inspect.getdoc(item) or item is simmodels.Simulation
        if inspect.isfunction(item) or is_built:
            yield from arguments(name, item)
    for package, commands in COMMANDS.items():
        for command in commands.split():
            flags = re.findall(r"^  (-.*?)(?:  |$)", help_of(package, command), re.M)
            yield from (
                f"{package} {command} {flag}" for flag in re.findall(r"-[-\w]+", " ".join(flags))
            )


def test_nothing_that_was_promised_is_gone():
    promised = set((ROOT / "tests" / "public_api.txt").read_text().splitlines())
    assert not promised - set(surface()), "this breaks users' programs"
    assert {name for name, _ in public()} <= promised, "record the new names"


def test_no_private_parameter_shows_in_a_signature_or_in_help():
    for name, item in public():
        text = pydoc.render_doc(item, renderer=pydoc.plaintext)
        assert not re.findall(r"[(,] ?(_[a-z]\w*)[:=,)]", text), f"in a signature of {name}"
        fields = [each for each in getattr(item, "__dataclass_fields__", ()) if each[0] == "_"]
        assert not [each for each in fields if f"'{each}'" in text], f"among the fields of {name}"
        if inspect.isfunction(item) or inspect.isfunction(item.__init__):
            assert not [each for each in inspect.signature(item).parameters if each[0] == "_"], name


def test_the_manuals_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


def test_importing_loads_nothing_heavy():
    code = "import sys, simmodels; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numba", "sympy", "matplotlib", "rich", "joblib", "scipy.stats"} & set(loaded)


if __name__ == "__main__":
    print(*surface(), sep="\n")
