"""`variates match`: a distribution with given moments or quantiles, or with another one's shape."""

import math
import re
from typing import Annotated, Any

import typer

import variates as v
from variates.cli import model_arguments, model_output
from variates.cli.model_arguments import Fitting, HowToFit
from variates.cli.model_output import Matrix, Save
from variates.cli.running import AsJson, Report, listed, option
from variates.report.summaries import summarise
from variates.support import checks

_PROPERTY = re.compile(r"(\w+)(?:@([^=,]+))?(?:=([^,]+))?(?:,(weight|tolerance)=([^,]+))?")


def match(
    mean: Annotated[float | None, option("X", "The mean.")] = None,
    sd: Annotated[float | None, option("X", "The standard deviation.")] = None,
    var: Annotated[float | None, option("X", "Or the variance.")] = None,
    scv: Annotated[float | None, option("X", "Or the variance over the squared mean.")] = None,
    skewness: Annotated[float | None, option("X", "Match the third moment too.")] = None,
    discrete: Annotated[bool, typer.Option("--discrete", help="On 0, 1, 2, ...")] = False,
    coxian: Annotated[bool, typer.Option("--coxian", help="As a two-phase Coxian.")] = False,
    orders: Annotated[str | None, option("LIST", "The orders of the Erlang branches: 2,5.")] = None,
    quantile: Annotated[
        list[str] | None, option("P=X", "Pass through this quantile: 0.9=11. Give two or more.")
    ] = None,
    low: Annotated[float | None, option("X", "With --quantile: a lower bound, such as 0.")] = None,
    high: Annotated[float | None, option("X", "With --quantile: an upper bound.")] = None,
    save: Save = None,
    as_json: AsJson = False,
    matrix: Matrix = False,
    shape: Annotated[str | None, option("MODEL", "Follow this distribution's shape.")] = None,
    phases: Annotated[int | None, option("N", "Use at most so many phases in all.")] = None,
    moments: Annotated[int | None, option("K", "Hold K of its moments (default: 3).")] = None,
    match: Annotated[
        list[str] | None,
        option("PROPERTY", "Such as pdf@0.5, cdf@2=0.9,weight=5 or moment@4,tolerance=0."),
    ] = None,
    minimise: Annotated[str | None, option("WHAT", "The area between: pdf, cdf or none.")] = None,
    means: Annotated[str | None, option("LIST", "The branches' means to start from.")] = None,
    weights: Annotated[str | None, option("LIST", "Their weights to start from.")] = None,
    mean_bounds: Annotated[str | None, option("LOW,HIGH", "For each branch's mean.")] = None,
    weight_bounds: Annotated[str | None, option("LOW,HIGH", "For each weight.")] = None,
    gap_bounds: Annotated[str | None, option("LOW,HIGH", "Between successive means.")] = None,
    fitting: HowToFit = Fitting.AUTO,
    report: Report = None,
) -> None:
    """Find a distribution with given moments, quantiles or shape.

    Moments alone are matched in closed form, and quantiles by a smooth curve through them all.
    With --shape, --phases or --match, a search finds a mixture of Erlang branches; the options
    from --shape on belong to it.
    """
    model_arguments.check_outputs([save, report], inputs=[shape])
    stated: dict[str, Any] = {"mean": mean, "sd": sd, "var": var, "scv": scv, "skewness": skewness}
    branch_orders = None if orders is None else listed("orders", orders, int)
    lists = {
        "means": means,
        "weights": weights,
        "mean_bounds": mean_bounds,
        "weight_bounds": weight_bounds,
        "gap_bounds": gap_bounds,
    }
    search: dict[str, Any] = {
        name: listed(name.replace("_", "-"), text) for name, text in lists.items() if text
    }
    if minimise is not None:
        checks.choice("--minimise", minimise, ("pdf", "cdf", "none"))
        search["minimise"] = None if minimise == "none" else minimise

    result: v.Fit | v.Distribution
    if quantile:
        others = [*stated.values(), orders, shape, phases, moments]
        if any(other is not None for other in others) or discrete or coxian or match or search:
            raise v.InputError(
                "--quantile goes only with --low and --high; to have quantiles beside moments "
                "or a shape, write --match cdf@X=P"
            )
        result = v.fit_quantiles(_quantiles(quantile), low=low, high=high)
    elif low is not None or high is not None:
        raise v.InputError("--low and --high need --quantile")
    elif shape is not None or phases is not None or match:
        if discrete or coxian:
            raise v.InputError("--discrete and --coxian match two moments; they take no search")
        target = None
        if shape is not None:
            target = model_arguments.resolve(shape, fitting, "--shape").distribution
        result = v.fit_erlang_mixture(
            target,
            phases=phases,
            orders=branch_orders,
            moments=moments,
            match=[*_held(**stated), *map(_property, match or ())],
            **search,
        )
    elif search or report or moments is not None:
        raise v.InputError("the options from --shape on need --shape, --phases or --match")
    elif mean is None:
        raise v.InputError("give --mean and --sd, or --shape MODEL and --phases, or --quantile P=X")
    else:
        del stated["mean"]
        result = v.fit_moments(
            mean=mean, discrete=discrete, coxian=coxian, orders=branch_orders, **stated
        )
    model_output.deliver(
        result, summarise(result), {}, save=save, report=report, as_json=as_json, matrix=matrix
    )


def _held(*, mean: float | None, skewness: float | None, **spreads: Any) -> list[v.Match]:
    """Moments given beside a search are constraints on it."""
    held = {"mean": mean, "skewness": skewness}
    if any(spread is not None for spread in spreads.values()):
        if mean is None:
            raise v.InputError("--sd, --var and --scv need --mean")
        held["cv"] = math.sqrt(v.fit_moments(mean=mean, **spreads).scv())
    return [v.Match(kind, value=x, tolerance=0) for kind, x in held.items() if x is not None]


def _quantiles(options: list[str]) -> dict[float, float]:
    """Read P=X from each option, or several with commas between."""
    quantiles: dict[float, float] = {}
    for text in ",".join(options).split(","):
        try:
            level, value = map(float, text.split("="))
        except ValueError:
            raise v.InputError(
                f"--quantile takes a probability and a value, such as 0.9=11, not {text!r}"
            ) from None
        if level in quantiles:
            raise v.InputError(f"--quantile gives the level {level:g} twice")
        quantiles[level] = value
    return quantiles


def _property(text: str) -> v.Match:
    """Read KIND[@POINT][=VALUE][,weight=W | ,tolerance=T]."""
    if not (parts := _PROPERTY.fullmatch(text.replace(" ", ""))):
        raise v.InputError(
            f"--match takes KIND[@POINT][=VALUE][,weight=W or ,tolerance=T], not {text!r}"
        )
    kind, at, value, setting, amount = parts.groups()
    given = {"at": at, "value": value, setting: amount}
    return v.Match(kind, **{name: listed("match", x)[0] for name, x in given.items() if x})
