"""Each result that no command prints still has a summary that holds its own figures."""

import numpy as np
import pytest

import simmodels as sm
import variates as v
from simmodels.applications.inventory import Inventory
from simmodels.applications.traffic_light import TrafficLight
from simmodels.report.result_summaries import summarise
from variates.report.summaries import number

QUEUE = sm.Queue(arrival=v.Exponential(mean=2), service=1)


def cells(result):
    return {row[0]: row[1] for row in summarise(result).tables[0].rows}


def test_a_queue_and_its_solution():
    assert summarise(QUEUE).title == "M/D/1 queue at load 0.5"
    assert cells(QUEUE.solve())["mean wait"] == "0.5"


def test_estimates():
    simulation = QUEUE.simulate(customers=2000, seed=1, engine="fast")
    runs = sm.replicate(lambda streams: {"my_cost": streams["x"].uniforms(1)[0]}, 30, seed=1)
    state = sm.steady_state(np.random.default_rng(0).random(5000))
    assert cells(simulation)["mean wait"] == str(simulation.mean_wait)
    assert cells(runs) == {"my_cost": str(runs["my_cost"])}
    assert cells(state) == {"mean": str(state.mean)}


def test_the_applications():
    overflow = TrafficLight(arrivals=v.Poisson(mean=8), green=10).solve()
    stock = Inventory(demand=v.Poisson(mean=8), capacity=10).solve(15)
    assert cells(overflow)["mean overflow"] == number(overflow.mean_overflow)
    assert cells(stock)["fill rate"] == number(stock.fill_rate)


def test_anything_else_is_refused():
    with pytest.raises(v.InputError, match="no summary of a list"):
        summarise([])
