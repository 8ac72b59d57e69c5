"""The warnings of the fits that a result was built from, for every medium to show."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from simmodels.model_result import ModelResult
from simmodels.report.figures import system_behind
from simmodels.systems.layout import System
from variates.report.summaries import input_warnings

_PARTS = "simulation", "independent", "process"  # the results within another


@input_warnings.register
def _of_fits(result: ModelResult) -> list[str]:
    """Each warning once, after the names of the inputs that drew it."""
    inputs: dict[str, dict[str, None]] = defaultdict(dict)
    for name, given in _inputs(result):
        fit = getattr(given, "fit", given)  # inside one that was scaled
        for warning in getattr(fit, "warnings", ()):
            inputs[warning][name] = None
    return [f"{', '.join(names)}: {warning}" for warning, names in inputs.items()]


def _inputs(result: Any) -> Iterator[tuple[str, Any]]:
    """A result has fits of its own, or a system or scenarios that have."""
    own = getattr(result, "__dict__", {})  # any other attribute may be taken for a measure
    yield from own.get("fits", {}).items()
    system = own.get("queue") or system_behind(result) or result
    if isinstance(system, System):
        yield from system.fits.items()
    for part in (*own.get("scenarios", {}).values(), *map(own.get, _PARTS)):
        if part is not None:
            yield from _inputs(part)
