"""What there is to say of a series, of joint inputs and of their fits, and code that uses them."""

import numpy as np

from variates.fitting import JointFit, SeriesFit
from variates.processes import Joint, Series
from variates.processes.joint import strongest_pairs
from variates.report.snippets import as_code, snippet
from variates.report.summaries import Summary, Table, expression, summarise, table

_FEWEST_LAGS = 5
_MOST_ROWS = 15  # more lags or pairs are better seen in a chart
_LONGEST_MARGINAL = 60  # characters, in a table's cell

_SIMPY_MODEL = """\
import simpy
import variates as v

model = {model}
source = model.generator(v.Streams(seed=1)["input"])
drawn = []


def activity(env):
    for _ in range(1000):
        yield env.timeout(1)
        drawn.append(source.draw())  # {what}


env = simpy.Environment()
env.process(activity(env))
env.run()
"""


@summarise.register
def _series(series: Series) -> Summary:
    marginal = summarise(series.marginal)
    facts = ("Marginal", marginal.title), ("Order", str(series.order))
    return Summary("Series", facts, (*marginal.tables, _autocorrelations(series)))


@summarise.register
def _series_fit(fit: SeriesFit) -> Summary:
    series = fit.process
    marginal = summarise(fit.marginal)
    facts = (
        ("Marginal", expression(series.marginal)),
        ("Order", str(series.order)),
        ("Data", f"{fit.values.size:,} values"),
    )
    tables = _autocorrelations(series, fit.autocorrelation), *marginal.tables
    notes = [fit.reason]
    if fit.marginal.reason:
        notes.append(f"The marginal: {fit.marginal.reason}")
    return Summary(f"Series fit: {fit.marginal.name}", facts, tables, tuple(notes))


@summarise.register
def _joint(joint: Joint) -> Summary:
    rows = [
        (name, expression(marginal, _LONGEST_MARGINAL), marginal.mean(), marginal.std())
        for name, marginal in joint.marginals.items()
    ]
    marginals = table("", ["input", "marginal", "mean", "sd"], rows)
    return Summary("Joint inputs", tables=(marginals, *_correlations(joint)))


@summarise.register
def _joint_fit(fit: JointFit) -> Summary:
    rows = [
        (
            name,
            found.name,
            np.isfinite(fit.columns[name]).sum(),
            float(np.nanmean(fit.columns[name])),
            found.distribution.mean(),
            float(np.nanstd(fit.columns[name])),
            found.distribution.std(),
        )
        for name, found in fit.marginals.items()
    ]
    columns = ["column", "marginal", "values", "mean", "model's", "sd", "model's"]
    tables = table("", columns, rows), *_correlations(fit.process, fit.correlation)
    return Summary("Joint fit", tables=tables, notes=fit.notes)


def _autocorrelations(series: Series, seen: np.ndarray | None = None) -> Table:
    lags = min(max(series.order + 2, _FEWEST_LAGS), _MOST_ROWS)
    figures = {"model": series.autocorrelation(lags)}
    if seen is not None:
        figures["data"] = seen
        lags = min(lags, seen.size)
    rows = [(str(i + 1), *(_decimals(row[i]) for row in figures.values())) for i in range(lags)]
    return table("Rank autocorrelation", ["lag", *figures], rows)


def _correlations(joint: Joint, seen: np.ndarray | None = None) -> list[Table]:
    names = list(joint.marginals)
    figures = {"model": joint.correlation} | ({} if seen is None else {"data": seen})
    pairs = strongest_pairs(joint)
    rows = [
        (f"{names[i]} with {names[j]}", *(_decimals(matrix[i, j]) for matrix in figures.values()))
        for i, j in pairs[:_MOST_ROWS]
    ]
    title = "Rank correlation"
    if len(pairs) > _MOST_ROWS:
        title += f", for the strongest {_MOST_ROWS} of {len(pairs):,} pairs"
    return [table(title, ["pair", *figures], rows)] if rows else []


def _decimals(correlation: float) -> str:
    return f"{correlation:z.3f}"


@snippet.register
def _source(process: Series | Joint) -> str:
    code = as_code(process) or 'v.load("model.json")  # too long to print: write it with save()'
    what = "a dict, with a value for each name" if isinstance(process, Joint) else "the next value"
    return _SIMPY_MODEL.format(model=code, what=what)


@snippet.register
def _fitted_source(fit: SeriesFit | JointFit) -> str:
    return snippet(fit.process)
