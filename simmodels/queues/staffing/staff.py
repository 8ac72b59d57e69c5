"""`staff`: its arguments, and their checks."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import variates as v
from simmodels.experiments.automatic import Auto
from simmodels.experiments.estimates import check_confidence
from simmodels.experiments.martingales.regression import LEAST_RUNS
from simmodels.experiments.martingales.technique import Martingale
from simmodels.experiments.runs import as_streams
from simmodels.experiments.techniques import Technique
from simmodels.queues.staffing.backtest import backtest_of
from simmodels.queues.staffing.demand import Demand, demand_from
from simmodels.queues.staffing.planner import Planner
from simmodels.queues.staffing.request import Request
from simmodels.queues.staffing.results import Staffing
from simmodels.queues.staffing.targets import (
    UTILISATION,
    Target,
    floors_under,
    share_from,
    targets_from,
)
from simmodels.simulation.length import USUAL_CUSTOMERS
from simmodels.systems.given_inputs import GivenArrivals, GivenService, GivenTime
from simmodels.systems.schedule import MOST_SERVERS
from variates.support import checks
from variates.support.notices import progress, warn

REPLICATIONS = 20  # with fewer, Student's t would widen the margin that costs servers
PERCENTILE = 95


def staff(
    *,
    arrival: GivenArrivals,
    service: GivenService | None = None,
    patience: GivenTime | None = None,
    capacity: int | None = None,
    target: float | None = None,
    within: float | None = None,
    mean_wait: float | None = None,
    abandon_probability: float | None = None,
    sojourn: float | None = None,
    percentile: float = PERCENTILE,
    max_utilisation: float | None = None,
    every: float | None = None,
    overall: bool = False,
    floor: float | None = None,
    shrinkage: float = 0.0,
    most: int | None = None,
    unit: str | None = None,
    customers: int = USUAL_CUSTOMERS,
    replications: int = REPLICATIONS,
    confidence: float = 0.95,
    seed: int | v.Streams | None = None,
    technique: str | None = None,
) -> Staffing:
    """Find the fewest servers that meet some targets, overall or in each interval.

    Where an exact method covers the queue, it gives the answer. Otherwise a search by simulation
    starts from Erlang's formulas, and fresh seeds confirm its plan: in every interval, each
    measure's confidence interval lies wholly on the right side of its target.

    Parameters
    ----------
    arrival : Distribution, ArrivalProcess, float or a fit
        The time between arrivals, or their process. If it is the result of `fit_arrivals`, the plan
        is tried on the recorded arrivals too. A fit's `forecast` gives a plan by date.
    service : Distribution, float, Series or a fit, optional
        The service time. Without it, the arrivals' sizes serve. If it is fitted to the same rows
        of a file as the arrivals, the recorded pairs are replayed.
    patience : Distribution, float or Fit, optional
        How long a customer waits for a server before hanging up. By default, for ever.
    capacity : int, optional
        The most customers who can be present, counting those in service.
    target : float, optional
        The least service level: the share of all arrivals whose service starts `within` a time.
    within : float, optional
        That time.
    mean_wait : float, optional
        The longest mean wait, over all who join, served or not.
    abandon_probability : float, optional
        The greatest share of all arrivals who hang up.
    sojourn : float, optional
        The longest time from joining to leaving, for a `percentile` of all who join, served or not.
    percentile : float, default 95
        That percentile. The result has its measure, such as "sojourn_p95".
    max_utilisation : float, optional
        The greatest share of their time for which the servers may be busy, in any interval.
    every : float, optional
        The length of the intervals that each get their own number of servers. It must divide the
        arrivals' period. By default, one number is on duty at all times.
    overall : bool, default False
        Meet the targets over all arrivals together, which takes fewer servers. Each interval then
        has only a floor: twice as many may fare badly in it, or its mean wait be twice as long.
    floor : float, optional
        With `overall`, another floor for the service level, such as 0.5.
    shrinkage : float, default 0
        The share of paid time that goes to breaks, training and absence. The result's `scheduled`
        is its `servers` over one minus this, rounded up.
    most : int, optional
        The most servers who can be on duty at once.
    unit : {"us", "ms", "s", "min", "h", "d"}, optional
        The unit of all the times, if no fit knows it. It gives server-hours, and clock times for a
        period of a day from midnight, or of a week from Monday.
    customers : int, default 100,000
        About how many customers each replication measures.
    replications : int, default 20
        How many runs try each plan in the search. A confirmation makes four times as many.
    confidence : float, default 0.95
        The level of the intervals.
    seed : int or Streams, optional
        The source of the random numbers. By default a fresh seed is drawn, and kept in the result.
    technique : {"auto", "martingale"}, optional
        Narrow each interval's estimates by martingale controls, so that the margin for their error
        costs fewer servers. "auto" does so where that pays better than more replications.

    Returns
    -------
    Staffing
        Its `servers` is a number, or with `every` a `Schedule`. If the arrivals come from data
        with dates, its `backtest` says how such a plan did on their last weeks.

    Raises
    ------
    InputError
        If a target is unreachable, the inputs are in different units, or one is out of range.
    ConvergenceError
        If fresh seeds keep finding an interval that falls short, however the plan is repaired.

    Warns
    -----
    VariatesWarning
        If the plan falls plainly short on the recorded arrivals, or the runs are too few to judge.

    Examples
    --------
    A call every 20 seconds, which takes 3 minutes; 80% are to be answered within 20 seconds:

    >>> import simmodels as sm
    >>> import variates as v
    >>> calls, talk = v.Exponential(mean=20), v.Exponential(mean=180)
    >>> plan = sm.staff(arrival=calls, service=talk, target=0.8, within=20, customers=5000, seed=1)
    >>> plan.servers, round(plan.exact.service_level(20), 3)
    (12, 0.809)
    """
    within = None if within is None else checks.non_negative("within", within)
    targets = targets_from(
        target=target,
        within=within,
        mean_wait=mean_wait,
        abandon_probability=abandon_probability,
        sojourn=sojourn,
        percentile=percentile,
        max_utilisation=max_utilisation,
    )
    if floor is not None and not overall:
        raise v.InputError("floor= goes with overall=True; without that, each interval has target=")
    if share_from("shrinkage", shrinkage) == 1:
        raise v.InputError("shrinkage must be below 1, or nobody is ever on duty")
    if abandon_probability is not None and patience is None:
        raise v.InputError("nobody hangs up without patience=; give it, or set another target")
    demand = demand_from(
        arrival=arrival, service=service, patience=patience, capacity=capacity, unit=unit
    )
    most = MOST_SERVERS if most is None else checks.integer("most", most, least=1)
    _require_time_for_service(demand, targets)
    replications = checks.integer("replications", replications, least=2)
    request = Request(
        targets=floors_under(targets, floor) if overall else targets,
        overall=tuple(t for t in targets if overall and t.measure != UTILISATION),
        within=within,
        every=every,
        most=min(most, demand.capacity or most, MOST_SERVERS),
        shrinkage=float(shrinkage),
        customers=checks.integer("customers", customers, least=1),
        replications=replications,
        confidence=check_confidence(confidence),
        streams=as_streams(seed),
        technique=_technique_for(demand, technique, replications),
        is_automatic=technique == Auto.name,
    )
    with progress("Staffing", None) as advance:
        result = Planner(demand, request, advance).plan()
    for doubt in result.warnings:
        warn(doubt, v.PrecisionWarning)
    return replace(result, _make_backtest=partial(backtest_of, demand, request))


def _technique_for(demand: Demand, technique: str | None, replications: int) -> str:
    """The name of the one that the trials use."""
    names = Technique.name, Auto.name, Martingale.name
    name = checks.choice("technique", Technique.name if technique is None else technique, names)
    if name == Auto.name:
        # A forecast's runs come in antithetic pairs, which leave the controls little to gain.
        pays = demand.drawn_gap and not demand.forecast and replications >= LEAST_RUNS
        return Martingale.name if pays else Technique.name
    if name == Martingale.name and replications < LEAST_RUNS:
        warn(
            f"the martingale controls went unused, since they need at least {LEAST_RUNS} "
            "replications; these are plain estimates",
            v.PrecisionWarning,
        )
        return Technique.name
    return name


def _require_time_for_service(demand: Demand, targets: tuple[Target, ...]) -> None:
    service = demand.service_time
    for target in targets:
        if target.share and (in_time := service.cdf(target.limit)) <= target.share:
            raise v.InputError(
                f"the target ({target}) is unreachable: even with no wait, only {in_time:.1%} of "
                f"the services are that short; allow over {service.ppf(target.share):.4g}"
            )
