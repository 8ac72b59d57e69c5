"""What `uncertainty` says of where an error comes from, and of what would make it smaller."""

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

import simmodels as sm
import variates as v
from validation import Criterion, ResultsTable, at_most, between
from validation.uncertain_inputs import ARRIVAL_RATE, TRUTHS, mean_wait

Z = float(scipy.special.ndtri(0.975))


def near_95(covered: float, count: int) -> Criterion:
    """Within three standard errors, as a perfect interval is but once in 370."""
    margin = round(300 * math.sqrt(0.95 * 0.05 / count), 1)
    return between("% covered", 100 * covered, 95 - margin, min(95 + margin, 100))


def repeated(figures: Callable[[v.Streams], Any], count: int) -> np.ndarray:
    """A row of figures for each of so many independent studies."""
    with warnings.catch_warnings(action="ignore", category=v.VariatesWarning):
        return np.array([figures(v.Streams(2).replication(index)) for index in range(count)])


@dataclass(frozen=True)
class KnownError:
    """A fit of a mean whose error is exactly normal, so that only the simulation is on trial."""

    fitted: float
    error: float
    name = "a mean"
    fitted_to = "very many values"
    data_size = 1e9
    data_unit = "values"

    def resample(self, streams: v.Streams) -> float:
        return self.fitted + self.error * normal(streams, "mean")


def normal(streams: v.Streams, name: str) -> float:
    return float(scipy.special.ndtri(streams[name].uniforms(1)[0]))


def out_of_step(streams: v.Streams, mean: float) -> float:
    """Any change of the input changes all its noise, so that common random numbers are no help."""
    return mean + normal(streams, repr(mean))


def is_positive(streams: v.Streams, mean: float) -> bool:
    return mean + normal(streams, "noise") > 0


def noise_table() -> ResultsTable:
    count = 400
    error = 0.25
    replications = 25
    table = ResultsTable(
        "The simulation's noise is counted once",
        ["Model", "Coverage", "Width over the exact one"],
        f"{count} studies with {replications} replications, and 79 resamples of 4 runs. The input "
        f"is a mean of 0, known to within a normal error of {error}, and a run adds a standard "
        "normal to it. The exact width is from the sum of the two variances.",
    )
    slope = 1 / math.sqrt(2 * math.pi)
    cases = {
        "no common random numbers": (out_of_step, 0, error**2 + 1 / replications),
        "a yes or a no": (is_positive, 0.5, (slope * error) ** 2 + 0.25 / replications),
    }
    for name, (model, truth, variance) in cases.items():

        def figures(streams: v.Streams, model: Any = model, truth: float = truth) -> Any:
            fit = KnownError(error * normal(streams, "data"), error)
            result = sm.uncertainty(
                model, {"mean": fit}, replications, seed=streams, resamples=79, runs_per_resample=4
            )
            return truth in result.estimate, result.estimate.half_width

        covered, half_widths = repeated(figures, count).T
        ratio = float(np.median(half_widths)) / (Z * math.sqrt(variance))
        criteria = near_95(covered.mean(), count), between("width ratio", ratio, 0.9, 1.15)
        table.add(name, f"{covered.mean():.1%}", f"{ratio:.2f}", holds_if=criteria)
    return table


def shares_table() -> ResultsTable:
    count = 12
    replications = 30
    sizes = {"cut": 50, "weld": 200}
    tasks = {"cut": 10, "weld": 15}
    table = ResultsTable(
        "Shares of the variance",
        ["Source", "Closed form", "Mean share", "Its sd between studies"],
        f"{count} studies of the total of 10 cuts and 15 welds, fitted automatically to 50 and 200 "
        f"gamma values, with {replications} replications. For k tasks and n values of variance s², "
        "an input adds k² s² / n to the variance, and k s² over the replications to the "
        "simulation's.",
    )

    def total(streams: v.Streams, **times: v.Distribution) -> float:
        return sum(time.sample(tasks[name], streams[name]).sum() for name, time in times.items())

    def figures(streams: v.Streams) -> Any:
        data = {
            name: TRUTHS["gamma"].sample(n, streams[f"{name} data"]) for name, n in sizes.items()
        }
        fits = {name: v.fit(values) for name, values in data.items()}
        parts = [tasks[name] ** 2 * data[name].var() / sizes[name] for name in tasks]
        parts.append(sum(tasks[name] * data[name].var() for name in tasks) / replications)
        shares = sm.uncertainty(total, fits, replications, seed=streams).shares["value"]
        return np.divide(parts, sum(parts)), list(shares.values())

    exact, found = repeated(figures, count).transpose(1, 2, 0)
    for source, closed, shares in zip([*tasks, "simulation"], exact, found, strict=True):
        error = abs(shares.mean() - closed.mean())
        cells = (f"{x:.1%}" for x in (closed.mean(), shares.mean(), (shares - closed).std(ddof=1)))
        table.add(source, *cells, holds_if=at_most("difference", error, 0.05))
    return table


def exact_queue(fit: v.Fit, streams: v.Streams) -> sm.Uncertainty:
    return sm.uncertainty(
        lambda _, service: float(mean_wait(service.mean(), service.moment(2))),
        {"service": fit},
        2,
        seed=streams,
        unstable=lambda service: ARRIVAL_RATE * service.mean() >= 1,
    )


def advice_table() -> ResultsTable:
    count = 30
    precision = 0.2
    table = ResultsTable(
        "How much more data",
        ["Values at hand", "Advice: median", "quartiles", "Precision: median", "quartiles"],
        f"{count} studies of the exact mean wait in M/G/1 at a load of {ARRIVAL_RATE}, with "
        f"lognormal service. Each asks what a precision of {precision:.0%} needs, draws that many "
        "values, fits the best single family, and sees what precision they give.",
    )
    for size in (50, 200):

        def figures(streams: v.Streams, size: int = size) -> Any:
            draw = TRUTHS["lognormal"].sample
            first = exact_queue(v.fit(draw(size, streams["data"]), max_components=1), streams)
            advised = first.needs(precision=precision).data["service"]
            second = exact_queue(v.fit(draw(advised, streams["data"]), max_components=1), streams)
            return advised, second.estimate.half_width / second.estimate.value

        quartiles = np.quantile(repeated(figures, count), [0.5, 0.25, 0.75], axis=0)
        amounts, reached = quartiles.T
        criterion = between("median over the aim", reached[0] / precision, 0.75, 1.33)
        if size == 50:  # so few values leave room for long tails, which more data rule out
            criterion = criterion.known_shortfall(recorded=0.7, margin=0.1)
        table.add(
            size,
            f"{amounts[0]:,.0f}",
            f"{amounts[1]:,.0f} to {amounts[2]:,.0f}",
            f"{reached[0]:.1%}",
            f"{reached[1]:.1%} to {reached[2]:.1%}",
            holds_if=criterion,
        )
    return table


def censored_table() -> ResultsTable:
    count = 100
    life = v.Weibull(shape=1.5, scale=1)
    table = ResultsTable(
        "A censored input",
        ["Censored", "Coverage", "Too low", "Too high"],
        f"{count} samples of 100 Weibull lifetimes, each watched for an exponential time of mean "
        "1.5, and fitted automatically. The measure is the mean life, with 79 resamples.",
    )

    def figures(streams: v.Streams) -> Any:
        lives = life.sample(100, streams["lives"])
        watches = v.Exponential(mean=1.5).sample(100, streams["watches"])
        fit = v.fit(np.minimum(lives, watches), censored=lives > watches)
        mean = sm.uncertainty(
            lambda _, life: life.mean(),
            {"life": fit},
            2,
            seed=streams,
            resamples=79,
            unstable=lambda life: life.mean() == math.inf,
        ).estimate
        return (lives > watches).mean(), mean.high < life.mean(), mean.low > life.mean()

    censored, low, high = repeated(figures, count).mean(axis=0)
    covered = 1 - low - high
    cells = (f"{share:.0%}" for share in (censored, covered, low, high))
    table.add(*cells, holds_if=near_95(covered, count))
    return table


def tables() -> Iterator[ResultsTable]:
    yield noise_table()
    yield shares_table()
    yield advice_table()
    yield censored_table()
