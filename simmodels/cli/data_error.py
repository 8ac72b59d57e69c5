"""What a command adds when an input came from a data file: intervals that allow for its error."""

from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Any

import typer

import variates as v
from simmodels.cli.result_output import Output
from simmodels.experiments import ReplicationError
from simmodels.queues.resampled.system_uncertainty import RESAMPLES, QueueUncertainty
from simmodels.report.data_error_summaries import effort_fact
from simmodels.systems.fitted_inputs import DATA_ERROR_NOTE, has_data
from simmodels.systems.layout import System, layout_of
from variates.report.summaries import summarise

Wanted = Annotated[
    bool,
    typer.Option(
        "--uncertainty/--no-uncertainty",
        help="For inputs from data files, add intervals that allow for the error of the data.",
    ),
]

_TITLE = "Allowing for the error of the data"
_RUNS = 2  # of each resample: the fewest, since nobody asked to wait for this
# A chain of states takes twenty times as long to refit and set up as a distribution does.
_RESAMPLES_OF_BURSTS = 59
_LEFT_OUT = "The intervals take the fitted inputs as exact, and so leave out the error of the data"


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
    summary = output.summary
    notes = [note for note in summary.notes if not note.endswith(DATA_ERROR_NOTE)]

    def without(reason: str) -> Output:
        told = replace(summary, notes=(f"{_LEFT_OUT}{reason}.", *notes))
        return replace(output, summary=told, document=document)

    if find is None:
        return without(", which is often far greater")
    try:
        result = find(runs=_RUNS, resamples=_resamples(system, confidence), confidence=confidence)
    except (v.InputError, v.ConvergenceError, ReplicationError) as error:
        problem = str(error).partition("\n")[0]
        document["uncertainty_error"] = problem
        return without(f". It cannot be measured here: {problem}")
    own = summarise(result)
    first, *others = own.tables
    summary = replace(
        summary,
        facts=(*summary.facts, effort_fact(result)),
        tables=(*summary.tables, replace(first, title=_TITLE), *others),
        notes=(f"{_TITLE}: {_in_lower_case(own.notes[0])}", *own.notes[1:], *notes),
    )
    document["uncertainty"] = result.to_dict()
    return Output((*output.results, result), summary, document)


def _resamples(system: System, confidence: float) -> int:
    """Enough that one lies beyond each end of an interval."""
    arrivals: list[Any] = layout_of(system).arrivals
    has_bursts = any(isinstance(arrival, v.MarkovRenewalProcess) for arrival in arrivals)
    return max(_RESAMPLES_OF_BURSTS if has_bursts else RESAMPLES, round(2 / (1 - confidence)) - 1)


def _in_lower_case(sentence: str) -> str:
    return sentence[0].lower() + sentence[1:]
