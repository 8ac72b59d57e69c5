"""Which modules are the user's own, which of them a function imports, and which were reloaded."""

from __future__ import annotations

import dis
import functools
import importlib.util
import os
import sys
import uuid
from collections.abc import Iterator
from contextlib import suppress
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, Literal

from variates.support.introspection import package_of

# No user sets their globals, and the objects that they hold, such as `random`'s generator, must not
# be replaced by copies.
FOUNDATIONS = sys.stdlib_module_names | {"variates", "simmodels", "numpy", "scipy", "numba"}
SCRIPTS = ("__main__", "__mp_main__")  # cloudpickle sends their functions and classes whole

_CALLER = uuid.uuid4()
_specs: dict[str, list[ModuleSpec | None]] = {}  # in the caller: one for each load of a module
_versions: dict[str, Any] = {}  # in a worker: those of the caller's modules, when it last heard


def origin_of(name: str) -> Literal["own", "installed"] | None:
    """None for a module that is not loaded, has no file, or is never copied."""
    if package_of(name) in FOUNDATIONS or name in SCRIPTS:
        return None
    location = location_of(sys.modules.get(name))
    return _origin_at(name, location) if location else None


@functools.cache
def _origin_at(name: str, location: str) -> Literal["own", "installed"]:
    path = Path(location)
    package = package_of(name)
    root = next((each.parent for each in (path, *path.parents) if each.stem == package), None)
    is_installed = (
        not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
        or path.is_relative_to(Path(os.__file__).parent)
        or path.suffix not in (".py", "")
        or not path.is_absolute()
        or (root is not None and any(root.glob(f"{package}-*.dist-info")))
    )
    return "installed" if is_installed else "own"


def location_of(module: Any) -> str:
    """Its file, or the folder of a package that has none."""
    if not issubclass(type(module), ModuleType):
        return ""
    names = object.__getattribute__(module, "__dict__")  # `vars` would load a lazy module
    try:
        return str(names.get("__file__") or next(iter(names.get("__path__") or ()), ""))
    except Exception:  # some modules make up their paths as they are read
        return ""


def own_modules() -> list[str]:
    """The names of those that are loaded."""
    return [name for name in list(sys.modules) if origin_of(name) == "own"]


def is_users(kind: type) -> bool:
    """Whether the class is from the script or from an own module."""
    return kind.__module__ in SCRIPTS or origin_of(str(kind.__module__)) == "own"


def is_importable(item: Any) -> bool:
    """Whether a function or a class is what its module has under its name."""
    found = sys.modules.get(item.__module__)
    for name in getattr(item, "__qualname__", "").split("."):
        found = getattr(found, name, None)
    return found is item


def imports_in(code: CodeType, package: str | None) -> Iterator[str]:
    """The names of the modules that the code may import."""
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from imports_in(constant, package)
        elif isinstance(constant, str) and not {"import_module", "modules"}.isdisjoint(
            code.co_names
        ):
            yield constant
    if dis.opmap["IMPORT_NAME"] in code.co_code[::2]:
        steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
        for level, parts, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname == "IMPORT_NAME":
                with suppress(ImportError):
                    name = importlib.util.resolve_name("." * level.argval + step.argval, package)
                    yield name
                    yield from [f"{name}.{part}" for part in parts.argval or ()]
                    if not parts.argval:
                        yield package_of(name)


def unloaded_spec(name: str) -> Any:
    """Of an own module that can be found without importing anything, or else None."""
    parent = name.rpartition(".")[0]
    if package_of(name) not in FOUNDATIONS and (not parent or parent in sys.modules):
        with suppress(ImportError, ValueError):
            spec = importlib.util.find_spec(name)
            if spec and spec.origin and _origin_at(name, spec.origin) == "own":
                return spec
    return None


def version_of(name: str) -> tuple[uuid.UUID | None, int]:
    """Each load of a module gives it a new spec. An own module is also one caller's alone."""
    spec = getattr(sys.modules[name], "__spec__", None)
    seen = _specs.setdefault(name, [spec])
    if seen[-1] is not spec:
        seen.append(spec)
    return _CALLER if origin_of(name) == "own" else None, len(seen)


def forget_stale_modules(versions: dict[str, Any]) -> None:
    """Own modules hold parts of each other, so after a reload all are imported anew.

    So is one that the caller has yet to import, since the caller would get it as it is now.
    """
    reloaded = {
        name
        for name, (caller, loads) in versions.items()
        if name in sys.modules and _versions.get(name, (None, loads)) != (caller, loads)
    }
    _versions.update(versions)
    for name in reloaded | {name for name in own_modules() if reloaded or name not in versions}:
        del sys.modules[name]
    importlib.invalidate_caches()
