"""What a command adds when an input came from a data file: intervals that allow for its error."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Annotated

import typer

import variates as v
from simmodels.cli.result_output import Output
from simmodels.experiments import ReplicationError
from simmodels.queues.uncertainty.analysis import RESAMPLES, QueueUncertainty
from simmodels.report.data_error_summaries import beside, with_notes
from simmodels.systems.fitted_inputs import has_data
from simmodels.systems.layout import System
from simmodels.systems.station import Station
from variates.cli.running import tell

Wanted = Annotated[
    bool,
    typer.Option(
        "--uncertainty/--no-uncertainty",
        help="For inputs from data files, add intervals that allow for the error of the data.",
    ),
]

_RUNS = 2  # of each resample: the fewest, since nobody asked to wait for this
# For any queue but GI/G/c, whose resamples take a fifth as long or less to set up and to run.
_SLOW_RESAMPLES = 59
_LEFT_OUT = "These figures take the fitted inputs as exact, and so leave out the error of the data"


def with_data_error(
    output: Output,
    system: System,
    find: Callable[..., QueueUncertainty] | None,
    confidence: float,
) -> Output:
    """The output with the intervals that `find` gives, or else with the reason for having none."""
    document = output.document | {"uncertainty": None}
    if not has_data(system):
        return replace(output, document=document)

    def without(reason: str) -> Output:
        return Output(output.results, with_notes(output.summary, [_LEFT_OUT + reason]), document)

    if find is None:
        return without(", which is often far greater.")
    try:
        with warnings.catch_warnings(record=True) as doubts:
            result = find(**_effort(system, confidence), confidence=confidence)
    except (v.InputError, v.ConvergenceError, ReplicationError) as error:
        problem = str(error).partition("\n")[0]
        document["uncertainty_error"] = problem
        return without(f". That cannot be measured here: {problem}.")
    for doubt in doubts:  # their remedies are arguments that the commands do not have
        tell("warning", f"on the error of the data: {str(doubt.message).partition(';')[0]}")
    document["uncertainty"] = result.to_dict()
    return Output((*output.results, result), beside(output.summary, result), document)


def _effort(system: System, confidence: float) -> dict[str, int]:
    """A few seconds' work, with one resample at least beyond each end of an interval."""
    is_quick = (
        isinstance(system, Station)
        and system.is_plain
        and isinstance(system.arrival, v.Distribution)
    )
    resamples = RESAMPLES if is_quick else _SLOW_RESAMPLES
    return {
        "runs_per_resample": _RUNS,
        "resamples": max(resamples, round(2 / (1 - confidence)) - 1),
    }
