import math

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import simmodels as sm
import variates as v
from simmodels.analytic.approximate import moment_iteration
from simmodels.analytic.approximate.moment_recursions import ContinuousRecursion, DiscreteRecursion
from simmodels.analytic.exact import discrete_gg1
from validation import adan, adan_printed

EXPONENTIAL = v.Exponential(mean=1)


@pytest.mark.parametrize(("name", "printed"), list(adan.rows(adan_printed.TABLE_1))[::3])
def test_adans_first_table(name, printed):
    for column, method in (1, "moment-iteration"), (2, "fredericks"):
        solution = adan.queue(name).solve(method)
        assert not solution.exact
        assert solution.delay_probability == pytest.approx(float(printed[column]), abs=1e-4)
        assert solution.mean_wait == pytest.approx(float(printed[3 + column]), rel=6e-4, abs=5e-5)


@pytest.mark.parametrize(("name", "printed"), list(adan.rows(adan_printed.TABLE_2))[-3:])
def test_adans_percentiles(name, printed):
    for column, method in enumerate([None, "moment-iteration"]):
        found = adan.queue(name).solve(method).wait.ppf([0.5, 0.9, 0.95, 0.99])
        assert list(found) == list(map(int, printed[column::2]))


@pytest.mark.parametrize(("name", "printed"), list(adan.rows(adan_printed.TABLE_3))[::3])
def test_adans_continuous_fits(name, printed):
    solution = adan.queue(name).solve("moment-iteration-continuous")
    assert solution.delay_probability == pytest.approx(float(printed[2]), abs=1e-4)
    assert solution.mean_wait == pytest.approx(float(printed[5]), rel=6e-4, abs=5e-5)


@pytest.mark.parametrize("load", [0.2, 0.9, 0.999])
@pytest.mark.parametrize("method", ["moment-iteration", "fredericks"])
def test_geometric_service_makes_them_exact(load, method):
    queue = sm.Queue(arrival=10, service=v.Geometric(mean=10 * load))
    assert queue.solve(method).mean_wait == pytest.approx(queue.solve().mean_wait, rel=1e-7)


@given(
    st.dictionaries(st.integers(0, 20), st.integers(1, 30), min_size=2, max_size=4),
    st.integers(0, 12),
    st.sampled_from([DiscreteRecursion, ContinuousRecursion]),
)
def test_the_answer_is_a_fixed_point(table, spare, kind):
    service = v.Discrete(list(table), list(table.values()))
    shortest = math.floor(service.mean() / 0.999) + 1
    assume(shortest < max(table))
    gap = min(shortest + spare, max(table) - 1)  # stable, and some service outlasts it
    recursion = kind(discrete_gg1.increment(sm.Queue(arrival=gap, service=service)))
    state = moment_iteration.fixed_point(recursion)
    assert recursion.step(state) == pytest.approx(state, rel=1e-8)


@pytest.mark.parametrize("method", ["moment-iteration", "kingman", "allen-cunneen"])
def test_poisson_arrivals_make_the_mean_exact(method):
    queue = sm.Queue(arrival=EXPONENTIAL, service=v.Lognormal(mean=0.8, sd=1))
    assert queue.solve(method).mean_wait == pytest.approx((0.64 + 1) / 0.4, rel=1e-5)


def test_allen_cunneen_halves_the_markovian_wait_for_constant_service():
    markovian, constant = (
        sm.Queue(arrival=EXPONENTIAL, service=service, servers=5)
        for service in (EXPONENTIAL.scale(4), 4)
    )
    assert constant.solve("allen-cunneen").mean_wait == pytest.approx(
        markovian.solve().mean_wait / 2
    )


def test_an_iteration_with_no_fixed_point_says_so():
    queue = sm.Queue(arrival=1, service=v.Pareto(shape=2.1, scale=0.47))
    with pytest.raises(v.ConvergenceError, match="diverges"):
        queue.solve("moment-iteration")
