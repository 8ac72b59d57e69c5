import math

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import simmodels as sm
import variates as v
from simmodels.analytic.numerics.lattice import common_step
from validation.queue_references import markov_chain

tables = st.dictionaries(st.integers(0, 12), st.integers(1, 9), min_size=1, max_size=4).map(
    lambda table: v.Discrete(list(table), list(table.values()))
)


@given(tables, tables)
def test_any_small_queue_matches_its_markov_chain(arrival, service):
    assume(0 < service.mean() < 0.75 * arrival.mean())
    solution = sm.Queue(arrival=arrival, service=service).solve()
    assume(solution.mean_wait < 15)
    waits, masses = np.arange(600), markov_chain(arrival, service, 600)
    assert solution.wait.pmf(waits) == pytest.approx(masses, abs=1e-9)
    assert solution.delay_probability == pytest.approx(1 - masses[0], abs=1e-9)
    assert solution.mean_wait == pytest.approx(waits @ masses, abs=1e-7)
    assert solution.wait_variance == pytest.approx(
        waits**2 @ masses - (waits @ masses) ** 2, abs=1e-5
    )


@pytest.mark.parametrize("p", [0.01, 0.45, 0.499999])
def test_the_simple_random_walk_is_geometric(p):
    solution = sm.Queue(arrival=1, service=v.Binomial(n=2, p=p)).solve()
    ratio = (p / (1 - p)) ** 2
    assert solution.mean_wait == pytest.approx(p * p / (1 - 2 * p), rel=10 * solution.error + 1e-13)
    assert solution.wait.sf([0, 3]) == pytest.approx([ratio, ratio**4], rel=1e-7)


@pytest.mark.parametrize(
    ("step", "offset"), [(0.1, 0), (1 / 3, 0), (math.pi, 0), (1, math.e), (4e-6, 0)]
)
def test_ties_survive_any_unit_and_origin(step, offset):
    arrival, service = v.Discrete([2, 3, 7]), v.Discrete([1, 3, 6])
    whole = sm.Queue(arrival=arrival, service=service).solve()
    moved = sm.Queue(
        arrival=arrival.scale(step).shift(offset), service=service.scale(step).shift(offset)
    ).solve()
    assert moved.method == "discrete"
    assert moved.delay_probability == pytest.approx(whole.delay_probability, rel=1e-12)
    assert moved.mean_wait == pytest.approx(whole.mean_wait * step, rel=1e-12)


def test_common_step():
    assert common_step(v.Discrete([1.6, 1.833, 4.5]), v.Deterministic(79)) == 0.001
    assert common_step(v.Discrete([0, 1, math.sqrt(2)])) is None
    assert common_step(v.Exponential(mean=1)) is None


def test_nobody_waits():
    never = sm.Queue(arrival=5, service=v.DiscreteUniform(low=0, high=5))
    hardly = sm.Queue(arrival=40, service=v.Poisson(mean=1))
    for queue, error in (never, 0), (hardly, 1):
        solution = queue.solve()
        assert (solution.mean_wait, solution.wait, solution.error) == (0, v.Deterministic(0), error)
