"""What `--rare` adds to a command: shares of customers that a simulation meets too seldom."""

import re
from dataclasses import replace
from typing import Annotated

import variates as v
from simmodels.cli.result_output import Output
from simmodels.experiments import Estimate
from simmodels.queues import Network, Queue
from simmodels.report.queue_wording import as_level
from simmodels.report.system_summaries import system_title
from variates.cli.running import option
from variates.report.summaries import table

Wanted = Annotated[
    list[str] | None,
    option(
        "MEASURE",
        "Estimate a share that runs meet too seldom, such as block_probability or "
        "delay_probability,longer_than=6. Repeatable.",
    ),
]

_LONGER_THAN = re.compile(r", *longer[-_]than=")


def rare_estimates(
    system: Queue | Network, texts: list[str] | None, seed: int, confidence: float
) -> dict[str, Estimate]:
    """One for each value of the option. They come before the runs, so a wrong name fails early."""
    estimates = {}
    for text in texts or ():
        measure, *times = _LONGER_THAN.split(text, maxsplit=1)
        try:
            time = float(times[0]) if times else None
        except ValueError:
            raise v.InputError(f"--rare takes a time after longer_than=, not {text!r}") from None
        estimates[text] = system.rare_probability(
            measure, longer_than=time, seed=seed, confidence=confidence
        )
    return estimates


def with_rare_events(
    output: Output, system: Queue | Network, estimates: dict[str, Estimate], seed: int
) -> Output:
    """The output with a table of these estimates, if there are any."""
    if not estimates:
        return output
    level = as_level(next(iter(estimates.values())).confidence)
    rows = [(text, str(estimate)) for text, estimate in estimates.items()]
    title = f"Rare events, by splitting with seed {seed}: {system_title(system)}"
    tables = *output.summary.tables, table(title, ["", f"estimate ({level} each)"], rows)
    rare = {text: estimate.to_dict() for text, estimate in estimates.items()}
    document = output.document | {"rare": rare}
    return Output(output.results, replace(output.summary, tables=tables), document)
