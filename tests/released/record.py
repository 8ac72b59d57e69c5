"""Record what a release saves and gives, for tests/test_released_files.py.

    PYTHONPATH=RELEASE python tests/released/record.py NAME

RELEASE is a checkout of the release. The files go to a new folder with that NAME.
"""

import itertools
import json
import pickle
import runpy
import shutil
import sys
from pathlib import Path

import numpy as np
import scipy.stats

import simmodels as sm
import variates as v

COUNT = 6  # enough values to pass the end of the uniforms given to `starting_with`
LEVELS = [0.01, 0.3, 0.77, 0.999]

DISTRIBUTIONS = [
    "Beta(a=2, b=3.5)",
    "Binomial(n=12, p=0.3)",
    "Coxian(rates=[1, 3], continuation=[0.4])",
    "Deterministic(2.5)",
    "Discrete([1, 2.5, 7], [3, 2, 1])",
    "DiscreteTrapezoid(start=2, length=9, a=0.2)",
    "DiscreteUniform(low=-2, high=6)",
    "Empirical([3, 1, 3, 8])",
    "Erlang(k=3, mean=2)",
    "Exponential(rate=4)",
    "Gamma(shape=2.5, scale=2)",
    "Geometric(p=0.2)",
    "Geometric(mean=1e7)",
    "Histogram([0, 1, 5], [3, 1])",
    "Hyperexponential(means=[1, 5], weights=[3, 1])",
    "Lognormal(mean=10, sd=4)",
    "MixedErlang(orders=[1, 4], means=[1, 5], weights=[3, 1])",
    "NegativeBinomial(n=2.5, p=0.4)",
    "NegativeBinomial(n=2.5, mean=6)",
    "Normal(mean=1, sd=2)",
    "Pareto(shape=2.5, scale=3)",
    "PhaseType([0.6, 0.3], [[-2, 1], [0.5, -4]])",
    "Poisson(mean=4)",
    "Triangular(low=1, mode=2, high=9)",
    "Uniform(low=2, high=6)",
    "Weibull(shape=1.5, scale=10)",
    "Gamma(shape=2, scale=1).shift(3)",
    "Beta(a=2, b=3).scale(8)",
    "Normal(mean=1, sd=2).truncate(low=0)",
    "Weibull(shape=2, scale=3).truncate(low=1, high=4).scale(2).shift(1)",
    "Poisson(mean=4).shift(1)",
    "Poisson(mean=4).scale(0.5)",
    "Poisson(mean=4).truncate(low=2, high=7)",
    "Mixture([Deterministic(0), Exponential(mean=8).shift(1)], [3, 7])",
    "Mixture([Poisson(mean=2), Geometric(p=0.3).shift(5)], [1, 2])",
    "Mixture([Normal(mean=0, sd=1), Normal(mean=4, sd=1)]).truncate(low=-1)",
    "from_scipy('fisk', c=4, loc=1, scale=2)",
    "from_scipy('betabinom', n=10, a=2, b=3)",
    "Bernoulli(p=0.3)",
    "Gumbel(location=1, scale=2)",
    "InterpolatedEmpirical([3, 1, 4, 8])",
    "InverseGamma(shape=3, scale=2)",
    "InverseGaussian(mean=2, shape=3)",
    "JohnsonSB(gamma=0.5, delta=1.2, low=0, high=9)",
    "JohnsonSU(gamma=0.5, delta=1.2, location=1, scale=2)",
    "Laplace(location=1, scale=2)",
    "LogLogistic(shape=3, scale=2)",
    "Logistic(location=1, scale=2)",
    "PearsonVI(a=2, b=4, scale=3)",
    "Pert(low=1, mode=2, high=9)",
    "QuantileSpline([0.1, 0.5, 0.9], [1, 2, 6], low=0)",
    "Gamma(shape=2, scale=1).reflect()",
    "Lognormal(mean=10, sd=4).round()",
]
PROCESSES = [
    "RenewalProcess(Gamma(shape=2, scale=1))",
    "PoissonProcess(rate=2)",
    "PoissonProcess(rate=9, until=400)",
    "PoissonProcess(rates=[0, 3], starts=[0, 8], period=24, batch=Poisson(mean=1).shift(1))",
    "PoissonProcess(rate=1, busyness=Busyness(day=4, day_sd=0.2, wander_sd=0.1, wander_time=2))",
    "MarkovArrivalProcess([[-1.5, 0.3], [0.1, -9.1]], [[1, 0.2], [0, 9]])",
    "MarkovRenewalProcess([[9, 1], [2, 3]], [Exponential(mean=1), 4])",
    "Trace(gaps=[2, 1, 0, 5, 3, 1, 1, 4])",
    "Series(Gamma(shape=2, scale=1), [0.5, 0.3])",
]


def cases():
    """Everything to pickle, by name."""
    streams = v.Streams(seed=7)
    leading = streams.starting_with({"service": [0.1, 0.5, 0.9]})
    gamma = v.Gamma(shape=2.5, scale=2)

    drawn = gamma.generator(streams["service"])
    drawn.draw()
    sampled = v.Poisson(mean=4).generator(streams.replication(2).antithetic()["demand"])
    sampled.sample(1000)
    within_leading = gamma.generator(leading["service"])
    within_leading.draw()

    renewal = v.RenewalArrivals(gamma, rng=streams["orders"])
    daily = v.PoissonArrivals(rates=[0.2, 1.5], starts=[0, 2], period=3, rng=streams["calls"])
    urgent, routine = daily.split([1, 3], rng=streams["triage"])

    items = {text: v.parse(text) for text in DISTRIBUTIONS + PROCESSES}
    items["joint"] = v.Joint({"a": gamma, "b": v.Poisson(mean=4)}, 0.6)
    for name in *PROCESSES, "joint":
        items[f"generator of {name}"] = path = items[name].generator(streams["path"])
        path.draw()
    for name in PROCESSES[:-1]:
        items[f"arrivals of {name}"] = items[name].arrivals(streams["path"])

    return items | {
        "frozen SciPy density": v.from_scipy(scipy.stats.lognorm(0.5, scale=3)),
        "frozen SciPy count": v.from_scipy(scipy.stats.nbinom(3, 0.4, loc=2)),
        "SciPy table": v.from_scipy(scipy.stats.rv_discrete(values=([1, 4], [0.3, 0.7]))),
        "streams": streams,
        "streams of a replication": streams.replication(3).replication(1),
        "antithetic streams": streams.antithetic(),
        "streams with leading uniforms": leading,
        "antithetic streams with leading uniforms": leading.antithetic(),
        "recording streams": streams.recording(),
        "stream": streams.replication(3)["repairs"],
        "generator after a draw": drawn,
        "generator after a sample": sampled,
        "generator within its leading uniforms": within_leading,
        "renewal arrivals": renewal,
        "constant arrivals": v.RenewalArrivals(2.5, rng=1),
        "Poisson arrivals": v.PoissonArrivals(rate=2, rng=1),
        "periodic Poisson arrivals": daily,
        "merged arrivals": renewal.merge(daily),
        "split arrivals": urgent,
        "split arrivals, merged again": urgent.merge(routine),
    }


def values_of(item):
    """The numbers that an object gives next. Earlier records depend on this: only add kinds."""
    if isinstance(item, v.Distribution):
        return [item.mean(), *item.ppf(LEVELS).tolist(), *item.sample(COUNT, rng=1).tolist()]
    if isinstance(item, v.Streams):
        return item["service"].uniforms(COUNT).tolist()
    if isinstance(item, v.Stream):
        return item.uniforms(COUNT).tolist()
    if isinstance(item, v.ArrivalProcess | v.Series | v.Joint):
        item = item.generator(1)
    values = list(itertools.islice(item, COUNT))
    return [x for value in values for x in (value.values() if isinstance(value, dict) else [value])]


def waits_of(template):
    """The waits in a busy queue, by a copy of the SimPy template. Never change this either."""
    copy = runpy.run_path(str(template))
    inputs = {"arrival": v.Exponential(mean=1), "service": v.Gamma(shape=2, scale=0.95)}
    waits = {}
    station = copy.get("Station", sm.Queue)  # only the first release's template imports it
    for name, kind in {"station": station, "queue": sm.Queue}.items():
        rows = []
        queue = kind(**inputs, servers=2)
        copy["run"](queue, v.Streams(seed=7), 40, lambda *row, rows=rows: rows.append(row))
        waits[name] = np.array(rows)[:, 2].tolist()
    return waits


def main():
    folder = Path(__file__).parent / sys.argv[1]
    folder.mkdir()  # fails rather than write over a release's record
    template = folder / "simpy_queue.py"
    shutil.copyfile(Path(sm.__file__).parent / "simulation" / template.name, template)
    items = cases()
    pickles = {name: pickle.dumps(item, protocol=4) for name, item in items.items()}
    (folder / "objects.pickle").write_bytes(pickle.dumps(pickles, protocol=4))
    expected = {
        name: {"repr": repr(item), "values": values_of(item)} for name, item in items.items()
    }
    seeded = runpy.run_path(str(Path(__file__).with_name("seeded_runs.py")))
    runs = {case: seeded["results_of"](case) for case in seeded["CASES"]}
    records = {"objects.json": expected, "waits.json": waits_of(template), "runs.json": runs}
    for name, record in records.items():
        lines = [f" {json.dumps(key)}: {json.dumps(value)}" for key, value in record.items()]
        (folder / name).write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    main()
