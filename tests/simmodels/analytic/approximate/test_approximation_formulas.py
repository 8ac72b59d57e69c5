"""Each approximation against its formula, worked out by another route."""

import math

import numpy as np
import pytest
import scipy

import simmodels as sm
import variates as v
from simmodels.analytic.approximate import moment_iteration
from simmodels.analytic.approximate.moment_recursions import ContinuousRecursion, DiscreteRecursion
from simmodels.analytic.exact import discrete_gg1

# The load is 1/3, the mean of the two scvs is 3/8, and Erlang's C formula gives 1/11.
THREE_SERVERS = sm.Queue(arrival=v.Erlang(k=2, mean=5), service=v.Erlang(k=4, mean=5), servers=3)
# In steps of 0.5, U is -2, 0, 1 or 3.
RISES = {-2: 0.6, 0: 0.1, 1: 0.2, 3: 0.1}
ON_HALVES = sm.Queue(arrival=1, service=v.Discrete([0, 1, 1.5, 2.5], list(RISES.values())))


def figures(solution):
    return solution.delay_probability, solution.mean_wait, solution.wait_variance


@pytest.mark.parametrize(("method", "delayed"), [("kingman", 1 / 3), ("allen-cunneen", 1 / 11)])
def test_two_moment_formulas_with_several_servers(method, delayed):
    solution = THREE_SERVERS.solve(method)
    delay = 3 / 8 * 5 / (3 * (1 - 1 / 3))
    variance = 2 * delayed * delay**2 - (delayed * delay) ** 2
    assert figures(solution) == pytest.approx((delayed, delayed * delay, variance))
    assert solution.wait.sf(delay) == pytest.approx(delayed / math.e)


@pytest.mark.parametrize("method", ON_HALVES.methods(exact=False))
def test_an_approximation_says_what_it_is(method):
    solution = ON_HALVES.solve(method)
    assert (solution.queue, solution.method) == (ON_HALVES, method)
    assert solution.exact is False
    assert 0 < solution.error < 1e-9


@pytest.mark.parametrize("method", ON_HALVES.methods(exact=False))
def test_the_distribution_has_the_figures(method):
    solution = ON_HALVES.solve(method)
    wait = solution.wait
    assert (wait.sf(0), wait.mean(), wait.var()) == pytest.approx(figures(solution))


@pytest.mark.parametrize("method", ON_HALVES.methods(exact=False))
def test_constant_times_never_wait(method):
    solution = sm.Queue(arrival=2, service=1).solve(method)
    assert figures(solution) == (0, 0, 0)
    assert solution.wait.sf(0) == 0
    assert solution.method == method


def test_fredericks_formulas():
    # z² (E[z^U] - 1) = 0, whose largest real root is the one above 1.
    roots = np.roots([0.1, 0, 0.2, 0.1 - 1, 0, 0.6])
    z = roots[np.isreal(roots)].real.max()
    below = 0.6 / z**2 + 0.1
    solution = ON_HALVES.solve("fredericks")
    assert solution.delay_probability == pytest.approx(0.3 / (1 - below))
    assert solution.mean_wait == pytest.approx(0.5 * (0.2 + 0.1 * 3) / (0.7 - below))


@pytest.mark.parametrize("step", [1, 0.25])
def test_fredericks_counts_the_tail_beyond_the_lattice(step):
    """It is exact for geometric service, whose delay probability σ solves this equation."""
    q, gap = 0.2, 6
    sigma = 0.0
    for _ in range(50):
        sigma = (q + (1 - q) * sigma) ** (gap + 1)
    queue = sm.Queue(arrival=gap * step, service=v.Geometric(p=1 - q).scale(step))
    assert queue.solve("fredericks").delay_probability == pytest.approx(sigma, rel=1e-9, abs=0)


def state_after(expect):
    """P(X > 0), E[X] and E[X²] for X = (delay + U)⁺, given the delay's expectation operator."""
    return [
        sum(p * expect(lambda x, u=u, k=k: (x + u) ** k, max(-u, 0)) for u, p in RISES.items())
        for k in range(3)
    ]


@pytest.mark.parametrize("shape", [0.7, 1, 1.3, 4])
def test_a_discrete_step_is_lindleys_recursion(shape):
    recursion = DiscreteRecursion(discrete_gg1.increment(ON_HALVES))
    delay = recursion.fit(2.5, shape)
    assert (delay.mean(), delay.var()) == pytest.approx((3.5, 2.5 + (shape - 1) * 2.5**2))

    def expect(function, above):
        x = np.arange(above + 1, 1000)
        return function(x) @ delay.pmf(x)

    assert recursion.after(delay) == pytest.approx(state_after(expect))


@pytest.mark.parametrize("shape", [0.3, 1, 4])
def test_a_continuous_step_is_lindleys_recursion(shape):
    recursion = ContinuousRecursion(discrete_gg1.increment(ON_HALVES))
    delay = recursion.fit(2.5, shape)
    assert (delay.mean(), delay.scv()) == pytest.approx((2.5, shape))

    def expect(function, above):
        x = np.linspace(above, 400, 40_001)
        return scipy.integrate.simpson(function(x) * delay.pdf(x), x=x)

    assert recursion.after(delay) == pytest.approx(state_after(expect))


@pytest.mark.parametrize("kind", [DiscreteRecursion, ContinuousRecursion])
def test_a_balance_holds_the_drifts_of_one_step(kind):
    recursion = kind(discrete_gg1.increment(ON_HALVES))
    state, *drifts = recursion.drifts(2.5, 1.3)
    assert recursion.coordinates(state) == pytest.approx((2.5, 1.3))
    assert recursion.step(state) / state - 1 == pytest.approx([0, *drifts])


def test_the_iteration_is_exact_for_exponential_service():
    """In E2/M/1, σ is the lesser root of a quadratic, and the delay is exponential."""
    queue = sm.Queue(arrival=v.Erlang(k=2, mean=1), service=v.Exponential(mean=0.5))
    sigma = (3 - math.sqrt(5)) / 2
    delay = 0.5 / (1 - sigma)
    solution = queue.solve("moment-iteration")
    expected = sigma, sigma * delay, sigma * (2 - sigma) * delay**2
    assert figures(solution) == pytest.approx(expected, rel=1e-4)
    # Errors fall like step², so the distance from a grid with twice the step is three errors.
    actual = max(abs(np.divide(figures(solution), expected) - 1)[:2])
    assert solution.error == pytest.approx(3 * actual, rel=0.05)


def test_the_iteration_counts_the_service_beyond_its_grid():
    """With Poisson arrivals its mean is Pollaczek and Khinchine's, however heavy the tail."""
    service = v.Mixture([v.Exponential(mean=0.3), v.Pareto(shape=2.2, scale=0.3)], [0.9, 0.1])
    queue = sm.Queue(arrival=v.Exponential(mean=1), service=service)
    expected = service.moment(2) / (2 * (1 - service.mean()))
    assert queue.solve("moment-iteration").mean_wait == pytest.approx(expected, rel=1e-4)


def test_nobody_waits_if_every_gap_outlasts_every_service():
    queue = sm.Queue(arrival=v.Uniform(low=2, high=3), service=v.Uniform(low=0, high=1))
    solution = queue.solve("moment-iteration")
    assert figures(solution) == (0, 0, 0)
    assert (solution.queue, solution.method) == (queue, "moment-iteration")


def test_rises_too_small_for_the_grid_come_out_of_its_mass_at_zero():
    steps = discrete_gg1.increment(ON_HALVES)
    plain = ContinuousRecursion(steps)
    sharper = ContinuousRecursion(steps, plain.rises + np.array([0.05, 0, 0]))
    delay = v.Exponential(mean=2)
    assert sharper.after(delay) == pytest.approx(plain.after(delay))


@pytest.mark.parametrize("method", ["kingman", "fredericks"])
def test_rounding_errors_grow_as_the_load_nears_one(method):
    light, heavy = (
        sm.Queue(arrival=1, service=v.Binomial(n=2, p=load / 2)).solve(method)
        for load in (0.5, 0.995)
    )
    assert heavy.error / light.error == pytest.approx(100)


@pytest.mark.parametrize("size", [0.25, 1.25, 3.75])
def test_a_discrete_fit_varies_at_least_as_whole_numbers_must(size):
    delay = DiscreteRecursion(discrete_gg1.increment(ON_HALVES)).fit(size, 1e-9)
    assert delay.var() == pytest.approx(0.25 * 0.75)


def test_a_very_fine_lattice_gets_continuous_fits():
    queue = sm.Queue(arrival=20_000, service=v.Discrete([1, 2, 21_000], [5, 5, 1]))
    solution = queue.solve("moment-iteration")
    assert (solution.queue, solution.method) == (queue, "moment-iteration")
    assert solution.wait == queue.solve("moment-iteration-continuous").wait


def test_stepping_takes_over_where_the_search_fails(monkeypatch):
    def fail(*_):
        raise v.ConvergenceError("no bracket")

    queue = sm.Queue(arrival=2, service=v.Binomial(n=3, p=0.5))
    recursion = DiscreteRecursion(discrete_gg1.increment(queue))
    searched = moment_iteration.fixed_point(recursion)
    monkeypatch.setattr(moment_iteration, "_solve_balance", fail)
    assert moment_iteration.fixed_point(recursion) == pytest.approx(searched, rel=1e-8)
