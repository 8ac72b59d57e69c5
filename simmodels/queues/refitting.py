"""A queue whose independent gaps the data contradict, beside a process fitted in their place."""

from dataclasses import dataclass
from typing import Any

import variates as v
from simmodels.model_result import ModelResult
from simmodels.queues.queue import Queue
from simmodels.queues.validation import Validation
from simmodels.simulation.length import in_whole_periods
from simmodels.systems.given_inputs import ScaledFit
from simmodels.systems.layout import layout_of

# Bursts need long runs to confirm a wait, and the compiled engine makes ten in a second or two.
_CUSTOMERS = 5_000_000


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Refitted(ModelResult):
    """Two validations on one trace: of `independent` gaps, and of the `fit`'s `process`."""

    independent: Validation
    fit: v.ArrivalFit
    process: Validation


def refit(
    independent: Validation,
    data: v.DataSet,
    *,
    customers: int | None,
    **options: Any,
) -> Refitted:
    """Fit a process, stretch it as the gaps' replay was, and validate the same servers.

    It is fitted to the timestamps behind the gaps if there are any, which show the time of day.
    """
    assert independent.replay is not None
    trace = independent.replay.trace
    fit = v.fit_arrivals(data) if data.has_timestamps else v.fit_arrivals(gaps=data)
    stretch = float(trace.gaps.sum() / data.values.sum())
    before = independent.queue
    queue = Queue(
        arrival=fit if stretch == 1 else ScaledFit(fit, stretch),
        service=before.fits.get("service", before.service),
        servers=before.servers,
        patience=before.fits.get("patience", before.patience),
        capacity=before.capacity,
    )
    process = queue.validate(
        replay=trace,
        confidence=independent.confidence,
        customers=customers or in_whole_periods(layout_of(queue), _CUSTOMERS),
        within=independent.simulation.within,
        seed=independent.simulation.seed,
        engine="fast",
        **options,
    )
    return Refitted(independent=independent, fit=fit, process=process)
