"""`variates match`: a distribution with given moments, or with another one's shape."""

from typing import Annotated

import typer

import variates as v
from variates.cli import results
from variates.cli.results import Save
from variates.cli.running import AsJson, check_writable, listed, option
from variates.report.summaries import summarise


def match(
    mean: Annotated[float, option("X", "The mean.")],
    sd: Annotated[float | None, option("X", "The standard deviation.")] = None,
    var: Annotated[float | None, option("X", "Or the variance.")] = None,
    scv: Annotated[float | None, option("X", "Or the variance over the squared mean.")] = None,
    skewness: Annotated[float | None, option("X", "Match the third moment too.")] = None,
    discrete: Annotated[bool, typer.Option("--discrete", help="On 0, 1, 2, ...")] = False,
    coxian: Annotated[bool, typer.Option("--coxian", help="As a two-phase Coxian.")] = False,
    orders: Annotated[str | None, option("LIST", "The orders of the Erlang branches: 2,5.")] = None,
    save: Save = None,
    as_json: AsJson = False,
) -> None:
    """Find a distribution with given moments."""
    check_writable(save)
    matched = v.fit_moments(
        mean=mean,
        sd=sd,
        var=var,
        scv=scv,
        skewness=skewness,
        discrete=discrete,
        coxian=coxian,
        orders=None if orders is None else listed("orders", orders, int),
    )
    results.deliver(matched, summarise(matched), {}, save=save, report=None, as_json=as_json)
