import math

import numpy as np
import pytest

import simmodels as sm
import variates as v
from validation.queue_references import markov_chain


def assert_confirmed(theory, simulated):
    for name, estimate in simulated.estimates.items():
        assert getattr(theory, name) in estimate.at(0.9999)


def test_traffic_light():
    light = sm.TrafficLight(arrivals=v.Poisson(mean=5), green=15, headway=2.1)
    overflow = light.solve()
    masses = markov_chain(v.Deterministic(7), v.Poisson(mean=5), 200)
    assert overflow.distribution.pmf(np.arange(200)) == pytest.approx(masses, abs=1e-10)
    assert not light.solve("moment-iteration").exact
    assert_confirmed(overflow, light.simulate(cycles=2000, seed=1))


def test_a_green_that_just_fits_its_last_vehicle():
    assert sm.TrafficLight(arrivals=v.Poisson(mean=1), green=6.6, headway=2.2).capacity == 3


@pytest.mark.parametrize("lead_time", [0, 2])
def test_ample_capacity_gives_the_classical_fill_rate(lead_time):
    inventory = sm.Inventory(demand=v.Poisson(mean=3), capacity=60, lead_time=lead_time)

    def short(periods):
        return v.Poisson(mean=3 * periods).expect(lambda d: np.maximum(d - 9, 0)) if periods else 0

    stock = inventory.solve(9)
    assert stock.fill_rate == pytest.approx(1 - (short(lead_time + 1) - short(lead_time)) / 3)
    assert stock.mean_backlog == pytest.approx(short(lead_time + 1))


def test_exponential_demand_has_a_closed_form():
    """Shortfall plus demand is a sojourn in D/M/1, which is exponential."""
    inventory = sm.Inventory(demand=v.Exponential(mean=1), capacity=1.25)
    ratio = inventory.solve(1).shortfall.sf(0)
    assert ratio == pytest.approx(math.exp(-1.25 * (1 - ratio)))
    assert inventory.level_for(fill_rate=0.99) == pytest.approx(
        math.log(100) / (1 - ratio), rel=1e-5
    )


def test_the_least_whole_level_and_its_simulation():
    inventory = sm.Inventory(demand=v.NegativeBinomial(n=3, mean=6), capacity=8, lead_time=2)
    level = inventory.level_for(fill_rate=0.9)
    assert inventory.solve(level - 1).fill_rate < 0.9 <= inventory.solve(level).fill_rate
    assert_confirmed(inventory.solve(level), inventory.simulate(level, periods=3000, seed=1))


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: sm.TrafficLight(arrivals=v.Poisson(mean=8), green=17, headway=2), "at least 18"),
        (lambda: sm.TrafficLight(arrivals=v.Poisson(mean=1), green=0.5), "at least 2"),
        (lambda: sm.TrafficLight(arrivals=v.Exponential(mean=1), green=9), "number of vehicles"),
        (lambda: sm.Inventory(demand=v.Poisson(mean=5), capacity=5), "above the mean demand"),
        (lambda: sm.Inventory(demand=1, capacity=2).level_for(fill_rate=95), "at most"),
        (lambda: sm.Inventory(demand=1, capacity=2).solve(-1), "0 or more"),
    ],
)
def test_bad_input(action, message):
    with pytest.raises(v.InputError, match=message):
        action()


def test_a_short_run_warns():
    with pytest.warns(v.VariatesWarning, match="too short"):
        sm.TrafficLight(arrivals=v.Poisson(mean=2.9), green=3).simulate(
            cycles=10, replications=2, seed=1
        )
