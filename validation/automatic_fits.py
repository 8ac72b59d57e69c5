"""What `variates.fit` makes, with no options, of plain samples and of measured ones."""

import functools
import warnings
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy

import variates as v
from validation import ResultsTable, above, at_least, at_most, below, between
from validation.measurements import column

SEEDS = range(30)
PACKETS = "bellcore_paug89_100k.csv", "size_bytes"
PACKET_COMPONENTS = 32  # Strelen's budget for his packet sizes


def tables() -> Iterator[ResultsTable]:
    yield _plain()
    yield _distances()
    yield _held_out()
    yield _fans()
    yield _patience()


def _fit(*arguments: Any, **options: Any) -> v.Fit:
    with warnings.catch_warnings(action="ignore", category=v.VariatesWarning):
        return v.fit(*arguments, **options)


def _is_single(fit: v.Fit) -> bool:
    return not isinstance(fit.distribution, v.Mixture | v.Histogram | v.Discrete)


def _plain() -> ResultsTable:
    table = ResultsTable(
        "Plain samples get plain models",
        ["Source", "Single family", "Winners"],
        f"Samples of 1,000 for {len(SEEDS)} seeds.",
    )
    for source in (v.Exponential(mean=2), v.Gamma(shape=3, scale=2), v.Poisson(mean=8)):
        fits = [_fit(source.sample(1000, seed)) for seed in SEEDS]
        share = float(np.mean([_is_single(fit) for fit in fits]))
        winners = ", ".join(f"{k} ({n})" for k, n in Counter(f.name for f in fits).most_common())
        table.add(source, f"{share:.0%}", winners, holds_if=at_least("share", share, 0.9))
    return table


@functools.cache
def _measured_fit(file: str, header: str) -> v.Fit:
    most = PACKET_COMPONENTS if (file, header) == PACKETS else None
    return _fit(column(file, header), max_components=most)


def _distances() -> ResultsTable:
    table = ResultsTable(
        "Measured samples",
        ["Sample", "Measure", "Model", "Found"],
        "KS and the accuracy are worked out here, on the values as recorded.",
    )
    for name, source, measure, limit in (
        ("Bellcore packet sizes", PACKETS, "KS", 0.005),
        ("Bellcore packet sizes", PACKETS, "accuracy", 0.0002),
        ("Old Faithful eruptions", ("old_faithful.csv", "eruptions"), "KS", 0.06),
        ("Bank service times", ("bank_service_times.csv", "service_s"), "KS", 0.01),
    ):
        with table.needing_data(name, measure):
            fit = _measured_fit(*source)
            model = fit.distribution
            values, counts = np.unique(column(*source), return_counts=True)
            shares = counts / counts.sum()
            if measure == "KS":
                after = np.cumsum(shares) - model.cdf(values)
                before = after - shares + model.pmf(values)
                found = float(np.abs([before, after]).max())
            else:
                found = float(np.sqrt(shares @ (shares - model.pmf(values)) ** 2))
            criteria = [at_most(measure, found, limit)]
            if source == PACKETS:
                components = len(model.parameters["components"])
                criteria.append(at_most("components", components, PACKET_COMPONENTS))
            table.add(name, measure, fit.name, f"{found:.3g}", holds_if=criteria)
    return table


def _held_out() -> ResultsTable:
    table = ResultsTable(
        "Bank service times: a held-out half",
        ["Model", "Mean log-likelihood", "Best single family", "Its mean log-likelihood"],
        "Fitted to a random half, and scored on the other by the probability of each whole second.",
    )

    def score(candidate: v.Fit) -> float:
        sf = candidate.distribution.sf
        with np.errstate(divide="ignore"):
            return float(np.mean(np.log(sf(rest - 0.5) - sf(rest + 0.5))))

    with table.needing_data():
        sample = np.random.default_rng(0).permutation(column("bank_service_times.csv", "service_s"))
        fit = _fit(sample[::2])
        rest = sample[1::2]
        single = max(filter(_is_single, fit.candidates), key=score)
        better = above("mean log-likelihood", score(fit), score(single))
        table.add(fit.name, score(fit), single.name, score(single), holds_if=better)
    return table


def _fans() -> ResultsTable:
    table = ResultsTable(
        "Fan lifetimes, 58 of 70 censored: beside SciPy",
        ["Family", "Log-likelihood", "SciPy's", "Median", "SciPy's"],
        "Both maximise the censored likelihood of the same family.",
    )
    stats = scipy.stats
    for ours, theirs in (
        (v.Exponential, stats.expon),
        (v.Weibull, stats.weibull_min),
        (v.Lognormal, stats.lognorm),
        (v.Gamma, stats.gamma),
    ):
        with table.needing_data(ours.__name__):
            hours = column("genfan_censored.csv", "hours")
            running = column("genfan_censored.csv", "status") == 0
            fit = _fit(hours, censored=running, model=ours)
            peer = theirs(*theirs.fit(stats.CensoredData.right_censored(hours, running), floc=0))
            peers = float(peer.logpdf(hours[~running]).sum() + peer.logsf(hours[running]).sum())
            medians = fit.distribution.ppf(0.5), float(peer.median())
            criteria = [
                below("SciPy's log-likelihood − ours", peers - fit.log_likelihood, 1e-6),
                below("medians' relative difference", abs(medians[0] / medians[1] - 1), 1e-3),
            ]
            table.add(fit.name, fit.log_likelihood, peers, *medians, holds_if=criteria)
    return table


@functools.cache
def _patience_curves() -> tuple[v.Fit, Any, Any]:
    """Our fit, and SciPy's Kaplan-Meier curve with its band."""
    waits = column("bank_patience_censored.csv", "wait_s")
    served = column("bank_patience_censored.csv", "abandoned") == 0
    curve = scipy.stats.ecdf(scipy.stats.CensoredData.right_censored(waits, served)).sf
    with warnings.catch_warnings(action="ignore"):  # the interval is undefined at the last step
        band = curve.confidence_interval(0.995)
    return _fit(waits, censored=served), curve, band


def _patience() -> ResultsTable:
    table = ResultsTable(
        "Callers' patience, 78% censored: beside the Kaplan-Meier curve",
        ["Seconds", "Model", "Still waiting", "Kaplan-Meier"],
        "The limits are SciPy's 99.5% interval at each time, which makes about 95% for all.",
    )
    for time in (5, 10, 30, 60, 120, 180, 240, 360, 480):
        with table.needing_data(time):
            fit, curve, band = _patience_curves()
            share = fit.distribution.sf(time + 0.5)  # waits are recorded to the second
            estimate, low, high = (float(c.evaluate(time)) for c in (curve, band.low, band.high))
            inside = between("still waiting", share, low, high)
            table.add(time, fit.name, f"{share:.4f}", f"{estimate:.4f}", holds_if=inside)
    return table
