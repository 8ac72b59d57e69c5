"""Our distributions and generators inside the real packages that users already have."""

import ciw
import numpy as np
import pytest
import salabim
from numpy.testing import assert_allclose
from scipy import stats
from sim_tools import distributions as sim_tools

import variates as v

GAMMA = v.Gamma(shape=2, scale=1)


def ciw_service_times(network, seed):
    ciw.seed(seed)
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_customers(300)
    records = sorted(simulation.get_all_records(), key=lambda record: record.id_number)
    return [record.service_time for record in records]


def ciw_network(service):
    return ciw.create_network(
        arrival_distributions=[v.to_ciw(v.Poisson(mean=3).shift(1))],  # Ciw rejects NumPy integers
        batching_distributions=[v.to_ciw(v.Deterministic(1))],
        service_distributions=[service],
        number_of_servers=[1],
    )


def test_ciw_replications_follow_its_seed():
    network = ciw_network(v.to_ciw(GAMMA))
    first, second, again = (ciw_service_times(network, seed) for seed in (0, 1, 0))
    assert first == again
    assert not np.allclose(first, second)
    assert stats.kstest(first + second, stats.gamma(2).cdf).pvalue > 1e-6


def test_ciw_can_follow_one_of_our_streams():
    stream = v.Streams(1)["service"]
    assert_allclose(
        ciw_service_times(ciw_network(v.to_ciw(GAMMA, stream)), 5), GAMMA.sample(300, stream)
    )


def ciw_roles(role, rng):
    """A network in which only a reneging time or the time to a class change is random."""
    fixed, ours = ciw.dists.Deterministic, v.to_ciw(GAMMA, rng)
    roles = {
        "reneging": {"reneging_time_distributions": {"a": [ours], "b": [None]}},
        "within a sum": {"reneging_time_distributions": {"a": [ours + fixed(1)], "b": [None]}},
        "class change": {"class_change_time_distributions": {"a": {"b": ours}}},
    }
    return ciw.create_network(
        arrival_distributions={"a": [fixed(1)], "b": [None]},
        service_distributions={"a": [fixed(1.37)], "b": [fixed(0.61)]},
        number_of_servers=[1],
        **roles[role],
    )


def ciw_exits(network, seed=None):
    if seed is not None:
        ciw.seed(seed)
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(100)
    return [record.exit_date for record in simulation.get_all_records()]


@pytest.mark.parametrize("role", ["reneging", "within a sum", "class change"])
def test_ciw_repeats_the_times_that_it_does_not_copy(role):
    seeded = ciw_roles(role, None)
    assert ciw_exits(seeded, 1) == ciw_exits(seeded, 1) == ciw_exits(ciw_roles(role, None), 1)
    assert ciw_exits(seeded, 1) != ciw_exits(seeded) != ciw_exits(seeded, 2)
    streamed = ciw_roles(role, v.Streams(1)["x"])
    assert ciw_exits(streamed) == ciw_exits(streamed) == ciw_exits(streamed, 5)
    assert ciw_exits(streamed) != ciw_exits(ciw_roles(role, v.Streams(2)["x"]))


def test_ciw_is_spared_negative_times():
    with pytest.raises(v.InputError, match="truncate"):
        v.to_ciw(v.Normal(mean=5, sd=1))


def test_salabim_holds_for_a_generator():
    env, generator, times = salabim.Environment(yieldless=False), GAMMA.generator(1), []

    class Machine(salabim.Component):
        def process(self):
            for _ in range(5):
                yield self.hold(generator)
                times.append(env.now())

    Machine()
    env.run()
    assert_allclose(times, GAMMA.sample(5, 1).cumsum())


def test_sim_tools_takes_a_generator_for_one_of_its_distributions():
    expected = GAMMA.sample(7, 1)
    assert isinstance(GAMMA.generator(1), sim_tools.Distribution)
    total = sim_tools.CombinationDistribution(GAMMA.generator(1), sim_tools.FixedDistribution(1))
    assert total.sample() == expected[0] + 1
    assert_allclose(total.sample(size=(2, 3)), expected[1:].reshape(2, 3) + 1)
    floored = sim_tools.TruncatedDistribution(GAMMA.generator(1), lower_bound=1.5)
    assert_allclose(floored.sample(size=7), np.maximum(expected, 1.5))
    assert GAMMA.generator(1).sample(size=7).tolist() == expected.tolist()


def test_scipy_tests_and_plots_against_our_distributions():
    data, peer = GAMMA.sample(200, 0), stats.gamma(2)
    assert_allclose(stats.kstest(data, GAMMA.cdf), stats.kstest(data, peer.cdf))
    assert_allclose(stats.probplot(data, dist=GAMMA)[0], stats.probplot(data, dist=peer)[0])
