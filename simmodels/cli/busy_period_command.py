"""`simmodels busy-period`: the moments of the M/G/1 busy period, as formulas or numbers."""

import functools
from collections.abc import Callable
from fractions import Fraction
from typing import Annotated, Any

import typer

import variates as v
from simmodels.analytic import busy_period_moment, delay_cycle_moment
from variates.cli.data_inputs import DataInputs
from variates.cli.model_arguments import Fitting, HowToFit
from variates.cli.running import AsJson, listed, option, print_json
from variates.support import checks

_LONGEST_EXPONENT = 4  # characters; 1e999999999 would take hours to write out


def busy_period(
    order: Annotated[
        int, typer.Option("-r", "--order", metavar="R", help="Print the moments up to this one.")
    ] = 3,
    service: Annotated[str | None, option("MODEL", "The service time.")] = None,
    moments: Annotated[
        str | None, option("LIST", "Or its moments, for exact fractions: 1,2,6 or 1/2,1/3.")
    ] = None,
    arrival_rate: Annotated[
        str | None, option("RATE", "Poisson arrivals in a unit of time.")
    ] = None,
    load: Annotated[str | None, option("RHO", "Or the load, which then sets the rate.")] = None,
    delay: Annotated[
        str | None, option("MODEL", "Give the delay cycle that starts with this work.")
    ] = None,
    fitting: HowToFit = Fitting.AUTO,
    method: Annotated[
        str | None, option("NAME", "lagrange, takacs, differentiation or partitions.")
    ] = None,
    only: Annotated[bool, typer.Option("--only", help="Print the last moment alone.")] = False,
    latex: Annotated[bool, typer.Option("--latex", help="Print formulas as LaTeX.")] = False,
    as_json: AsJson = False,
) -> None:
    """Moments of the M/G/1 busy period.

    With no service and no rate, they are formulas in the arrival rate lambda, the load rho and
    the moments mu_k of the service time.
    """
    checks.integer("-r", order, least=1)
    inputs: dict[str, Any] = {}
    files = DataInputs(fitting)
    if any(given is not None for given in (service, moments, arrival_rate, load, delay)):
        if latex:
            raise v.InputError("--latex is for formulas; leave out the service and the rate")
        if (service is None) == (moments is None) or (arrival_rate is None) == (load is None):
            raise v.InputError(
                "give one of --service and --moments, and one of --arrival-rate and --load"
            )
        files.read({"--service": service, "--delay": delay})
        inputs = _inputs(service, moments, arrival_rate, load, files)
    moment: Callable[[int], Any] = functools.partial(busy_period_moment, method=method, **inputs)
    if delay is not None:
        if method is not None:
            raise v.InputError("--method is for the plain busy period; leave it or --delay out")
        first = files.model(delay, "--delay").distribution
        moment = functools.partial(delay_cycle_moment, delay=first, **inputs)

    # The highest comes first, as it is the one that may be refused.
    orders = [order] if only else range(order, 0, -1)
    found = {r: moment(r) for r in orders}
    written = {r: _written(found[r], latex) for r in sorted(found)}
    if as_json:
        print_json({"moments": written})
        return
    letter = "B" if delay is None else "D"
    for r, value in written.items():
        text = f"{value:.12g}" if isinstance(value, float) else value
        print(f"E[{letter}{_power(r, latex)}] = {text}")


def _power(order: int, latex: bool) -> str:
    if order == 1:
        return ""
    return f"^{{{order}}}" if latex else f"^{order}"


def _inputs(
    service: str | None, moments: str | None, rate: str | None, load: str | None, files: DataInputs
) -> dict[str, Any]:
    time: Any = None if moments is None else listed("moments", moments, _fraction)
    if service is not None:
        time = files.model(service, "--service").distribution
    name, text = ("arrival-rate", rate) if load is None else ("load", load)
    try:
        given = _fraction(str(text))
    except (ValueError, ZeroDivisionError):
        raise v.InputError(f"--{name} takes a number or a fraction, not {text!r}") from None
    checks.positive(f"--{name}", given)
    if load is not None:
        mean = time[0] if service is None else time.mean()
        checks.positive("the mean service time", mean)
        given /= mean
    return {"arrival_rate": given, "service": time}


def _fraction(text: str) -> Fraction:
    if len(text.lower().partition("e")[2]) > _LONGEST_EXPONENT:
        raise ValueError(text)
    return Fraction(text)


def _written(moment: Any, latex: bool) -> float | str:
    if isinstance(moment, float):
        return moment
    if latex:
        import sympy

        return str(sympy.latex(moment))
    return str(moment)
