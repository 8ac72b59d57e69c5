"""Finding and running the topics of `validation` and of `benchmarks`."""

import argparse
import importlib
import pkgutil
from collections.abc import Iterator
from types import ModuleType
from typing import Any

from validation.measurements import MissingDataError


def run(package: ModuleType, function: str) -> Iterator[Any]:
    """What `function` yields in each module that the command line names, or in all of them."""
    modules = {
        found.name: importlib.import_module(f"{package.__name__}.{found.name}")
        for found in pkgutil.iter_modules(package.__path__)
        if not found.name.startswith("_")
    }
    topics = [name for name, module in modules.items() if hasattr(module, function)]
    parser = argparse.ArgumentParser(f"python -m {package.__name__}", description=package.__doc__)
    parser.add_argument("topic", nargs="*", help=f"any of: {', '.join(topics)}")
    chosen = parser.parse_args().topic or topics
    if unknown := set(chosen) - set(topics):
        parser.error(f"no topic {unknown.pop()}; choose from {', '.join(topics)}")
    for topic in chosen:
        try:
            yield from getattr(modules[topic], function)()
        except MissingDataError as reason:
            print(f"The rest of {topic} is skipped: {reason}\n")
