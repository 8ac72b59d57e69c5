"""The options that describe a queue and its simulation, and the queue that they make."""

import math
from typing import Annotated, Any

import variates as v
from simmodels.errors import UnstableError
from simmodels.queues.queue import Queue
from simmodels.queues.replay import trace_of
from simmodels.report.queue_wording import described
from simmodels.simulation.length import in_whole_periods
from simmodels.systems.arrival_kinds import has_sizes, mean_gap, simplified
from simmodels.systems.given_inputs import ScaledFit
from simmodels.systems.layout import layout_of
from simmodels.systems.services import without_marks
from simmodels.systems.stability import OR_UNTIL
from variates.cli.data_inputs import DataInputs
from variates.cli.model_arguments import Fitting, Model, names_data, split
from variates.cli.running import option
from variates.support import checks

# A fit whose mean gap is further from the data's would put the real arrivals at another load.
_MOST_MEAN_ERROR = 0.01
_TOO_FEW = "give --arrival and --service, or one of them and --load"

ARRIVAL = option("MODEL", "The time between arrivals, or an arrival process.")
SERVICE = option("MODEL", "The service time. Arrivals with sizes need none.")
SERVERS = option("C", "The number of servers (default: 1).")
LOAD = option(
    "RHO",
    "Stretch the times between arrivals to give this load. If --arrival or --service is left "
    "out, that time is exponential, with the mean that gives this load.",
)

Replications = Annotated[int | None, option("N", "The number of independent runs.")]
Engine = Annotated[
    str, option("NAME", "simpy, fast (compiled, with the same results) or auto.", show_default=True)
]
WarmUp = Annotated[str | None, option("N", "Customers to discard, or mser (default: by load).")]
Unfinished = Annotated[
    str, option("RULE", "follow or drop those who are present at the end.", show_default=True)
]
Technique = Annotated[
    str | None,
    option(
        "NAME",
        "auto; or martingale, antithetic, controls, latin-hypercube, sobol or a queue's companion.",
    ),
]
Workers = Annotated[int, option("N", "Processes to use; -1 for all the cores.")]
Confidence = Annotated[float, option("LEVEL", "Of the intervals.", show_default=True)]


def customers_option(usual: int) -> Any:
    """--customers, whose default is not a plain number."""
    return option("N", f"Customers in each replication (default: {usual:,}, or all of a trace).")


class Builder:
    """Makes queues from arguments, and fits each data file only once."""

    def __init__(self, fitting: Fitting) -> None:
        self._inputs = DataInputs(fitting)
        self.origins: dict[str, str] = {}  # of the last queue's fitted or stretched times
        self.recorded: v.DataSet | None = None  # its gaps as they were read from a file
        self.trace: v.Trace | None = None  # the same at its load, if they have an order
        self.sizes: v.DataSet | None = None  # its service times, if they are from the same rows
        self.sets_load: str | None = None  # the time that was chosen to give its --load

    def __call__(
        self,
        *,
        arrival: str | None = None,
        service: str | None = None,
        servers: int = 1,
        load: float | None = None,
        patience: str | None = None,
        capacity: int | None = None,
        until: float | None = None,
    ) -> Queue:
        given = {"arrival": arrival, "service": service, "patience": patience}
        has_two = sum(part is not None for part in (arrival, service, load)) >= 2
        if not (has_two or may_have_sizes(arrival)):
            raise v.InputError(_TOO_FEW)
        if load is not None and (patience, capacity, until) != (None, None, None):
            checks.positive("--load", load)
        elif load is not None and not 0 < load < 1:
            raise v.InputError(f"--load must lie between 0 and 1 for a steady state, not {load:g}")
        checks.integer("--servers", servers, least=1)
        is_stretched = load is not None and service is not None  # so its unit does not matter
        self._inputs.read(
            {
                "--arrival": None if is_stretched else arrival,
                "--service": service,
                "--patience": patience,
            }
        )
        found: dict[str, Model] = {
            role: model_for(self._inputs, role, text)
            for role, text in given.items()
            if text is not None
        }
        times = {role: model.distribution for role, model in found.items()}
        self.origins = {role: model.origin for role, model in found.items() if model.origin}
        self.recorded = found["arrival"].data if "arrival" in found else None
        fits: dict[str, Any] = {role: model.fit for role, model in found.items() if model.fit}
        by_size = service is None and has_sizes(times.get("arrival"))
        if not (has_two or by_size):
            raise v.InputError(_TOO_FEW)
        self.trace = trace_of(fits.get("arrival"), fits.get("service"), by_size=by_size)
        is_paired = service and self.trace and self.trace.sizes is not None
        self.sizes = found["service"].data if is_paired else None
        if by_size and "arrival" in fits:
            fits["arrival"], fits["service"] = without_marks(fits["arrival"], None)
        if by_size:
            times["arrival"], times["service"] = without_marks(times["arrival"], None)
        self.sets_load = None
        if load is not None:
            self.sets_load = "arrival" if service is not None or by_size else "service"
            factor = self._set_load(times, load * servers)
            if "arrival" in fits and factor != 1:
                fits["arrival"] = ScaledFit(fits["arrival"], factor)
        try:
            return Queue(**times | fits, servers=servers, capacity=capacity, until=until)
        except UnstableError as error:
            cause = str(error).removesuffix(f". {OR_UNTIL}")
            remedy = "--load sets it directly, and `queue --until` needs no steady state"
            raise UnstableError(f"{cause}; {remedy}") from None

    def _set_load(self, times: dict[str, Any], busy_servers: float) -> float:
        """Change the times, and return the factor by which the arrivals were stretched."""
        if isinstance(times.get("arrival"), v.ArrivalProcess):
            times["arrival"] = simplified(times["arrival"])
        means = {"arrival": mean_gap(times["arrival"])} if "arrival" in times else {}
        if "service" in times:
            service = times["service"] or times["arrival"].size_marginal
            means["service"] = getattr(service, "marginal", service).mean()
        for role, mean in means.items():
            if not 0 < mean < math.inf:
                raise v.InputError(f"--{role} needs a positive, finite mean, not {mean:g}")
        if "arrival" not in times:
            times["arrival"] = v.Exponential(mean=means["service"] / busy_servers)
            return 1.0
        if "service" in times:
            gap = means["service"] / busy_servers
        else:
            gap = means["arrival"]
            if self.trace and abs(gap * self.trace.rate() - 1) > _MOST_MEAN_ERROR:
                gap = mean_gap(self.trace)
            times["service"] = v.Exponential(mean=busy_servers * gap)
        if (factor := gap / means["arrival"]) != 1:
            origin = self.origins.get("arrival") or described(times["arrival"])
            self.origins["arrival"] = f"{origin}, multiplied by {factor:.5g} to set the load"
            times["arrival"] = times["arrival"].scale(factor)
        if self.trace:
            gaps = self.trace.gaps * (gap * self.trace.rate())
            self.trace = v.Trace(gaps=gaps, sizes=self.trace.sizes)
        return factor


def model_for(inputs: DataInputs, role: str, text: str) -> Model:
    """What --arrival, --service or --patience stands for."""
    return inputs.model(text, f"--{role}", processes=role == "arrival", series=role == "service")


def may_have_sizes(arrival: str | None) -> bool:
    """Whether --arrival could do without --service, as far as its text tells."""
    return arrival is not None and (not names_data(arrival) or "sizes" in split(arrival)[1])


def customers_of(given: float | None, usual: int, *queues: Queue) -> int | None:
    """The value of --customers, or else the `usual` one in whole periods. None is all who come."""
    if given is not None:
        return checks.integer("--customers", given)
    if any(isinstance(queue.arrival, v.Trace) or queue.until for queue in queues):
        return None
    return max(in_whole_periods(layout_of(queue), usual) for queue in queues)


def warm_up_of(text: str | None, is_timed: bool = False) -> Any:
    """The text of --warm-up as a number of customers, "mser" or None; or else as a time."""
    if is_timed and text is not None:
        try:
            return float(text)
        except ValueError:
            raise v.InputError(f"with --until, --warm-up takes a time, not {text!r}") from None
    if text is not None and text != "mser" and not text.isdecimal():
        raise v.InputError(f"--warm-up takes a number of customers or mser, not {text!r}")
    return int(text) if text and text.isdecimal() else text


Arrival = Annotated[str | None, ARRIVAL]
Service = Annotated[str | None, SERVICE]
Servers = Annotated[int, SERVERS]
Load = Annotated[float | None, LOAD]
Patience = Annotated[str | None, option("MODEL", "How long a customer waits before hanging up.")]
Capacity = Annotated[int | None, option("K", "The most customers present, with those in service.")]
Within = Annotated[float | None, option("TIME", "Measure the share served within this wait.")]
