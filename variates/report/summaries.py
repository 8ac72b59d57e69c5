"""What there is to say of each result, as plain text that a terminal or a page lays out.

Nothing here is escaped: that belongs to whichever medium shows it.
"""

import functools
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from variates.data import risk_sets
from variates.data.observations import Observations
from variates.distributions import Discrete, Distribution, Mixture, PhaseType
from variates.errors import InputError
from variates.fitting.diagnostics.confidence_interval import ConfidenceInterval, digits_to_show
from variates.fitting.diagnostics.fit_intervals import FitIntervals
from variates.fitting.diagnostics.moment_errors import mean_and_sd
from variates.fitting.phase_type import ShapeFit
from variates.fitting.result import Fit, alternative_of

# These keep a summary to about one screen.
_MOST_COMPONENTS = 15
_MOST_CANDIDATES = 8
_MOST_VALUES = 12
_MOST_PARAMETERS = 24
_LONGEST_TITLE = 160

GUTTER = 2  # spaces between columns
_LABEL_WIDTH = 20  # that labels have at least, if they need it
_LABEL_SHARE = 0.45  # of a table's width, that they have at most

_LARGEST_IN_FULL = 1e12  # from here on an exponent reads better than the digits
_DECIMALS = 12  # a distance that is 0 to this many is only rounding
_NUMERIC_CELL = re.compile(r"$|[-+*]{0,2}(\d|inf|∞)")  # empty, or a number after a sign or a mark
_PERCENTILES = (50, 90, 99)


@dataclass(frozen=True)
class Table:
    """A titled table whose cells are text already."""

    title: str
    columns: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    numeric: tuple[bool, ...]  # for each column, whether it lines up on the right


@dataclass(frozen=True)
class Summary:
    """All that is said of one result, in the order in which it is shown."""

    title: str
    facts: tuple[tuple[str, str], ...] = ()  # each a label and its text
    tables: tuple[Table, ...] = ()
    notes: tuple[str, ...] = ()


def table(title: str, columns: Sequence[str], rows: Iterable[Sequence[str | float]]) -> Table:
    """A table whose numbers are still to be written out."""
    cells = tuple(tuple(c if isinstance(c, str) else number(c) for c in row) for row in rows)
    numeric = [
        i > 0 and all(_NUMERIC_CELL.match(row[i]) for row in cells) for i in range(len(columns))
    ]
    return Table(title, tuple(columns), cells, tuple(numeric))


def pieces(table: Table, width: int) -> list[Table]:
    """A table that is too wide goes on below, with its labels again, so that no number folds."""
    columns = zip(table.columns, *table.rows, strict=True)
    sizes = [max(map(len, cells)) + GUTTER for cells in columns]
    labels = sorted(len(row[0]) for row in table.rows) or [0]
    usual = labels[(len(labels) - 1) * 3 // 4] + GUTTER  # the longest quarter may wrap
    first = min(sizes[0], max(usual, _LABEL_WIDTH), _LABEL_SHARE * width)
    room = width - first + GUTTER  # the last column needs no gutter
    groups = [[0]]  # the columns of each piece, the labels first
    for column in range(1, len(sizes)):
        placed = groups[-1][1:]
        if placed and sum(sizes[c] for c in placed) + sizes[column] > room:
            groups.append([0])
        groups[-1].append(column)
    return [
        Table(
            table.title,
            tuple(table.columns[c] for c in group),
            tuple(
                tuple(row[c] for c in group)
                for row in table.rows
                if group is groups[0] or any(row[c] for c in group[1:])
            ),
            tuple(table.numeric[c] for c in group),
        )
        for group in groups
    ]


def number(value: float, digits: int = 5) -> str:
    """With so many significant digits, but never an exponent for an everyday large number."""
    if math.isnan(value):
        return ""
    if 10 ** (digits - 1) <= abs(value) < _LARGEST_IN_FULL:
        return f"{value:,.0f}"
    return f"{value:.{digits}g}"


def expression(distribution: Distribution, most: int = 200) -> str:
    """Its `repr` with rounded decimals, or a description if that would be too long to read."""
    if (
        isinstance(distribution, Discrete)
        and (count := len(distribution.atoms()[0])) > _MOST_VALUES
    ):
        low, high = map(number, distribution.support())
        return f"{type(distribution).__name__} on {count:,} values from {low} to {high}"
    text = re.sub(r"\d+\.\d+(e[-+]\d+)?", lambda m: f"{float(m[0]):.6g}", repr(distribution))
    if len(text) <= most:
        return text
    if isinstance(distribution, Mixture):
        return f"{type(distribution).__name__} of {len(distribution.components)} components"
    return text[:most].rpartition(" ")[0] + " ..."


def properties(distribution: Distribution) -> dict[str, float]:
    """The figures by which two distributions are compared at a glance."""
    spread = 0 < distribution.var() < math.inf
    return {
        "mean": distribution.mean(),
        "sd": distribution.std(),
        "skewness": distribution.skewness() if spread else math.nan,
        **{f"{p}%": float(distribution.ppf(p / 100)) for p in _PERCENTILES},
    }


@functools.singledispatch
def summarise(result: object) -> Summary:
    """The description of a distribution, a fit, or any result that has registered one."""
    raise InputError(f"there is no summary of a {type(result).__name__}")


@functools.singledispatch
def input_warnings(result: object) -> list[str]:
    """The warnings of the fits that a result was built from."""
    return []


@input_warnings.register
def _of_the_fit(intervals: FitIntervals) -> list[str]:
    return list(intervals.fit.warnings)


@summarise.register
def _distribution(distribution: Distribution) -> Summary:
    tables = *_components(distribution), _side_by_side({"model": distribution})
    return Summary(expression(distribution, _LONGEST_TITLE), tables=tables)


def _components(distribution: Distribution) -> list[Table]:
    if not isinstance(distribution, Mixture):
        return []
    shown = list(zip(distribution.components, distribution.weights, strict=True))
    rest = []
    if len(shown) > _MOST_COMPONENTS + 1:  # a row for the rest would save nothing on only one
        shown.sort(key=lambda part: -part[1])
        rest = shown[_MOST_COMPONENTS:]
        shown = shown[:_MOST_COMPONENTS]
    rows: list[tuple[str | float, ...]] = [(expression(c), w, c.mean()) for c, w in shown]
    if rest:
        rows.append((f"{len(rest):,} lighter ones", sum(weight for _, weight in rest), ""))
    return [table("", ["component", "weight", "mean"], rows)]


def _side_by_side(distributions: dict[str, Distribution]) -> Table:
    figures = {name: properties(distribution) for name, distribution in distributions.items()}
    columns = ["", *next(iter(figures.values()))]
    return table("", columns, [(name, *row.values()) for name, row in figures.items()])


@summarise.register
def _fit(fit: Fit) -> Summary:
    model = fit.distribution
    data = fit.data
    facts = [] if isinstance(model, Mixture) else [("Model", expression(model))]
    compared = {"model": model}
    tables = _components(model)
    if data is not None:
        statistics = {
            "KS": round(fit.ks, _DECIMALS),
            "accuracy": round(fit.accuracy, _DECIMALS),
            "Anderson-Darling": fit.anderson_darling,
            "chi-square": fit.chi_square,
        }
        distances = ", ".join(f"{name} {number(x, 3)}" for name, x in statistics.items())
        scores = f"log-likelihood {fit.log_likelihood:,.1f}, AIC {fit.aic:,.1f}, BIC {fit.bic:,.1f}"
        if data.is_truncated:
            start, _ = risk_sets.reliable_span(data)
            distances += f", given X > {number(start)}" if start > -math.inf else ""
        facts += [("Data", _sample_size(data)), ("Distance", distances), ("Scores", scores)]
        if not (data.lows.size or data.is_truncated):
            compared["data"] = Discrete(data.values, data.counts)
    if other := alternative_of(fit):
        simple = compared[f"simple: {other.fit.name}"] = other.fit.distribution
        behind = f"{other.fit.score - fit.score:+,.1f}"
        facts += [
            ("Simple", f"{expression(simple)}: KS {number(other.fit.ks, 3)}, score {behind}"),
            ("If chosen", other.effect),
        ]
    tables.append(_side_by_side(compared))
    if data is not None and fit.rivals:
        tables.append(_candidates(fit))
    notes: tuple[str, ...] = (fit.reason,) if fit.reason else ()
    if other:
        notes += ("To use the simple family, write fit.simple, or --fit simple in a command.",)
    return Summary(fit.title, tuple(facts), tuple(tables), notes)


def _sample_size(data: Observations) -> str:
    details = [f"{data.size:,.0f} values"]
    if data.lows.size:
        is_one_sided = (abs(data.lows) == math.inf) | (data.highs == math.inf)
        kind = "censored" if is_one_sided.all() else "known only as intervals"
        details.append(f"{data.interval_counts.sum():,.0f} {kind}")
    if data.is_truncated:
        entries = data.entries[data.entries > -math.inf]
        ends = " to ".join(dict.fromkeys(number(entry) for entry in entries[[0, -1]]))
        details.append(f"left-truncated at {ends}")
    return ", ".join(details)


@summarise.register
def _intervals(intervals: FitIntervals) -> Summary:
    fit = intervals.fit
    assert fit.data is not None
    figures = [("mean", intervals.mean)]
    figures += [(f"{p}% quantile", intervals.quantile(p / 100)) for p in _PERCENTILES]
    parameters = list(intervals.parameters.items())
    tables = [
        table("", [kind, "value", "low", "high"], [_interval_row(*row) for row in rows])
        for kind, rows in (("figure", figures), ("parameter", parameters[:_MOST_PARAMETERS]))
        if rows
    ]
    facts = (
        ("Model", expression(fit.distribution)),
        ("Data", _sample_size(fit.data)),
        ("Intervals", f"{100 * intervals.confidence:.5g}%, by {intervals.method}"),
    )
    notes = [
        "The intervals take the model's structure as right and the values as independent. They "
        "leave out the choice of that structure."
    ]
    if len(parameters) > _MOST_PARAMETERS:
        notes.append(f"The first {_MOST_PARAMETERS} of {len(parameters):,} parameters are shown.")
    return Summary(fit.title, facts, tuple(tables), tuple(notes))


def _interval_row(name: str, interval: ConfidenceInterval) -> tuple[str, ...]:
    digits = digits_to_show(interval)
    return name, *(number(x, digits) for x in (interval.value, interval.low, interval.high))


def _candidates(fit: Fit) -> Table:
    assert fit.data is not None
    shown = fit.candidates[:_MOST_CANDIDATES]
    rows = [
        (
            c.name,
            c.parameter_count,
            f"{c.score - fit.score:+,.1f}",
            number(round(c.ks, _DECIMALS), 3),
            number(mean_and_sd(fit.data, c.distribution)[0], 4),
        )
        for c in shown
    ]
    title = f"The best {len(shown)} of {len(fit.candidates)} candidates (a lower score is better)"
    return table(title, ["candidate", "parameters", "score", "KS", "mean"], rows)


@summarise.register
def _shape_fit(fit: ShapeFit) -> Summary:
    areas = {"Δ(pdf)": fit.delta_pdf, "Δ(cdf)": fit.delta_cdf, "δ": fit.delta}
    distances = ", ".join(f"{name} {number(x, 3)}" for name, x in areas.items() if x is not None)
    facts = [
        ("Target", "" if fit.target is None else expression(fit.target)),
        ("Model", "" if isinstance(fit.distribution, Mixture) else expression(fit.distribution)),
        ("Distance", distances),
        ("Search", fit.status),
    ]
    rows = [(p.name, p.target, p.fitted, _role(p.weight, p.tolerance)) for p in fit.properties]
    compared = {"model": fit.distribution} | ({} if fit.target is None else {"target": fit.target})
    tables = _components(fit.distribution)
    if rows:
        tables.append(table("", ["property", "target", "model", ""], rows))
    tables.append(_side_by_side(compared))
    stated = tuple((label, text) for label, text in facts if text)
    notes = (fit.reason,) if fit.reason else ()
    return Summary(f"Fit: {fit.name}", stated, tuple(tables), notes)


def _role(weight: float, tolerance: float | None) -> str:
    if tolerance is None:
        return f"weight {weight:g}"
    return f"within {tolerance:g}" if tolerance else "held"


def phase_table(chain: PhaseType) -> Table:
    """Each phase's entry in alpha, and its row of T."""
    phases = [str(phase + 1) for phase in range(len(chain.alpha))]
    rows = [(name, a, *row) for name, a, row in zip(phases, chain.alpha, chain.T, strict=True)]
    return table("", ["phase", "alpha", *(f"to {phase}" for phase in phases)], rows)
