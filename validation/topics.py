"""Finding the topics of `validation` and of `benchmarks`."""

import argparse
import importlib
import pkgutil
from collections.abc import Callable
from types import ModuleType
from typing import Any


def chosen(package: ModuleType, function: str) -> dict[str, Callable[[], Any]]:
    """`function` of each module that the command line names, or of all modules that have it."""
    modules = {
        found.name: importlib.import_module(f"{package.__name__}.{found.name}")
        for found in pkgutil.iter_modules(package.__path__)
        if not found.name.startswith("_")
    }
    topics = [name for name, module in modules.items() if hasattr(module, function)]
    summary = (package.__doc__ or "").partition("\n")[0]
    parser = argparse.ArgumentParser(f"python -m {package.__name__}", description=summary)
    parser.add_argument("topic", nargs="*", help=f"any of: {', '.join(topics)}")
    names = parser.parse_args().topic or topics
    if unknown := set(names) - set(topics):
        parser.error(f"no topic {unknown.pop()}; choose from {', '.join(topics)}")
    return {name: getattr(modules[name], function) for name in names}
