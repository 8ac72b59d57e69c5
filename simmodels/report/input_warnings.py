"""The warnings of the fits that a result was built from, for every medium to show."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from simmodels.analytic import NetworkSolution, Solution
from simmodels.experiments import Comparison, MonteCarlo, Selection, Uncertainty
from simmodels.experiments.vectorised.results import inputs_of
from simmodels.model_result import ModelResult
from simmodels.queues import ByInterval, Simulation, Staffing, Validation
from simmodels.queues.estimates import PooledRuns, system_behind
from simmodels.queues.refitting import Refitted
from simmodels.queues.uncertainty.analysis import QueueUncertainty
from simmodels.scripts.results import ScriptReplications
from simmodels.scripts.script import warnings_of_inputs
from simmodels.systems.layout import System
from variates.report.summaries import input_warnings

_OF_A_SYSTEM = (
    Solution | NetworkSolution | Simulation | ByInterval | Validation | Staffing | QueueUncertainty
)


@input_warnings.register
def _in_words(result: ModelResult) -> list[str]:
    """Each warning once, after the names of the inputs that drew it."""
    inputs: dict[str, dict[str, None]] = defaultdict(dict)
    for name, warnings in _by_input(result):
        for warning in warnings:
            inputs[warning][name] = None
    return [f"{', '.join(names)}: {warning}" for warning, names in inputs.items()]


def _by_input(source: object) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Follow a result back to what it was built from, and so to the fits."""
    if isinstance(source, System):
        yield from _of_fits(source.fits)
    elif isinstance(source, _OF_A_SYSTEM):
        yield from _by_input(source.queue)
    elif isinstance(source, PooledRuns):
        yield from _by_input(system_behind(source))
    elif isinstance(source, Uncertainty):
        yield from _of_fits(source.fits)
        yield from _by_input(source.simulation)
    elif isinstance(source, Comparison | Selection):
        for scenario in source.scenarios.values():
            yield from _by_input(scenario)
    elif isinstance(source, Refitted):
        yield from _by_input(source.independent)
        yield from _by_input(source.process)
    elif isinstance(source, ScriptReplications):
        yield from warnings_of_inputs(source.script).items()
    elif isinstance(source, MonteCarlo):
        yield from inputs_of(source).warnings.items()


def _of_fits(fits: Mapping[str, object]) -> Iterator[tuple[str, tuple[str, ...]]]:
    for name, given in fits.items():
        fit = getattr(given, "fit", given)  # inside one that was scaled
        yield name, getattr(fit, "warnings", ())
