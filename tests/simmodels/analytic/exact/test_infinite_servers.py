"""Pure delays against Poisson counts and quadrature."""

import math

import numpy as np
import pytest
import scipy

import simmodels as sm
import variates as v

M = v.Exponential(mean=1)
STAY = v.Weibull(shape=0.5, scale=1)  # with the mean 2


def assert_poisson(shares, mean):
    assert shares == pytest.approx(scipy.stats.poisson.pmf(range(len(shares)), mean), abs=2e-10)
    assert sum(shares) == pytest.approx(1)


def test_each_class_is_a_poisson_count():
    classes = {
        "a": sm.CustomerClass(arrival=M.scale(0.5), service=STAY),
        "b": sm.CustomerClass(arrival=M, service=3),
    }
    found = sm.Queue(classes=classes, servers=math.inf).solve()
    assert (found.mean_wait, found.mean_sojourn) == pytest.approx((0, 7 / 3))
    assert found["a.sojourn_p50"] == pytest.approx(math.log(2) ** 2)
    assert_poisson(found.occupancy(), 7)
    assert_poisson(found.occupancy("b"), 3)
    assert "utilisation" not in found.to_dict()


def test_other_arrivals_have_only_the_means():
    found = sm.Queue(arrival=0.5, service=STAY, servers=math.inf).solve()
    assert found.mean_in_system == pytest.approx(4)
    with pytest.raises(sm.NoSolutionError, match="occupancy of this system; simulate"):
        found.occupancy()


def test_a_day_against_quadrature():
    rates = v.PoissonProcess(rates=[3, 0, 8], starts=[0, 1, 2], period=5)
    found = sm.Queue(arrival=rates, service=STAY, servers=math.inf, until=8).solve(every=4)

    def of_arrivals(gain, end):
        def integrand(time):
            return rates.rate_at(time) * gain(math.sqrt(end - time))

        return scipy.integrate.quad(integrand, 0, end, points=[1, 2, 5, 6, 7], epsrel=1e-11)[0]

    gone = [of_arrivals(lambda r: 1 - math.exp(-r), end) for end in (4, 8)]
    areas = [of_arrivals(lambda r: 2 - 2 * (1 + r) * math.exp(-r), end) for end in (4, 8)]
    halves = [(half.throughput, half.mean_in_system) for half in found.by_interval]
    assert np.transpose(halves) == pytest.approx(np.diff([gone, areas], prepend=0) / 4, rel=1e-9)
    assert found.method == "infinite-servers"


def test_a_delay_in_an_open_network_may_have_any_service_for_each_class():
    network = sm.Network(
        nodes={"walk": sm.Node(service=STAY, servers=math.inf), "desk": sm.Node(service=M)},
        routing={"walk": {"desk": 1}},
        classes={
            "a": sm.CustomerClass(arrival={"walk": M.scale(4)}),
            "b": sm.CustomerClass(arrival={"walk": M.scale(4)}, service={"walk": 6}),
        },
    )
    found = network.solve()
    assert (found["b.mean_sojourn"], found.utilisation) == pytest.approx((8, 0.5))
    assert found["walk.b.sojourn_p95"] == 6
    assert_poisson(found.occupancy("walk.b"), 1.5)
    assert found.occupancy("desk.a")[:3] == pytest.approx([2 / 3, 2 / 9, 2 / 27])
    assert found.occupancy()[:2] == pytest.approx(np.array([0.5, 1.25]) * math.exp(-2))
    assert network.methods() == ["jackson"]


@pytest.mark.parametrize("field", [{"initial": 3}, {"capacity": 5}, {"baulking": [0.5]}])
@pytest.mark.parametrize("until", [None, 5])
def test_what_changes_the_count_is_refused(field, until):
    with pytest.raises(sm.NoSolutionError):
        sm.Queue(arrival=M, service=STAY, servers=math.inf, until=until, **field).solve()
