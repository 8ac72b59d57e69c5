"""Every result prints, plots, reports, and converts to a table and to JSON in the same way."""

import json

import numpy as np
import pandas as pd
import pytest
import simpy
from matplotlib.figure import Figure

import simmodels as sm
import variates as v
from variates.support.presentable import Presentable

E = v.Exponential
TIMES = E(mean=1).sample(200, 1)
MM1 = sm.Queue(arrival=E(mean=2), service=E(mean=1))
SHIFTS = sm.Queue(
    arrival=E(mean=2),
    service=E(mean=1),
    servers=sm.Schedule(servers=[1, 2], starts=[0, 5], period=10),
)
NETWORK = sm.Network(nodes={"desk": sm.Node(service=E(mean=1))}, arrivals={"desk": E(mean=2)})
FAST = {"seed": 1, "engine": "fast"}
MODELS = v.Distribution, v.ArrivalProcess, v.Series, v.Joint, sm.Network, sm.Schedule


def fit():
    return v.fit(TIMES, model=E)


def life(streams, law=MM1.service):
    return law.sample(1, streams["life"])[0]


def longer_life(streams):
    return life(streams) + E(mean=1).sample(1, streams["more"])[0]


def monte_carlo():
    return sm.monte_carlo(lambda a, b: a + b, {"a": E(mean=1), "b": E(mean=2)}, 500, seed=1)


def monitor():
    env = simpy.Environment()
    desk = simpy.Resource(env)
    watching = sm.Monitor(desk, every=1)
    desk.request()
    env.run(until=2)
    return watching


def replay():
    trace = v.Trace(gaps=2 * TIMES)
    return MM1.validate(replay=trace, customers=2000, **FAST).replay


RESULTS = {
    v.Fit: fit,
    v.FitIntervals: lambda: fit().intervals(),
    v.ShapeFit: lambda: v.fit_erlang_mixture(v.Gamma(shape=2, scale=1), orders=[2]),
    v.ArrivalFit: lambda: v.fit_arrivals(gaps=TIMES, model="poisson"),
    v.SeriesFit: lambda: v.fit_series(TIMES, model=E),
    v.JointFit: lambda: v.fit_joint({"a": TIMES, "b": TIMES[::-1]}, models={"a": E, "b": E}),
    sm.Solution: MM1.solve,
    sm.NetworkSolution: NETWORK.solve,
    sm.TimeVaryingSolution: lambda: SHIFTS.solve(every=5),
    sm.Simulation: lambda: MM1.simulate(customers=2000, **FAST),
    sm.NetworkSimulation: lambda: NETWORK.simulate(customers=2000, **FAST),
    sm.ByInterval: lambda: SHIFTS.simulate(until=10, every=5, **FAST).by_interval,
    sm.Validation: lambda: MM1.validate(customers=2000, **FAST),
    sm.Replay: replay,
    sm.Staffing: lambda: sm.staff(arrival=E(mean=1), service=E(mean=3), target=0.8, within=1),
    sm.Monitor: monitor,
    sm.Replications: lambda: sm.replicate(life, seed=1),
    sm.SteadyState: lambda: sm.steady_state(E(mean=1).sample(2000, 0)),
    sm.Study: lambda: sm.study(life, ["antithetic"], runs=128, seed=1),
    sm.Comparison: lambda: sm.compare({"a": life, "b": longer_life}, seed=1),
    sm.Selection: lambda: sm.select({"a": life, "b": longer_life}, best="max", tolerance=1, seed=1),
    sm.Uncertainty: lambda: sm.uncertainty(life, {"law": fit()}, seed=1, resamples=39),
    sm.MonteCarlo: monte_carlo,
    sm.Sensitivity: lambda: monte_carlo().sensitivity(),
    sm.Overflow: sm.TrafficLight(arrivals=v.Poisson(mean=8), green=10).solve,
    sm.Stock: lambda: sm.Inventory(demand=v.Poisson(mean=8), capacity=10).solve(20),
}


def test_every_kind_of_result_is_listed():
    public = [getattr(package, name) for package in (v, sm) for name in package.__all__]
    shown = {kind for kind in public if isinstance(kind, type) and issubclass(kind, Presentable)}
    assert {kind for kind in shown if not issubclass(kind, MODELS)} == RESULTS.keys()


@pytest.mark.parametrize("kind", RESULTS, ids=lambda kind: kind.__name__)
def test_a_result_prints_plots_and_converts(kind):
    result = RESULTS[kind]()
    assert type(result) is kind
    assert len(str(result).splitlines()) > 1
    assert "<table" in result._repr_html_()
    assert result.plot(Figure().add_subplot()).has_data()

    records = result.records()
    assert all(cell is None or np.isscalar(cell) for row in records for cell in row.values())
    assert list(pd.DataFrame(records).columns) == list(records[0])
    document = result.to_dict()
    assert json.loads(json.dumps(document, allow_nan=False)).keys() == document.keys()
