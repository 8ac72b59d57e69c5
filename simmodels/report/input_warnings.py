"""The warnings of the fits that a result was built from, for every medium to show."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from simmodels.experiments.vectorised.results import MonteCarlo, inputs_of
from simmodels.model_result import ModelResult
from simmodels.queues.estimates import system_behind
from simmodels.scripts.script import warnings_of_inputs
from simmodels.systems.layout import System
from variates.report.summaries import input_warnings

_PARTS = "simulation", "independent", "process"  # the results within another


@input_warnings.register
def _of_fits(result: ModelResult) -> list[str]:
    """Each warning once, after the names of the inputs that drew it."""
    inputs: dict[str, dict[str, None]] = defaultdict(dict)
    for name, warnings in _by_input(result):
        for warning in warnings:
            inputs[warning][name] = None
    return [f"{', '.join(names)}: {warning}" for warning, names in inputs.items()]


def _by_input(result: Any) -> Iterator[tuple[str, tuple[str, ...]]]:
    """A result has fits of its own, or a system, a script, a function or scenarios that have."""
    own = getattr(result, "__dict__", {})  # any other attribute may be taken for a measure
    system = own.get("queue") or system_behind(result) or result
    fits = own.get("fits", {}) | (system.fits if isinstance(system, System) else {})
    for name, given in fits.items():
        fit = getattr(given, "fit", given)  # inside one that was scaled
        yield name, getattr(fit, "warnings", ())
    if script := own.get("script"):
        yield from warnings_of_inputs(script).items()
    if isinstance(result, MonteCarlo):
        yield from inputs_of(result).warnings.items()
    for part in (*own.get("scenarios", {}).values(), *map(own.get, _PARTS)):
        if part is not None:
            yield from _by_input(part)
