"""Whether series and joint inputs have the correlations asked for, and their fits find them."""

import math
import warnings
from collections.abc import Iterator

import numpy as np
from scipy import signal, stats

import variates as v
from validation import ResultsTable, at_least, at_most, is_true, measurements
from variates.support.arrays import Floats

ROWS = 1_000_000
SAMPLES = 200
FALSE_ALARM = 0.001  # of a row that counts samples
NORMAL = v.Normal(mean=0, sd=1)
MARGINALS = {
    "Pareto, no mean": v.Pareto(shape=0.8, scale=1),
    "Bernoulli 0.3": v.Bernoulli(p=0.3),
    "Poisson 2": v.Poisson(mean=2),
    "Poisson 500": v.Poisson(mean=500),
    "60% zeros, exponential": v.Mixture([v.Deterministic(0), v.Exponential(mean=2)], [0.6, 0.4]),
}


def tables() -> Iterator[ResultsTable]:
    yield joint_inputs()
    yield series()
    yield lognormal_series()
    with warnings.catch_warnings(action="ignore", category=v.VariatesWarning):
        fits = [orders(), copula_check(), real_data()]
    yield from fits


def spearman(first: Floats, second: Floats) -> float:
    return float(stats.spearmanr(first, second).statistic)


def autoregression(coefficients: list[float], size: int, rng: np.random.Generator) -> Floats:
    """A normal autoregression from SciPy's filter, after a warm-up."""
    noise = rng.normal(size=size + 500)
    return signal.lfilter([1], [1, *np.negative(coefficients)], noise)[-size:]


def joint_inputs() -> ResultsTable:
    table = ResultsTable(
        "Rank correlations of joint inputs",
        ["Correlation of every pair", "Worst error"],
        f"SciPy's spearmanr on {ROWS:,} rows of five marginals: {'; '.join(MARGINALS)}. "
        "Sampling alone gives each pair a standard error of up to 0.001.",
    )
    for correlation in (-0.15, 0.3, 0.7):
        joint = v.Joint(MARGINALS, correlation)
        seen = stats.spearmanr(np.column_stack(list(joint.sample(ROWS, 1).values()))).statistic
        error = np.abs(seen - joint.correlation).max()
        table.add(f"{correlation:g}", error, holds_if=at_most("error", error, 0.01))
    return table


def series() -> ResultsTable:
    wanted = [-0.35, 0.4]
    table = ResultsTable(
        "Rank autocorrelations of series",
        ["Marginal", "Worst error"],
        f"Asked for {wanted} at lags 1 and 2. SciPy's ranks of {ROWS:,} values, at those lags and "
        "at the next three, which the model implies.",
    )
    for name, marginal in MARGINALS.items():
        model = v.Series(marginal, wanted)
        ranks = stats.rankdata(model.sample(ROWS, 1))
        seen = np.array([np.corrcoef(ranks[lag:], ranks[:-lag])[0, 1] for lag in range(1, 6)])
        error = np.abs(seen - [*wanted, *model.autocorrelation(5)[2:]]).max()
        table.add(name, error, holds_if=at_most("error", error, 0.01))
    return table


def lognormal_series() -> ResultsTable:
    table = ResultsTable(
        "Pearson's autocorrelation of a lognormal series",
        ["Rank autocorrelation", "Closed form", "Sample"],
        f"At lag 1, in {ROWS:,} values with sigma = 0.5. The closed form is (exp(c / 4) - 1) / "
        "(exp(1 / 4) - 1), for the normals' c = 2 sin(π r / 6).",
    )
    for rank in (-0.8, 0.5, 0.9):
        path = v.Series(v.Lognormal(mu=0, sigma=0.5), rank).sample(ROWS, 1)
        exact = math.expm1(2 * math.sin(math.pi * rank / 6) / 4) / math.expm1(1 / 4)
        seen = np.corrcoef(path[1:], path[:-1])[0, 1]
        table.add(f"{rank:g}", exact, seen, holds_if=at_most("error", abs(seen - exact), 0.01))
    return table


def orders() -> ResultsTable:
    table = ResultsTable(
        "The order that fit_series chooses",
        ["Data", "Right order", "Warned"],
        f"Shares of {SAMPLES} samples, fitted with their marginal given. Flags mark the top tenth "
        "of a normal autoregression. No warning is due.",
    )
    rng = np.random.default_rng(1)
    least_for_independent = 1 - stats.binom.isf(FALSE_ALARM, SAMPLES, 0.01) / SAMPLES
    for name, coefficients, size, is_flag in [
        ("independent, n = 60", [], 60, False),
        ("independent, n = 1,000", [], 1000, False),
        ("independent flags, n = 200", [], 200, True),
        ("AR(1) at -0.5, n = 300", [-0.5], 300, False),
        ("AR(1) at 0.9, n = 2,000", [0.9], 2000, False),
        ("AR(2) at 0.5 and -0.3, n = 1,000", [0.5, -0.3], 1000, False),
        ("flags of AR(1) at 0.6, n = 2,000", [0.6], 2000, True),
    ]:
        fits = []
        for _ in range(SAMPLES):
            path = autoregression(coefficients, size, rng)
            values = path > np.quantile(path, 0.9) if is_flag else path
            fits.append(v.fit_series(values, model=v.Bernoulli(p=0.1) if is_flag else NORMAL))
        right = sum(found.process.order == len(coefficients) for found in fits) / SAMPLES
        warned = sum(bool(found.warnings) for found in fits) / SAMPLES
        least = 0.85 if coefficients else least_for_independent
        criteria = [at_least("right", right, least), at_most("warned", warned, 0.03)]
        table.add(name, right, warned, holds_if=criteria)
    return table


def copula_check() -> ResultsTable:
    table = ResultsTable(
        "The copula check of fit_joint",
        ["Pairs", "Warned"],
        f"Shares of {SAMPLES} samples of 1,000 pairs.",
    )
    rng = np.random.default_rng(1)
    most_false = stats.binom.isf(FALSE_ALARM, SAMPLES, 0.001) / SAMPLES
    for name, source, is_normal in [
        ("normal at 0.3", stats.multivariate_normal(cov=[[1, 0.3], [0.3, 1]]), True),
        ("normal at 0.95", stats.multivariate_normal(cov=[[1, 0.95], [0.95, 1]]), True),
        ("Student's, 2 degrees, at 0.5", stats.multivariate_t(shape=[[2, 1], [1, 2]], df=2), False),
    ]:
        samples = (source.rvs(1000, random_state=rng).T for _ in range(SAMPLES))
        fits = [
            v.fit_joint({"a": a, "b": b}, models={"a": NORMAL, "b": NORMAL}) for a, b in samples
        ]
        warned = sum(bool(found.misfits) for found in fits) / SAMPLES
        if is_normal:
            table.add(name, warned, holds_if=at_most("warned", warned, most_false))
        else:
            table.add(name, warned, holds_if=at_least("warned", warned, 0.9))
    return table


def real_data() -> ResultsTable:
    table = ResultsTable(
        "Series and joint inputs fitted to measured data",
        ["Data", "Rank correlation", "In the model's draws"],
        f"With no options, and SciPy's spearmanr on the data and on {ROWS:,} draws.",
    )
    with table.needing_data("Old Faithful: a wait and the next"):
        waits = measurements.column("old_faithful.csv", "waiting")
        path = v.fit_series(waits).process.sample(ROWS, 1)
        seen = spearman(waits[1:], waits[:-1])
        drawn = spearman(path[1:], path[:-1])
        close = at_most("error", abs(drawn - seen), 0.01)
        table.add("Old Faithful: a wait and the next", seen, drawn, holds_if=close)
    for name, file, headers in [
        ("Old Faithful: eruption and wait", "old_faithful.csv", ["eruptions", "waiting"]),
        ("Azure: tokens in and out", "azure_llm_conv.csv", ["context_tokens", "generated_tokens"]),
    ]:
        with table.needing_data(name):
            columns = {header: measurements.column(file, header) for header in headers}
            found = v.fit_joint(columns)
            seen = spearman(*columns.values())
            drawn = spearman(*found.process.sample(ROWS, 1).values())
            close = at_most("error", abs(drawn - seen), 0.01)
            told = is_true("the clusters are warned of", bool(found.misfits))
            table.add(name, seen, drawn, holds_if=[close, told])
    return table
