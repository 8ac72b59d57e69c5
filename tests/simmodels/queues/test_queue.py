import pickle

import pytest

import simmodels as sm
import variates as v

EXPONENTIAL = v.Exponential(mean=1)
QUEUES = {
    "gi/m/c": sm.Queue(arrival=2, service=v.Gamma(shape=1, scale=3), servers=2),
    "m/g/1": sm.Queue(arrival=v.Weibull(shape=1, scale=2), service=1),
    "discrete": sm.Queue(arrival=2.5, service=v.Poisson(mean=2)),
    "wiener-hopf": sm.Queue(arrival=2, service=v.Uniform(low=0, high=3)),
}


@pytest.mark.parametrize("best", QUEUES)
def test_every_listed_method_gives_a_consistent_solution(best):
    queue = QUEUES[best]
    assert queue.solve().method == queue.methods()[0] == best
    for method in queue.methods():
        solution = queue.solve(method)
        assert (solution.method, solution.exact) == (method, method in queue.methods(exact=True))
        assert solution.wait.sf(0) == pytest.approx(solution.delay_probability)
        assert solution.wait.mean() == pytest.approx(solution.mean_wait, rel=1e-4)
        assert solution.wait.var() == pytest.approx(solution.wait_variance, rel=1e-4)
        in_service = solution.mean_in_system - solution.mean_queue_length
        assert in_service == pytest.approx(queue.load * queue.servers)
        assert pickle.loads(pickle.dumps(solution)) == solution


@pytest.mark.parametrize("best", QUEUES)
def test_simulation_confirms_it(best):
    assert QUEUES[best].validate(engine="fast", seed=1, confidence=0.9999).agrees


def test_constant_times_never_wait():
    queue = sm.Queue(arrival=2, service=1)
    assert {queue.solve(method).mean_wait for method in queue.methods()} == {0}


def test_where_there_is_no_result_the_error_names_what_there_is():
    queue = sm.Queue(arrival=EXPONENTIAL, service=v.Uniform(low=1, high=3), servers=3)
    with pytest.raises(sm.NoSolutionError, match=r"allen-cunneen.*kingman.*simulation"):
        queue.solve()
    with pytest.raises(sm.NoSolutionError, match="needs a single server"):
        queue.solve("m/g/1")
    with pytest.raises(v.InputError, match="one of"):
        queue.solve("magic")


@pytest.mark.parametrize("service", [1, 2.5, v.Discrete([0.1] * 3 + [3.7])])
def test_a_load_of_one_or_more(service):
    with pytest.raises(sm.UnstableError, match=r"at least [23] servers"):
        sm.Queue(arrival=EXPONENTIAL, service=service)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"service": v.Normal(mean=1, sd=0.1)}, "truncate"),
        ({"service": [1, 2]}, "fit"),
        ({"arrival": 0}, "positive"),
        ({"arrival": v.Pareto(shape=1, scale=1)}, "finite mean"),
        ({"servers": 1.5}, "whole"),
        ({"servers": 0}, "at least 1"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(v.InputError, match=message):
        sm.Queue(**{"arrival": 2, "service": 1} | change)
