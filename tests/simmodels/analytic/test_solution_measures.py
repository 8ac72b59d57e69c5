"""The sojourn and the occupancy of the older methods, against closed forms and quadrature."""

import math
import pickle

import numpy as np
import pytest
import scipy

import simmodels as sm
import variates as v
from simmodels.analytic.numerics.sums import sum_of
from validation.chain_references import phase_type_queue

M = v.Exponential(mean=1)
E2 = v.Erlang(k=2, mean=1)


def test_mm1_has_an_exponential_sojourn_which_no_summary_computes():
    found = sm.Queue(arrival=M.scale(1.25), service=M).solve()
    assert not {"sojourn_p95", "throughput", "downtime", "baulk_probability"} & {*found.to_dict()}
    assert "sojourn" not in vars(found)
    assert found["sojourn_p95"] == pytest.approx(5 * math.log(20), rel=1e-12)
    assert found.occupancy()[:3] == pytest.approx([0.2, 0.16, 0.128])


@pytest.mark.parametrize(
    "service",
    [
        v.Lognormal(mean=1, sd=9),
        v.Pareto(shape=1.5, scale=1),
        v.Uniform(low=500, high=500.5),
        v.Discrete([0.3, math.pi]),
    ],
)
def test_a_sum_against_quadrature(service):
    wait = v.Mixture([v.Deterministic(0), v.Gamma(shape=1.5, scale=2)], [0.3, 0.7])
    total = sum_of(wait, service)
    for chance in 0.6, 0.05, 1e-4:
        x = total.isf(chance)
        corners = [x - value for value in (*service.support(), 0) if 0 < x - value < 80]
        after, _ = scipy.integrate.quad(
            lambda w, x=x: scipy.stats.gamma.pdf(w, 1.5, scale=2) * service.sf(x - w),
            0,
            80,
            points=corners or None,
        )
        assert 0.3 * service.sf(x) + 0.7 * after == pytest.approx(total.sf(x), rel=5e-5)


def test_a_discrete_queue_has_a_discrete_sojourn():
    found = sm.Queue(arrival=2, service=v.Discrete([1, 3], [3, 1])).solve()
    assert found.sojourn.pmf([1, 2, 3]) == pytest.approx([1 / 2, 1 / 6, 1 / 18 + 1 / 6])


def test_those_who_hang_up_have_no_service_in_their_sojourn():
    # With patience and service alike, each customer leaves at one rate wherever it is.
    found = sm.Queue(arrival=M.scale(0.2), service=M, patience=M, servers=3).solve()
    times = np.array([0.1, 1, 6])
    assert found.sojourn.sf(times) == pytest.approx(np.exp(-times), rel=5e-5)
    assert found.occupancy()[:15] == pytest.approx(scipy.stats.poisson.pmf(range(15), 5), 1e-9)


def test_md1_has_the_occupancy_of_the_textbooks():
    shares = sm.Queue(arrival=M.scale(2), service=1).solve().occupancy()
    root = math.exp(0.5)
    assert shares[:3] == pytest.approx([0.5, (root - 1) / 2, root * (root - 1.5) / 2], rel=2e-5)


@pytest.mark.parametrize(("service", "servers"), [(E2, 1), (M, 2), (E2, 2)])
def test_phase_type_queues_have_the_occupancy_of_their_chain(service, servers):
    gaps = E2.scale(2 / servers)
    p = phase_type_queue(gaps, service, servers, 30)
    expected = np.bincount([waiting + len(busy) for waiting, busy, _ in p], list(p.values()))
    found = sm.Queue(arrival=gaps, service=service, servers=servers).solve()
    assert pickle.loads(pickle.dumps(found)).occupancy()[:9] == pytest.approx(expected[:9], 1e-9)


def test_the_occupancy_and_throughput_of_a_day():
    found = sm.Queue(arrival=M, service=M, capacity=1, until=2).solve()
    busy = 0.5 - (1 - math.exp(-4)) / 8
    assert found.occupancy() == pytest.approx([1 - busy, busy])
    assert found.throughput == pytest.approx(busy)
    assert found.sojourn is None


def test_an_approximation_gives_no_occupancy_and_a_list_that_is_cut_warns():
    with pytest.raises(sm.NoSolutionError, match="kingman does not give the occupancy"):
        sm.Queue(arrival=M.scale(2), service=E2).solve("kingman").occupancy()
    with pytest.warns(v.NumericalWarning, match="the list ends at 199,999"):
        sm.Queue(arrival=M.scale(1.00001), service=M).solve().occupancy()


@pytest.mark.parametrize("field", [{"initial": 3}, {"batch": 2}, {"initial": 3, "until": 9}])
def test_no_steady_state_stands_for_a_start_or_an_end(field):
    with pytest.raises(sm.NoSolutionError):
        sm.Queue(arrival=M.scale(2), service=M, **field).solve()
