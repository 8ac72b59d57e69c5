"""A queue whose independent gaps the data contradict, beside a process fitted in their place."""

from dataclasses import dataclass, replace
from typing import Any

import variates as v
from simmodels.model_result import ModelResult
from simmodels.queues.queue import Queue
from simmodels.queues.validation import Validation
from simmodels.simulation.length import in_whole_periods
from simmodels.systems.arrival_kinds import has_sizes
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
    sizes: v.DataSet | None = None,
    customers: int | None,
    **options: Any,
) -> Refitted:
    """Fit a process, stretch it as the gaps' replay was, and validate the same servers.

    It is fitted to the timestamps behind the gaps if there are any, which show the time of day.
    If the service times were recorded with them, as `sizes`, it keeps any dependence on those.
    """
    assert independent.replay is not None
    trace = independent.replay.trace
    given: dict[str, Any] = {"times" if data.has_timestamps else "gaps": data}
    sizes = sizes and replace(sizes, unit=None)  # they are in the queue's unit; the gaps may not be
    fit = v.fit_arrivals(**given, sizes=sizes).unmarked
    stretch = float(trace.gaps.sum() / data.values.sum())
    before = independent.queue
    service = before.fits.get("service", before.service)
    queue = Queue(
        arrival=fit if stretch == 1 else ScaledFit(fit, stretch),
        service=None if has_sizes(fit.process) else service,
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
