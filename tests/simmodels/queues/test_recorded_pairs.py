"""Service times that were recorded with their arrivals: in replays and plans."""

import heapq
from io import StringIO

import numpy as np
import pytest

import simmodels as sm
import variates as v

pytestmark = [
    pytest.mark.usefixtures("few_paths"),
    pytest.mark.filterwarnings("ignore::variates.FitWarning", "ignore:.*estimated so roughly"),
]

E = v.Exponential
# The faster the jobs come the shorter they are, so the work is steady though the rate is not.
PACE = np.tile(np.repeat([0.4, 1.6], 100), 10)
GAPS = (PACE * E(mean=1).sample(2000, 1)).round(4)
SIZES = (PACE * v.Gamma(shape=4, scale=1.5).sample(2000, 2)).round(4)
TRACE = v.Trace(gaps=GAPS, sizes=SIZES)
TABLE = "gap,size\n" + "".join(f"{g},{s}\n" for g, s in zip(GAPS, SIZES, strict=True))
GOAL = {"target": 0.9, "within": 1, "customers": 4000, "replications": 5, "seed": 1}
QUICK = {"customers": 20_000, "replications": 3, "engine": "fast", "seed": 1}


def waits_with(servers):
    free, waits = [0.0] * servers, []
    for now, service in zip(np.cumsum(GAPS), SIZES, strict=True):
        waits.append(max(free[0] - now, 0))
        heapq.heapreplace(free, now + waits[-1] + service)
    return np.array(waits)


NEEDED = next(servers for servers in range(1, 50) if np.mean(waits_with(servers) <= 1) >= 0.9)
WAIT = waits_with(8).mean()


def column(name, table=TABLE):
    return v.read_data(StringIO(table), name)


@pytest.fixture(scope="module")
def gaps():
    return v.fit(column("gap"), model=v.Weibull)


@pytest.fixture(scope="module")
def service():
    return v.fit(column("size"), model=v.Gamma)


@pytest.fixture(scope="module")
def blocks():
    return v.fit_arrivals(gaps=GAPS, sizes=SIZES, model="blocks")


def test_columns_of_one_file_are_replayed_together_and_said_first(gaps, service):
    report = sm.Queue(arrival=gaps, service=service, servers=8).validate(**QUICK)
    assert report.replay.trace == TRACE
    assert report.replay.mean_wait.trace.value == pytest.approx(WAIT)
    assert "Replayed with their own service times" in str(report).splitlines()[1]


def test_other_data_are_not_paired(gaps):
    def replayed(data):
        service = v.fit(data, model=v.Exponential)
        return sm.Queue(arrival=gaps, service=service, servers=9).validate(**QUICK)

    assert replayed(column("size", TABLE + "1,1\n")).replay.trace.sizes is None
    assert any("as sizes=" in note for note in replayed(SIZES).notes)


def test_a_trace_with_sizes_takes_the_place_of_the_service():
    queue = sm.Queue(arrival=E(mean=1), service=E(mean=6), servers=8)
    assert queue.validate(replay=TRACE, **QUICK).replay.mean_wait.trace.value == pytest.approx(WAIT)
    nodes = {"a": sm.Node(service=0.1), "b": sm.Node(service=0.1)}
    network = sm.Network(nodes=nodes, arrivals={"a": 1}, routing={"a": {"b": 1}})
    with pytest.raises(v.InputError, match="unclear which service"):
        network.validate(replay=TRACE)


def test_a_fit_with_sizes_is_validated_and_resampled(blocks):
    queue = sm.Queue(arrival=blocks, servers=8)
    replay = queue.validate(**QUICK).replay
    assert replay.mean_wait.trace.value == pytest.approx(WAIT)
    assert not replay.contradicts
    wait = queue.uncertainty(customers=2000, resamples=39, replications=5, seed=1)["mean_wait"]
    assert wait.low < WAIT < wait.high
    with pytest.raises(v.InputError, match="needs sizes="):
        queue.validate(replay=v.Trace(gaps=GAPS))


def test_a_queue_warns_at_a_load_beyond_those_of_its_fit(blocks):
    with pytest.warns(
        v.ModelWarning, match=f"load of {SIZES.sum() / GAPS.sum() / 7:.2f}.* up to 0.8 only"
    ):
        sm.Queue(arrival=blocks, servers=7).simulate(**QUICK)
    sm.Queue(arrival=blocks, servers=7, patience=3).simulate(**QUICK)


def test_a_fitted_series_is_a_service_time_with_an_error():
    values = v.Series(E(mean=0.5), autocorrelation=0.6).sample(500, 1)
    queue = sm.Queue(arrival=E(mean=1), service=v.fit_series(values, model=v.Exponential))
    found = queue.uncertainty(customers=2000, resamples=39, replications=5, seed=1)
    assert found["utilisation"].low < 0.5 < found["utilisation"].high
    assert "Series of Exponential" in str(queue.simulate(**QUICK))


def test_staffing_a_trace_gives_what_its_pairs_need():
    plan = sm.staff(arrival=TRACE, **GOAL)
    assert plan.servers == NEEDED
    assert plan["service_level"].value == pytest.approx(np.mean(waits_with(NEEDED) <= 1))
    limit = np.quantile(waits_with(8) + SIZES, 0.95) * 1.01
    assert sm.staff(arrival=TRACE, sojourn=limit, seed=1).servers == 8
    with pytest.raises(v.InputError, match="give service="):
        sm.staff(arrival=v.Trace(gaps=GAPS), **GOAL)


def test_a_plan_for_blocks_is_near_that_and_one_that_is_far_says_so_first(blocks, service):
    plan = sm.staff(arrival=blocks, **GOAL)
    assert plan.replayed_servers == NEEDED
    assert abs(plan.servers - NEEDED) <= 1
    bursts = v.fit_arrivals(gaps=column("gap"), model="blocks")
    with pytest.warns(v.PrecisionWarning, match=f"need {NEEDED} servers"):
        plan = sm.staff(arrival=bursts, service=service, **GOAL)
    title, first, *_ = str(plan).splitlines()
    assert title.endswith(f"the recorded pairs need {NEEDED}")
    assert "contradict the model" in first


def test_a_series_needs_more_servers_than_its_marginal():
    series = v.Series(E(mean=4), autocorrelation=0.95)
    dependent, independent = (
        sm.staff(arrival=E(mean=1), service=time, **GOAL) for time in (series, series.marginal)
    )
    assert dependent.exact is None
    assert dependent.servers > independent.servers + 1


def test_a_plan_by_the_clock_and_its_backtest_replay_the_sizes():
    shop = v.PoissonProcess(rates=[0, 6, 0], starts=[0, 8, 16], period=24)
    hours = shop.arrivals(1).times(until=14 * 24)
    stamps = np.datetime64("2024-03-04") + (3.6e6 * hours).astype("m8[ms]")
    # The last week's jobs take no time, which draws from a model of the first would not show.
    sizes = np.where(hours < 7 * 24, E(mean=0.3).sample(hours.size, 1), 0)
    fit = v.fit_arrivals(stamps, sizes=sizes, unit="h", model="profile")
    plan = sm.staff(arrival=fit, every=8, **GOAL | {"within": 0.05})
    assert plan.trace == fit.trace
    assert plan.replayed_servers is None
    assert plan.backtest.delivered["mean_wait"].value == 0
