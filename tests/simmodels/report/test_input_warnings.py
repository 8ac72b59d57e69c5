"""Every result that was built from a fit repeats that fit's warnings, once."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import simmodels as sm
import variates as v
from simmodels.queues.staffing.backtest_results import Backtest
from simmodels.report import command_pages, script_summaries
from variates.report import page
from variates.support.presentable import Presentable

pytestmark = pytest.mark.filterwarnings("ignore::variates.VariatesWarning")

DOUBT = "too doubtful"
GAP = v.Exponential(mean=2)
SHORT = {"customers": 200, "seed": 1, "engine": "fast"}
FEW = {"replications": 2, "resamples": 39, "runs_per_resample": 2}
SURGERY = Path(__file__).parents[3] / "examples" / "surgery.py"
# These are built from data or from a SimPy model, or are fits with warnings of their own.
WITHOUT_FITS = {v.Fit, v.ShapeFit, v.ArrivalFit, v.SeriesFit, v.JointFit}
WITHOUT_FITS |= {sm.Monitor, sm.SteadyState, sm.Schedule}


def doubted(fit):
    return replace(fit, warnings=(DOUBT,))


@cache
def fit(model=v.Exponential):
    return doubted(v.fit([0, 1, 2, 1] * 10 if model is v.Poisson else [0.5, 1.5] * 20, model=model))


def queue(**options):
    return sm.Queue(arrival=GAP, service=fit(), **options)


def network():
    return sm.Network(nodes={"desk": sm.Node(service=fit())}, arrivals={"desk": GAP})


def shifts():
    return queue(servers=sm.Schedule(servers=[1, 2], starts=[0, 1], period=2))


def scenarios():
    return {"known": sm.Queue(arrival=GAP, service=1.9), "fitted": queue(servers=3)}


def script():
    return sm.Script(SURGERY, inputs={"consult": fit()})


def monte_carlo():
    return sm.monte_carlo(lambda a, b: a + b, {"a": fit(), "b": GAP}, 100, seed=1)


def light():
    return sm.TrafficLight(arrivals=fit(v.Poisson), green=3)


def shop():
    return sm.Inventory(demand=fit(v.Poisson), capacity=3)


def plan_ahead():
    goal = {"mean_wait": 0.2, "customers": 300, "replications": 4, "seed": 1}
    return sm.staff(arrival=forecast(), service=fit().distribution, **goal)


def backtest():
    dates = np.datetime64("2024-01-01") + np.arange(14)
    arrival = v.fit_arrivals(dates, counts=[8, 12] * 7, unit="h")
    goal = {"mean_wait": 1, "customers": 300, "replications": 4, "seed": 1}
    return sm.staff(arrival=arrival, service=fit(), **goal).backtest


def forecast():
    dates = np.datetime64("2024-01-01") + np.arange(21)
    return doubted(v.fit_arrivals(dates, counts=[80, 120, 95] * 7)).forecast(days=2)


RESULTS = [
    (v.FitIntervals, lambda: fit().intervals()),
    (v.Forecast, forecast),
    (sm.Network, network),
    (sm.Solution, lambda: queue().solve()),
    (sm.NetworkSolution, lambda: network().solve()),
    (sm.TimeVaryingSolution, lambda: shifts().solve()),
    (sm.Simulation, lambda: queue().simulate(**SHORT)),
    (sm.NetworkSimulation, lambda: network().simulate(**SHORT)),
    (sm.ByInterval, lambda: queue().simulate(until=4, every=2, seed=1).by_interval),
    (sm.Validation, lambda: queue().validate(**SHORT)),
    (sm.Staffing, lambda: sm.staff(arrival=GAP, service=fit(), target=0.8, within=1, seed=1)),
    (sm.Staffing, plan_ahead),
    (Backtest, backtest),
    (sm.Simulation, lambda: sm.Queue(arrival=forecast(), service=1, until=9).simulate(seed=1)),
    (sm.Replications, lambda: sm.replicate(queue().model(customers=200), 2, seed=1)),
    (sm.Replications, lambda: sm.replicate(script(), 2, seed=1)),
    (sm.Comparison, lambda: sm.compare(scenarios(), 2, **SHORT)),
    (sm.Selection, lambda: sm.select(scenarios(), best="min", tolerance=9, **SHORT)),
    (sm.Uncertainty, lambda: sm.uncertainty(lambda _, x: x.mean(), {"x": fit()}, seed=1, **FEW)),
    (sm.Uncertainty, lambda: queue().uncertainty(**FEW, **SHORT)),
    (sm.MonteCarlo, monte_carlo),
    (sm.Sensitivity, lambda: monte_carlo().sensitivity()),
    (sm.Replay, lambda: queue().validate(replay=v.Trace(gaps=[1, 3] * 20), **SHORT).replay),
    (sm.Study, lambda: sm.study(scenarios()["known"], [], against=queue(), runs=32, **SHORT)),
    (sm.Study, lambda: sm.study(script(), [], runs=32, measure="doctor.mean_wait", seed=1)),
    (sm.Overflow, lambda: light().solve()),
    (sm.Stock, lambda: shop().solve(5)),
    (sm.Replications, lambda: light().simulate(cycles=20, replications=2, seed=1)),
    (sm.Replications, lambda: shop().simulate(5, periods=20, replications=2, seed=1)),
]


def test_every_kind_of_result_is_listed():
    public = [getattr(package, name) for package in (v, sm) for name in package.__all__]
    shown = {kind for kind in public if isinstance(kind, type) and issubclass(kind, Presentable)}
    models = v.Distribution, v.ArrivalProcess, v.Series, v.Joint
    results = {kind for kind in shown if not issubclass(kind, models)}
    assert results - WITHOUT_FITS <= {kind for kind, _ in RESULTS}


@pytest.mark.parametrize(("kind", "build"), RESULTS, ids=[kind.__name__ for kind, _ in RESULTS])
def test_a_result_repeats_the_warning_of_its_fit(kind, build, tmp_path, monkeypatch):
    monkeypatch.setattr(page, "charts", lambda result: {})  # they take long to draw
    result = build()
    assert isinstance(result, kind)
    result.report(tmp_path / "page.html")
    for text in str(result), result._repr_html_(), (tmp_path / "page.html").read_text("utf-8"):
        assert text.count(f" {DOUBT}") == 1  # the code that builds a forecast has it in quotes


def test_so_does_the_page_of_a_script_with_one_scenario(tmp_path, monkeypatch):
    monkeypatch.setattr(page, "charts", lambda result: {})
    runs = {"": sm.replicate(script(), 2, seed=1)}
    summary = script_summaries.of_command(runs, None, {})
    command_pages.write(summary, [script_summaries.Scenarios(runs)], tmp_path / "page.html")
    assert (tmp_path / "page.html").read_text("utf-8").count(DOUBT) == 1
