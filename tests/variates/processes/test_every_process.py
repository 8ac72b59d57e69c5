"""What holds for every arrival process. Statistical checks raise a false alarm once in 1e6."""

import copy
import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import variates as v

BUSY = v.Busyness(day=24, day_sd=0.2, day_correlation=0.5, wander_sd=0.1, wander_time=2)
PROFILE = {"rates": [0, 3, 1], "starts": [0, 8, 17], "period": 24}
ENDLESS = {
    "renewal": v.RenewalProcess(v.Gamma(shape=2, scale=1)),
    "whole gaps": v.RenewalProcess(v.Poisson(mean=3)),
    "poisson": v.PoissonProcess(rate=2),
    "profile": v.PoissonProcess(**PROFILE),
    "busy batches": v.PoissonProcess(**PROFILE, busyness=BUSY, batch=v.Poisson(mean=1).shift(1)),
    "map": v.MarkovArrivalProcess([[-1.5, 0.3], [0.1, -9.1]], [[1, 0.2], [0, 9]]),
    "chain": v.MarkovRenewalProcess([[9, 1], [2, 3]], [v.Exponential(mean=1), 4]),
    "blocks": v.ResampledTrace(v.Trace(gaps=np.arange(1, 90) ** 0.5 / 4), block=7),
    "marked": v.MarkedProcess(v.PoissonProcess(**PROFILE), v.Exponential(mean=2)),
}
ALL = ENDLESS | {
    "trace": v.Trace(gaps=np.arange(3000) % 7),
    "ends": v.PoissonProcess(rate=9, until=400),
}
every = pytest.mark.parametrize("process", ALL.values(), ids=ALL)
endless = pytest.mark.parametrize("process", ENDLESS.values(), ids=ENDLESS)


@every
def test_it_is_a_value(process, tmp_path):
    process.save(tmp_path / "model.json")
    rebuilt = type(process)(**process.parameters)
    copies = v.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(process)), rebuilt
    assert {process, v.parse(repr(process)), *copies} == {process}


@every
@given(cuts=st.lists(st.integers(0, 300), max_size=6))
def test_a_path_is_the_same_however_it_is_cut_up(process, cuts):
    generator = process.generator(1)
    pieces = [[generator.draw(), *generator.sample(size)] for size in cuts]
    taken = [gap for piece in pieces for gap in piece]
    assert taken == process.sample_gaps(len(taken), 1).tolist()
    assert generator.position == len(taken)


@every
def test_a_generator_can_be_copied_and_reset(process):
    generator = process.generator(1)
    first = generator.sample(500)
    twins = pickle.loads(pickle.dumps(generator)), copy.copy(generator)
    assert [twin.draw() for twin in twins] == [generator.draw()] * 2
    generator.reset()
    assert (generator.sample(500) == first).all()


@every
def test_arrival_times_are_the_exact_sums_of_the_gaps(process):
    gaps = process.sample_gaps(1000, 1)
    times = process.arrivals(1).times(until=math.fsum(gaps))
    assert times[:1000].tolist() == [math.fsum(gaps[: i + 1]) for i in range(1000)]


@every
def test_scaling_stretches_the_same_path(process):
    times = np.cumsum(process.sample_gaps(1000, 1))
    assert np.cumsum(process.scale(60).sample_gaps(1000, 1)) == pytest.approx(60 * times, rel=1e-6)
    assert process.scale(60).rate() == pytest.approx(process.rate() / 60)


@endless
def test_the_rate_is_that_of_long_paths(process):
    streams = v.Streams(seed=1)
    horizon = 200 * 24
    paths = [process.arrivals(streams.replication(i)["gaps"]) for i in range(30)]
    rates = [path.times(until=horizon).size / horizon for path in paths]
    assert stats.ttest_1samp(rates, process.rate()).pvalue > 1e-6


@endless
def test_antithetic_paths_move_apart(process):
    families = [v.Streams(seed=1).replication(i) for i in range(100)]
    lengths = [
        [process.sample_gaps(200, streams["gaps"]).sum() for streams in (ours, ours.antithetic())]
        for ours in families
    ]
    assert np.corrcoef(np.transpose(lengths))[0, 1] < 0


def test_a_path_that_ends_says_so():
    trace = v.Trace(times=[1, 1, 4])
    assert not trace.is_endless
    assert list(trace.arrivals()) == [1, 1, 4]
    with pytest.raises(v.InputError, match="ends after 3 arrivals"):
        trace.sample_gaps(4)


def test_only_random_paths_need_streams_of_their_own():
    stream = v.Streams(seed=1)["shared"]
    certain = v.Trace(times=[1.5]).arrivals(stream), v.RenewalProcess(1).arrivals(stream)
    assert certain[0].merge(certain[1]).times(until=2).tolist() == [1, 1.5, 2]
    with pytest.raises(v.InputError, match="same stream"):
        ALL["poisson"].arrivals(stream).merge(ALL["map"].arrivals(stream))


@pytest.mark.parametrize(("gap", "count"), [(0.1, 10), (0.2, 40), (0.7, 1000), (1e-3, 100_000)])
def test_constant_gaps_reach_a_decimal_horizon(gap, count):
    horizon = float(f"{gap * count:.10g}")
    assert v.RenewalArrivals(gap).times(until=horizon).size == count


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: v.RenewalProcess(v.Normal(mean=5, sd=1)), "can be negative"),
        (lambda: v.RenewalProcess(0), "always be 0"),
        (lambda: v.Trace(times=[2, 1]), "backwards at item 1"),
        (lambda: v.Trace(gaps=[0, 0]), "time 0"),
        (lambda: v.Trace(), "exactly one"),
    ],
)
def test_bad_input_is_refused(build, message):
    with pytest.raises(v.InputError, match=message):
        build()
