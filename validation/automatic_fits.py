"""What `variates.fit` makes, with no options, of plain samples and of measured ones."""

import warnings
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy

import variates as v
from validation.measurements import column
from validation.table import Table

SEEDS = range(30)


def tables() -> Iterator[Table]:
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


def _plain() -> Table:
    table = Table(
        "Plain samples get plain models",
        ["Source", "Single family", "Winners"],
        f"Samples of 1,000 for {len(SEEDS)} seeds; at least 90% must get a single family.",
    )
    for source in (v.Exponential(mean=2), v.Gamma(shape=3, scale=2), v.Poisson(mean=8)):
        fits = [_fit(source.sample(1000, seed)) for seed in SEEDS]
        share = float(np.mean([_is_single(fit) for fit in fits]))
        winners = ", ".join(f"{k} ({n})" for k, n in Counter(f.name for f in fits).most_common())
        table.add(source, f"{share:.0%}", winners, holds=share >= 0.9)
    return table


def _distances() -> Table:
    table = Table(
        "Measured samples",
        ["Sample", "Model", "Measure", "Found", "Target"],
        "KS is worked out here, on the values as recorded. The packet model has at most 32 parts.",
    )
    packets = column("bellcore_paug89_100k.csv", "size_bytes")
    for name, sample, cap, target in (
        ("Bellcore packet sizes", packets, 32, 0.005),
        ("Old Faithful eruptions", column("old_faithful.csv", "eruptions"), None, 0.06),
        ("Bank service times", column("bank_service_times.csv", "service_s"), None, 0.01),
    ):
        fit = _fit(sample, max_components=cap)
        values, counts = np.unique(sample, return_counts=True)
        shares, model = counts / sample.size, fit.distribution
        above = np.cumsum(shares) - model.cdf(values)
        ks = float(np.abs([above, above - shares + model.pmf(values)]).max())
        table.add(name, fit.name, "KS", f"{ks:.3g}", target, holds=ks <= target)
        if cap:
            accuracy = float(np.sqrt(shares @ (shares - model.pmf(values)) ** 2))
            holds = accuracy <= 0.0002 and len(model.parameters["components"]) <= cap
            table.add(name, fit.name, "accuracy", f"{accuracy:.3g}", 0.0002, holds=holds)
    return table


def _held_out() -> Table:
    table = Table(
        "Bank service times: a held-out half",
        ["Model", "Mean log-likelihood", "Best single family", "Its mean log-likelihood"],
        "Fitted to a random half, and scored on the other by the probability of each whole second.",
    )
    sample = np.random.default_rng(0).permutation(column("bank_service_times.csv", "service_s"))
    fit, rest = _fit(sample[::2]), sample[1::2]

    def score(candidate: v.Fit) -> float:
        sf = candidate.distribution.sf
        with np.errstate(divide="ignore"):
            return float(np.mean(np.log(sf(rest - 0.5) - sf(rest + 0.5))))

    single = max(filter(_is_single, fit.candidates), key=score)
    table.add(fit.name, score(fit), single.name, score(single), holds=score(fit) > score(single))
    return table


def _fans() -> Table:
    table = Table(
        "Fan lifetimes, 58 of 70 censored: beside SciPy",
        ["Family", "Log-likelihood", "SciPy's", "Median", "SciPy's"],
        "The likelihood must be no lower than SciPy's, and the median within 0.1% of it.",
    )
    hours, running = (
        column("genfan_censored.csv", "hours"),
        column("genfan_censored.csv", "status") == 0,
    )
    stats = scipy.stats
    for ours, theirs in (
        (v.Exponential, stats.expon),
        (v.Weibull, stats.weibull_min),
        (v.Lognormal, stats.lognorm),
        (v.Gamma, stats.gamma),
    ):
        fit = _fit(hours, censored=running, model=ours)
        peer = theirs(*theirs.fit(stats.CensoredData.right_censored(hours, running), floc=0))
        likelihood = float(peer.logpdf(hours[~running]).sum() + peer.logsf(hours[running]).sum())
        medians = fit.distribution.ppf(0.5), float(peer.median())
        holds = fit.log_likelihood > likelihood - 1e-6 and abs(medians[0] / medians[1] - 1) < 1e-3
        table.add(fit.name, fit.log_likelihood, likelihood, *medians, holds=holds)
    return table


def _patience() -> Table:
    waits = column("bank_patience_censored.csv", "wait_s")
    served = column("bank_patience_censored.csv", "abandoned") == 0
    fit, times = _fit(waits, censored=served), np.array([5, 10, 30, 60, 120, 180, 240, 360, 480])
    table = Table(
        "Callers' patience, 78% censored: beside the Kaplan-Meier curve",
        ["Seconds", "Still waiting", "Kaplan-Meier", "From", "To"],
        f"The model is {fit.name}. It must lie in SciPy's 99.5% interval at each time, which makes "
        "about 95% for all together.",
    )
    curve = scipy.stats.ecdf(scipy.stats.CensoredData.right_censored(waits, served)).sf
    with warnings.catch_warnings(action="ignore"):  # the interval is undefined at the last step
        band = curve.confidence_interval(0.995)
    for time in times:
        model = fit.distribution.sf(time + 0.5)  # waits are recorded to the second
        estimate, low, high = (float(c.evaluate(time)) for c in (curve, band.low, band.high))
        figures = (f"{figure:.4f}" for figure in (model, estimate, low, high))
        table.add(time, *figures, holds=low <= model <= high)
    return table
