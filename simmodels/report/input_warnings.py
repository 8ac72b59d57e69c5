"""The warnings of the fits that a result was built from, for every medium to show."""

from collections import defaultdict
from collections.abc import Iterator

from simmodels.analytic import NetworkSolution, Solution
from simmodels.experiments import Comparison, Selection, Uncertainty
from simmodels.model_result import ModelResult, kept_warnings, warnings_of
from simmodels.queues import ByInterval, Simulation, Staffing, Validation
from simmodels.queues.estimates import PooledRuns, system_behind
from simmodels.queues.refitting import Refitted
from simmodels.queues.staffing.backtest_results import Backtest
from simmodels.queues.uncertainty.analysis import QueueUncertainty
from simmodels.systems.layout import System, given_inputs_of
from variates.report.summaries import input_warnings

_OF_A_SYSTEM = (
    Solution | NetworkSolution | Simulation | ByInterval | Validation | Staffing | QueueUncertainty
)


@input_warnings.register
def _in_words(result: ModelResult) -> list[str]:
    """Each warning once, after the names of the inputs that drew it."""
    inputs: dict[str, dict[str, None]] = defaultdict(dict)
    for name, warning in _by_input(result):
        inputs[warning][name] = None
    return [f"{', '.join(names)}: {warning}" for warning, names in inputs.items()]


def _by_input(source: object) -> Iterator[tuple[str, str]]:
    """Follow a result back to what it was built from, and so to the fits."""
    if isinstance(source, System):
        yield from warnings_of(given_inputs_of(source))
    elif isinstance(source, _OF_A_SYSTEM):
        yield from _by_input(source.queue)
    elif isinstance(source, PooledRuns):
        yield from _by_input(system_behind(source))
    elif isinstance(source, Uncertainty):
        yield from warnings_of(source.fits)
        yield from _by_input(source.simulation)
    elif isinstance(source, Comparison | Selection):
        for scenario in source.scenarios.values():
            yield from _by_input(scenario)
    elif isinstance(source, Backtest):
        yield from _by_input(source.plan)
    elif isinstance(source, Refitted):
        yield from _by_input(source.independent)
        yield from _by_input(source.process)
    elif isinstance(source, ModelResult):
        yield from kept_warnings(source)
