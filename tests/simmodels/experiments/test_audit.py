"""Models that leave their streams or open a name again get a warning, and correct ones do not."""

import copy
import random
import sys
import tempfile
import threading
import uuid
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import ciw
import numpy as np
import pytest
from scipy import stats

import simmodels as sm
import variates as v

E = v.Exponential(mean=1)
PYTHON, NUMPY, LEGACY = random.Random(1), np.random.default_rng(1), np.random.RandomState(1)
OURS, FROZEN = E.generator(1), stats.norm()
SAVED_DRAW = E.generator(2).draw
PATH = v.PoissonArrivals(rate=1, rng=1)
BURSTS = v.PoissonProcess(rate=1, batch=v.DiscreteUniform(low=1, high=3))
MARKOV = v.MarkovRenewalProcess(transitions=[[0.5, 0.5], [0.2, 0.8]], gaps=[E, E.scale(3)])


def own(streams, name="x"):
    return E.generator(streams[name])()


def seed_of(streams):
    return int(streams["seed"].uniforms(1)[0] * 2**32)


def beside_streams(draw):
    """A model that reads its streams too, so that only the draw can give it away."""
    return lambda streams: own(streams, "own") + draw(streams)


def in_a_thread(function):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(function).result()


def in_ciw(streams, *, seed, named):
    def time(mean, name):
        return v.to_ciw(v.Exponential(mean=mean), streams[name] if named else None)

    network = ciw.create_network(
        arrival_distributions=[time(1, "arrival")],
        service_distributions=[time(0.4, "service")],
        reneging_time_distributions=[time(2, "patience")],
        routing=[[0.3]],
        number_of_servers=[1],
    )
    if seed:
        ciw.seed(seed(streams))
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_customers(5)
    return simulation.current_time


def with_fixed_seed(module, streams):
    module.seed(7)
    return sum(module.random() for _ in range(seed_of(streams) % 1000))


class Stateful:
    def __init__(self):
        self.parts = {"noise": [np.random.default_rng(1)]}

    def __call__(self, streams):
        return self.parts["noise"][0].random()


def messages(model, replications=6, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        sm.replicate(model, replications, seed=1, **options)
    return [str(warning.message) for warning in caught]


OUTSIDE = {
    "random": (lambda s: random.expovariate(1), "module random without seeding"),
    "numpy": (lambda s: np.random.normal(), "numpy.random without seeding"),
    "numpy in bulk": (lambda s: np.random.random(5000).sum(), "numpy.random without seeding"),
    "scipy": (lambda s: FROZEN.rvs(), "numpy.random without seeding|NumPy generator that was"),
    "older Random": (lambda s: PYTHON.random(), "Random that was made outside"),
    "older Generator": (lambda s: NUMPY.random(), "NumPy generator that was made outside"),
    "older RandomState": (lambda s: LEGACY.rand(), "NumPy generator that was made outside"),
    "attribute": (Stateful(), "NumPy generator that was made outside"),
    "older generator": (lambda s: OURS(), "a generator that was made outside"),
    "saved draw": (lambda s: SAVED_DRAW(), "a generator that was made outside"),
    "older path": (lambda s: next(iter(PATH)), "a generator with the same seed"),
    "fixed seed": (lambda s: E.sample(1, 7)[0], "a generator with the same seed"),
    "no seed": (lambda s: E.generator()(), "a generator with no seed"),
    "fixed random": (partial(with_fixed_seed, random), "module random without seeding it anew"),
    "fixed numpy": (partial(with_fixed_seed, np.random), "numpy.random without seeding it anew"),
    "thread": (lambda s: in_a_thread(NUMPY.random), "NumPy generator that was made outside"),
    "ciw": (partial(in_ciw, seed=None, named=False), "ciw.rng without seeding"),
    "ciw routes": (partial(in_ciw, seed=None, named=True), "module random without seeding"),
}

REOPENED = {
    "generators": lambda s: sum(own(s) for _ in range(10)),
    "samples": lambda s: E.sample(2, s["x"])[0] + v.Poisson(mean=3).sample(2, s["x"])[1],
    "uniforms": lambda s: s["x"].uniforms(3)[0] + s["x"].uniforms(1, start=2)[0],
    "uniforms and a generator": lambda s: s["x"].uniforms(1)[0] + own(s),
    "a replication": lambda s: own(s.replication(2)) + own(s.replication(2)),
    "paths": lambda s: sum(next(iter(v.RenewalArrivals(E, rng=s["x"]))) for _ in range(2)),
    "processes": lambda s: BURSTS.generator(s["x"])() + BURSTS.generator(s["x"])(),
    "bursts": lambda s: MARKOV.generator(s["x"])() + own(s),
    "a thread": lambda s: own(s) + in_a_thread(partial(own, s)),
}


def read_twice(streams):
    path = BURSTS.arrivals(streams["x"]).merge(v.RenewalArrivals(3))
    branches = path.split([1, 2], rng=streams["route"])
    return sum(each.times(until=9).sum() for each in (path, path, *branches))


def rewound(streams):
    generator = E.generator(streams["x"])
    first = generator.sample(3).sum()
    generator.reset()
    return first + generator()


def copied(streams):
    generator = E.generator(streams["x"])
    return generator() + copy.copy(generator)()


def with_a_file(streams):
    with tempfile.TemporaryDirectory(prefix=uuid.uuid4().hex):
        return 0


CORRECT = {
    "seeds random": lambda s: random.seed(seed_of(s)) or random.random(),
    "seeds numpy": lambda s: np.random.seed(seed_of(s)) or np.random.normal(size=2).sum(),
    "seeds and draws nothing": lambda s: random.seed(1) or np.random.seed(1) or 0,
    "seeds an older Random": lambda s: PYTHON.seed(seed_of(s)) or PYTHON.random(),
    "seeds a Random": lambda s: random.Random(seed_of(s)).random(),
    "seeds a Generator": lambda s: np.random.default_rng(seed_of(s)).spawn(2)[1].random(),
    "seeds scipy": lambda s: FROZEN.rvs(random_state=seed_of(s)),
    "seeds ours": lambda s: E.generator(np.random.default_rng(seed_of(s)))(),
    "seeds ciw": partial(in_ciw, seed=seed_of, named=False),
    "ciw on streams": partial(in_ciw, seed=seed_of, named=True),
    "replications": lambda s: own(s) + own(s.replication(0)) + own(s.replication(1)),
    "twin": lambda s: own(s) + own(s.antithetic()),
    "stretches": lambda s: own(s) + s["x"].uniforms(2, start=1)[0] + s["x"].uniforms(2, start=3)[0],
    "shared name": lambda s: own(s) + E.sample(2, s["x"].shared())[1],
    "shared streams": lambda s: own(s.shared()) + own(s.shared()),
    "shared between runs": lambda s: own(v.Streams(7).shared()),
    "unused generator": lambda s: E.generator(s["x"]).ppf(0.5) + own(s) + OURS.ppf(0.5),
    "constants": lambda s: sum(v.Deterministic(1).sample(1, rng)[0] for rng in (None, 1, s["own"])),
    "paths read twice": read_twice,
    "reset": rewound,
    "a copy goes on": copied,
    "bursts": lambda s: MARKOV.generator(s["x"]).sample(100).sum(),
    "temporary file": with_a_file,
    "a thread": lambda s: in_a_thread(partial(own, s)),
    "an inner experiment": lambda s: sm.replicate(own, 9, seed=s, technique="controls").value.value,
}


@pytest.mark.parametrize("case", OUTSIDE)
def test_a_draw_from_outside_is_named(case, monkeypatch):
    monkeypatch.setattr(threading, "active_count", lambda: 1)  # whatever other tests have left
    draw, cause = OUTSIDE[case]
    np.random.seed(0)
    with pytest.warns(v.VariatesWarning, match=f"outside its streams.*({cause})") as caught:
        sm.replicate(beside_streams(draw), 6, seed=1)
    assert [warning.filename for warning in caught] == [__file__]


def test_results_that_vary_without_the_streams_are_suspect():
    (message,) = messages(lambda streams: uuid.uuid4().int % 1000)
    assert "reads no stream" in message


@pytest.mark.parametrize("case", REOPENED)
def test_a_name_that_is_opened_again_is_named(case):
    (message,) = messages(REOPENED[case])
    assert "opens the stream 'x'" in message


@pytest.mark.parametrize("case", CORRECT)
def test_a_correct_model_gets_no_warning(case):
    assert messages(beside_streams(CORRECT[case])) == []


def test_a_fault_in_a_late_run_alone_is_seen():
    def rarely(fault):
        return lambda s: fault(s) if repr(s).endswith("(40)") else own(s)

    assert "again" in messages(rarely(REOPENED["samples"]), 50)[0]
    assert "outside" in messages(rarely(OUTSIDE["random"][0]), 50)[0]


def test_seeding_numpy_in_some_runs_alone_is_no_fixed_seed():
    def model(streams):
        return CORRECT["seeds numpy"](streams) if repr(streams).endswith("0)") else own(streams)

    assert messages(model, 12) == []


@pytest.mark.parametrize("module", [random, np.random])
def test_scenarios_that_take_the_same_seeds_in_many_stages_get_no_warning(module):
    def model(draws, streams):
        module.seed(seed_of(streams))
        return np.mean([module.random() for _ in range(draws)])

    scenarios = {"a": partial(model, 1), "b": partial(model, 5)}
    result = sm.select(scenarios, best="min", tolerance=0.03, seed=1)
    assert result.stages > 6
    assert result.common


def test_a_model_runs_without_a_profile_function():
    assert messages(lambda streams: own(streams) if sys.getprofile() is None else 1 / 0) == []


def test_another_thread_that_uses_random_is_not_the_models_fault():
    def model(streams):
        asked.set()
        assert answered.wait(30)
        return own(streams)

    asked, answered = threading.Event(), threading.Event()
    thread = threading.Thread(target=lambda: (asked.wait(30), random.random(), answered.set()))
    thread.start()
    assert messages(model) == []
    thread.join()


def test_no_run_is_added_and_each_warning_comes_once():
    calls = []

    def model(streams):
        calls.append(streams)
        return own(streams) + own(streams) + PYTHON.random()

    assert len(messages(model, 200, precision=1e-3)) == 3  # the third is about the precision
    assert len(calls) == 200


def test_a_comparison_claims_common_numbers_only_if_they_were():
    with pytest.warns(v.VariatesWarning, match="the scenario 'b' draws from outside"):
        result = sm.compare({"a": own, "b": lambda s: random.random()}, 5, seed=1)
    assert not result.common
    assert "common random" not in str(result)
    assert sm.compare({"a": own, "b": lambda s: 2}, 5, seed=1).common


def test_a_study_warns_of_the_model_and_not_of_its_own_reuse():
    techniques = ["antithetic", "controls", "sobol", sm.Companion(own, 1)]
    assert len(sm.study(own, techniques, runs=32, against=own, seed=1).rows) == 6
    with pytest.warns(v.VariatesWarning, match="again"):
        sm.study(REOPENED["samples"], ["antithetic"], runs=32, seed=1)
