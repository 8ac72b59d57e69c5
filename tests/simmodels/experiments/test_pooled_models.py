"""Every experiment takes a system, and reads a model that has a pool through that pool alone."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pytest

import simmodels as sm
import variates as v
from simmodels.experiments import hooks
from simmodels.experiments.runs import Recorded

E = v.Exponential(mean=1)


def sales(scale, streams, price=E):
    prices = price.sample(1 + int(4 * streams["count"].uniforms(1)[0]), streams["price"])
    return scale * prices.sum(), float(prices.size)


def plain(scale, streams, price=E):
    return {"sale": sm.Ratio(*sales(scale, streams, price))}


@dataclass
class Shop:
    """A model and its own hooks. Its measure is in the records, and nowhere else."""

    scale: float
    default_measure = "sale"
    input_warnings = ()

    def __call__(self, streams, price=E):
        raise AssertionError("experiments run the replicated model")

    def replicated(self, model):
        return lambda streams, price=E: Recorded({"raw": 0.0}, (sales(self.scale, streams, price),))

    def pool(self, runs, records):
        tops, bottoms = np.array([np.mean(each, axis=0) for each in records]).T
        totals = {"sale": (tops, bottoms)}
        return replace(runs, observations={"sale": tops / bottoms}, _totals=totals, _runs=None)

    def has_companion(self):
        return False


hooks.model_hooks.register(Shop, lambda shop: shop)
FIT = v.fit(E.ppf((np.arange(40) + 0.5) / 40), model="Exponential")
EXPERIMENTS = {
    "replicate": lambda a, b: sm.replicate(a, 20, seed=1, technique="antithetic").estimate,
    "compare": lambda a, b: sm.compare({"a": a, "b": b}, 20, seed=1)["b"],
    "select": lambda a, b: sm.select({"a": a, "b": b}, best="max", tolerance=0.2, seed=1)["a"],
    "study": lambda a, b: sm.study(a, [], runs=32, against=b, seed=1).rows[-1].estimate,
    "uncertainty": lambda a, b: sm.uncertainty(a, {"price": FIT}, resamples=39, seed=1).estimate,
}


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_a_pooled_model_gives_what_its_ratios_would(name):
    pooled = EXPERIMENTS[name](Shop(1), Shop(2))
    expected = EXPERIMENTS[name](partial(plain, 1), partial(plain, 2))
    assert (pooled.low, pooled.high) == pytest.approx((expected.low, expected.high))


def desk(service):
    nodes = {"desk": sm.Node(service=v.Exponential(mean=service))}
    return sm.Network(nodes=nodes, arrivals={"desk": E})


OPTIONS = {"customers": 300, "engine": "simpy"}


@pytest.mark.parametrize(
    "system", [desk(0.2), sm.Queue(arrival=E, service=0.2)], ids=["network", "queue"]
)
def test_replicate_takes_a_system(system):
    result = sm.replicate(system, seed=1, **OPTIONS)
    assert result.mean_wait == sm.replicate(system.model(**OPTIONS), 10, seed=1).mean_wait


def test_study_takes_systems():
    result = sm.study(desk(0.2), [], runs=32, against=desk(0.1), seed=1, **OPTIONS)
    assert result.measure == "mean_wait"
    # M/M/1 waits are 0.05 and 0.0111. 4.1 standard errors give one false alarm in 1,000.
    difference = result["common random numbers"].estimate
    assert abs(difference.value - (0.05 - 0.01 / 0.9)) < 4.1 * difference.standard_error


@pytest.mark.parametrize("experiment", [sm.replicate, sm.study])
def test_a_model_of_ones_own_takes_no_options_of_queues(experiment):
    with pytest.raises(v.InputError, match="customers is not an option"):
        experiment(partial(plain, 1), customers=5)
