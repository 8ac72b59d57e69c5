"""The options that describe a queue and its simulation, and the queue that they make."""

import functools
import math
from typing import Annotated, Any

import variates as v
from simmodels.errors import UnstableError
from simmodels.queues.queue import Queue
from variates.cli import model_arguments
from variates.cli.model_arguments import Fitting, Model
from variates.cli.running import option
from variates.report.summaries import expression
from variates.support import checks

ARRIVAL = option("MODEL", "The time between arrivals.")
SERVICE = option("MODEL", "The service time.")
SERVERS = option("C", "The number of servers (default: 1).")
LOAD = option(
    "RHO",
    "Stretch the times between arrivals to give this load. If --arrival or --service is left "
    "out, that time is exponential, with the mean that gives this load.",
)

Customers = Annotated[float, option("N", "Customers in each replication.", show_default=True)]
Replications = Annotated[int | None, option("N", "The number of independent runs.")]
Engine = Annotated[
    str, option("NAME", "simpy, or fast for the same paths, compiled.", show_default=True)
]
WarmUp = Annotated[str | None, option("N", "Customers to discard, or mser (default: by load).")]
Workers = Annotated[int, option("N", "Processes to use; -1 for all the cores.")]
Confidence = Annotated[float, option("LEVEL", "Of the intervals.", show_default=True)]


class Builder:
    """Makes queues from arguments, and fits each data file only once."""

    def __init__(self, fitting: Fitting) -> None:
        self._resolve = functools.cache(
            lambda text, role: model_arguments.resolve(text, fitting, role)
        )
        self.origins: dict[str, str] = {}  # of the last queue's fitted or stretched times

    def __call__(
        self,
        *,
        arrival: str | None = None,
        service: str | None = None,
        servers: int = 1,
        load: float | None = None,
    ) -> Queue:
        given = {"arrival": arrival, "service": service}
        if sum(part is not None for part in (arrival, service, load)) < 2:
            raise v.InputError("give --arrival and --service, or one of them and --load")
        if load is not None and not 0 < load < 1:
            raise v.InputError(f"--load must lie between 0 and 1 for a steady state, not {load:g}")
        checks.integer("--servers", servers, least=1)
        found: dict[str, Model] = {
            role: self._resolve(text, f"--{role}")
            for role, text in given.items()
            if text is not None
        }
        times = {role: model.distribution for role, model in found.items()}
        self.origins = {role: model.origin for role, model in found.items() if model.origin}
        if load is not None:
            self._set_load(times, load * servers)
        try:
            return Queue(arrival=times["arrival"], service=times["service"], servers=servers)
        except UnstableError as error:
            raise UnstableError(f"{error}; --load sets it directly") from None

    def _set_load(self, times: dict[str, v.Distribution], busy_servers: float) -> None:
        for role, time in times.items():
            if not 0 < time.mean() < math.inf:
                raise v.InputError(f"--{role} needs a positive, finite mean, not {time.mean():g}")
        if "service" not in times:
            times["service"] = v.Exponential(mean=busy_servers * times["arrival"].mean())
        elif "arrival" not in times:
            times["arrival"] = v.Exponential(mean=times["service"].mean() / busy_servers)
        else:
            factor = times["service"].mean() / busy_servers / times["arrival"].mean()
            origin = self.origins.get("arrival") or expression(times["arrival"], 100)
            self.origins["arrival"] = f"{origin}, multiplied by {factor:.5g} to set the load"
            times["arrival"] = times["arrival"].scale(factor)


def warm_up_of(text: str | None) -> Any:
    """The text of --warm-up as a number of customers, "mser" or None."""
    if text is not None and text != "mser" and not text.isdecimal():
        raise v.InputError(f"--warm-up takes a number of customers or mser, not {text!r}")
    return int(text) if text and text.isdecimal() else text


Arrival = Annotated[str | None, ARRIVAL]
Service = Annotated[str | None, SERVICE]
Servers = Annotated[int, SERVERS]
Load = Annotated[float | None, LOAD]
