"""A monitor beside sums by hand, a full log of the same model, and closed forms."""

import gc
import math
import random
import tracemalloc
from collections import deque

import numpy as np
import pytest
import simpy
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import stats

import simmodels as sm
import variates as v

FALSE_ALARM = 1e-4  # for each of fewer than 20 statistical checks
QUANTILE_ERROR = 2**-9


def customer(env, resource, log, arrival, service, patience=None, priority=None):
    """Adds to the log a record of its own times, as a user without a monitor would."""
    yield env.timeout(arrival)
    record = {"asked": env.now}
    log.append(record)
    with resource.request(*([] if priority is None else [priority])) as turn:
        try:
            yield turn if patience is None else turn | env.timeout(patience)
            if turn.triggered:
                yield env.timeout(service)
        except simpy.Interrupt:
            record["preempted"] = env.now
        record["left"] = env.now
        record["started"] = turn.usage_since


def start(env, resource, customers):
    log = []
    for details in customers:
        env.process(customer(env, resource, log, *details))
    return log


def watched(customers, until=None, kind=simpy.Resource, capacity=1, **options):
    env = simpy.Environment()
    resource = kind(env, capacity)
    monitor = sm.Monitor(resource, **options)
    start(env, resource, customers)
    env.run(until)
    return monitor


def assert_measures(monitor, **expected):
    measures = monitor.measures()
    assert {name: measures[name] for name in expected} == pytest.approx(expected)


def markov_queue(seed, load, until, servers=1, **options):
    """M/M/c with one arrival in each unit of time."""
    rng = random.Random(seed)
    env = simpy.Environment()
    resource = simpy.Resource(env, servers)
    monitor = sm.Monitor(resource, **options)

    def visit():
        with resource.request() as turn:
            yield turn
            yield env.timeout(rng.expovariate(1 / (load * servers)))

    def source():
        while True:
            yield env.timeout(rng.expovariate(1))
            env.process(visit())

    env.process(source())
    env.run(until)
    return env, monitor


def test_every_measure_of_four_customers_by_hand():
    # Services 0-4 and 4-6; the third gives up at 3; the last comes as the second leaves.
    monitor = watched([(0, 4), (1, 2), (2, 9, 1), (6, 2)], until=10, within=2)
    assert monitor.measures() == pytest.approx(
        {
            "delay_probability": 2 / 4,
            "abandon_probability": 1 / 4,
            "service_level": 2 / 4,
            "mean_wait": 1,
            "wait_variance": 1.5,
            "wait_sd": 1.5**0.5,
            "max_wait": 3,
            "wait_p50": 0,
            "wait_p90": 3,
            "wait_p95": 3,
            "wait_p99": 3,
            "mean_queue_length": 0.4,
            "max_queue_length": 2,
            "mean_in_use": 0.8,
            "max_in_use": 1,
            "mean_in_system": 1.2,
            "utilisation": 0.8,
            "requests": 4,
            "abandoned": 1,
            "still_waiting": 0,
            "preemptions": 0,
        }
    )
    assert [monitor.wait_percentile(p) for p in (0, 50, 75, 100)] == [0, 0, 1, 3]


def test_a_queue_that_lasts_no_time_is_no_queue():
    monitor = watched([(0, 1), (1, 1), (2, 1)])
    assert_measures(monitor, delay_probability=0, max_queue_length=0, utilisation=1)


def test_a_preemption_is_neither_a_wait_nor_giving_up():
    customers = [(0, 10, None, 5), (1, 2, None, 5), (3, 1, None, 0)]
    monitor = watched(customers, kind=simpy.PreemptiveResource, until=8)
    assert_measures(monitor, preemptions=1, abandoned=0, mean_wait=1, utilisation=6 / 8)
    assert "1 pre-empted" in str(monitor)


def test_the_warm_up_leaves_out_its_requests_but_not_their_later_presence():
    monitor = watched([(0, 4), (1, 2), (2, 1)], until=12, warm_up=2)
    assert_measures(monitor, requests=1, mean_wait=4, mean_queue_length=0.6, utilisation=0.5)


def test_those_still_waiting_count_with_their_wait_so_far():
    monitor = watched([(0, 100), (1, 1), (7, 1)], until=10, within=5)
    assert_measures(monitor, still_waiting=2, mean_wait=4, wait_p99=9, service_level=1 / 3)
    assert "1 served, 0 gave up, 2 still waiting" in str(monitor)


def test_a_monitor_may_join_a_run_on_a_clock_that_starts_late():
    env = simpy.Environment(initial_time=1000)
    resource = simpy.Resource(env)
    start(env, resource, [(0, 4), (1, 9, 2), (1, 2), (5, 1)])
    env.run(1002)
    monitor = sm.Monitor(resource)
    later = sm.Monitor(resource, warm_up=2)
    env.run(1010)
    assert_measures(monitor, requests=1, mean_wait=1, mean_queue_length=4 / 8, utilisation=5 / 8)
    assert_measures(later, requests=1, mean_wait=1, mean_queue_length=1 / 6, utilisation=3 / 6)


def test_intervals_lie_on_the_clock_and_a_period_pools_them():
    customers = [(1, 2), (2, 2), (5, 2), (5, 1)]
    rows = watched(customers, until=7.5, every=2, warm_up=0.5).by_interval
    assert [(row["start"], row["end"]) for row in rows] == [(0.5, 2), (2, 4), (4, 6), (6, 7.5)]
    assert [row["utilisation"] for row in rows] == pytest.approx([2 / 3, 1, 1, 1])
    assert [row["mean_wait"] for row in rows] == pytest.approx([0, 1, 1, math.nan], nan_ok=True)
    pooled = watched(customers, until=8, every=2, period=4).by_interval
    assert [(row["start"], row["requests"], row["mean_queue_length"]) for row in pooled] == [
        (0, 3, 1 / 4),
        (2, 1, 2 / 4),
    ]


def test_utilisation_is_of_the_time_on_duty():
    # Two are busy until 6, though one shift ends at 4; then one is on duty and idle until 10.
    shifts = sm.Schedule(servers=[3, 1, 0], starts=[0, 4, 10])
    monitor = watched([(0, 6), (0, 6)], 12, sm.ScheduledResource, shifts, every=2)
    assert monitor.utilisation == pytest.approx(12 / (3 * 4 + 6))
    by_interval = [row["utilisation"] for row in monitor.by_interval]
    assert by_interval == pytest.approx([2 / 3, 2 / 3, 2, 0, 0, math.nan], nan_ok=True)


HALVES = st.integers(0, 12).map(lambda n: n / 2)  # exact in floats, and often tied
KINDS = [simpy.Resource, simpy.PriorityResource, simpy.PreemptiveResource, sm.ScheduledResource]
SHIFTS = sm.Schedule(servers=[2, 0, 1, 3], starts=[0, 1.5, 3, 4], period=5)
END = 200  # by when all have left


def from_log(log, servers_at, low, high, within):
    """The measures of the time from `low` to `high`, with the state looked up at each half."""
    for record in log:
        record["ended"] = record["left"] if record["started"] is None else record["started"]
    times = np.arange(low, high, 0.5)
    waiting = np.array([sum(r["asked"] <= t < r["ended"] for r in log) for t in times])
    in_use = np.array([sum(r["ended"] <= t < r["left"] for r in log) for t in times])
    on_duty = np.sum(servers_at(times))
    own = [record for record in log if low <= record["asked"] < high]
    waits = np.array([record["ended"] - record["asked"] for record in own])
    served = np.array([record["started"] is not None for record in own], bool)
    measures = {
        "requests": len(own),
        "abandoned": (~served).sum(),
        "preemptions": sum(low <= record.get("preempted", -1) < high for record in log),
        "mean_queue_length": waiting.mean(),
        "max_queue_length": waiting.max(),
        "mean_in_use": in_use.mean(),
        "max_in_use": in_use.max(),
        "utilisation": in_use.sum() / on_duty if on_duty else math.nan,
    }
    if own:
        measures["mean_wait"] = waits.mean()
        measures["wait_variance"] = waits.var()
        measures["max_wait"] = waits.max()
        measures["delay_probability"] = np.mean(waits > 0)
        measures["service_level"] = np.mean(served & (waits <= within))
    return measures, waits


@settings(max_examples=80)
@given(
    customers=st.lists(
        st.tuples(HALVES, HALVES, st.none() | HALVES, st.integers(0, 2)), min_size=1, max_size=14
    ),
    kind=st.sampled_from(KINDS),
    capacity=st.integers(1, 3),
    warm_up=HALVES,
    within=HALVES,
)
def test_a_monitor_agrees_with_a_full_log_and_leaves_every_event_in_its_place(
    customers, kind, capacity, warm_up, within
):
    is_scheduled = kind is sm.ScheduledResource
    customers = [
        (*details[:3], None) if kind is simpy.Resource else details for details in customers
    ]
    customers.append((6.5, 1))  # so that a request follows the longest warm-up

    def run(is_monitored):
        env = simpy.Environment()
        resource = kind(env, SHIFTS if is_scheduled else capacity)
        monitor = None
        if is_monitored:
            monitor = sm.Monitor(resource, warm_up=warm_up, within=within, every=4)
            sm.Monitor(resource)  # a second one must not disturb the first
        log = start(env, resource, customers)
        events = []
        while env.peek() < END:
            env.step()
            events.append((env.now, resource.count, len(resource.queue)))
            if monitor and env.now > warm_up and len(events) % 7 == 0:
                assert monitor.watch.intervals()  # nor must a reading between any two events
        env.run(END)
        return monitor, log, events

    monitor, log, events = run(True)
    assert (log, events) == run(False)[1:]

    servers_at = SHIFTS.servers_at if is_scheduled else lambda times: capacity * len(times)
    expected, waits = from_log(log, servers_at, warm_up, END, within)
    assert_measures(monitor, **expected)
    for level in (0, 0.3, 0.5, 0.9, 1):
        quantile = np.quantile(waits, level, method="inverted_cdf")
        assert monitor.wait_percentile(100 * level) == pytest.approx(quantile, rel=QUANTILE_ERROR)
    for row in monitor.by_interval[:5]:
        expected, _ = from_log(log, servers_at, row["start"], row["end"], within)
        assert {name: row[name] for name in expected} == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_quantiles_keep_their_accuracy_on_any_scale(scale):
    patience = scale * np.random.default_rng(1).lognormal(0, 2, 1000)
    monitor = watched([(0, 1e6 * scale), *((0, 1, wait) for wait in patience)])
    for level in np.linspace(0.013, 1, 15):
        exact = np.quantile([0, *patience], level, method="inverted_cdf")
        assert monitor.wait_percentile(100 * level) == pytest.approx(
            exact, rel=QUANTILE_ERROR, abs=0
        )


def test_replications_of_mmc_cover_erlangs_formulas():
    def model(streams):
        seed = v.Uniform(low=0, high=1).generator(streams["seed"]).draw()
        return markov_queue(seed, 2 / 3, 1600, servers=3, warm_up=100, within=1)[1].measures()

    runs = sm.replicate(model, 20, seed=1)
    delay = 4 / 9  # Erlang C for 3 servers and 2 erlangs; delays are exponential with mean 2
    exact = {
        "delay_probability": delay,
        "mean_wait": 2 * delay,
        "mean_queue_length": 2 * delay,
        "mean_in_system": 2 * delay + 2,
        "service_level": 1 - delay * math.exp(-1 / 2),
        "wait_p90": 2 * math.log(delay / 0.1),
        "utilisation": 2 / 3,
    }
    for name, value in exact.items():
        margin = stats.t.isf(FALSE_ALARM / 2, 19) * runs[name].standard_error
        assert runs[name].value == pytest.approx(value, abs=margin), name


def test_littles_law_holds_at_every_reading():
    env, monitor = markov_queue(1, 0.8, 20)
    for until in (50, 333.3, 1000):
        env.run(until)
        assert monitor.mean_queue_length * until == pytest.approx(
            monitor.mean_wait * monitor.requests, rel=1e-10
        )


def test_memory_does_not_grow_with_the_run():
    gc.freeze()  # so that the collections below are quick
    tracemalloc.start()
    try:
        env, monitor = markov_queue(1, 0.7, 3000, every=10, period=100)
        gc.collect()
        before = tracemalloc.get_traced_memory()[0]
        env.run(15_000)
        gc.collect()
        growth = tracemalloc.get_traced_memory()[0] - before
    finally:
        tracemalloc.stop()
    # A list of the waits would take over 300 kB. A new bin of the waits takes 16 bytes.
    assert monitor.requests > 14_000
    assert growth < 60_000


def test_a_growing_queue_is_not_passed_off_as_steady():
    _, monitor = markov_queue(1, 1.5, 1000)
    with pytest.warns(v.VariatesWarning, match="still growing"):
        assert monitor.mean_wait > 50
    assert "still growing" in str(monitor)


def test_a_backlog_that_shrinks_or_clears_each_day_is_not_growing():
    assert watched([(0, 1)] * 500, until=100).still_waiting == 400
    nights = sm.Schedule(servers=[9, 0], starts=[0, 50], period=100)
    arrivals = [(time, 1) for time in range(300)]
    assert watched(arrivals, 300, sm.ScheduledResource, nights).still_waiting == 50


def test_nothing_to_measure_is_never_a_silent_zero():
    early = watched([(0, 1)], until=5, warm_up=10, every=1)
    for read in (early.measures, early.records, early.plot, lambda: early.utilisation):
        with pytest.raises(v.InputError, match="warm-up lasts until 10"):
            read()
    assert "shorten warm_up" in str(early)
    with pytest.raises(v.InputError, match="no time has passed"):
        watched([]).measures()
    with pytest.raises(v.InputError, match="infinity"):
        watched([(0, math.inf), (0, 1, math.inf)], every=1).measures()

    idle = watched([], until=5)
    assert idle.utilisation == 0
    with pytest.warns(v.VariatesWarning, match="no request"):
        measures = idle.measures()
    assert all(math.isnan(measures[name]) for name in ("mean_wait", "max_wait", "wait_p50"))
    closed = watched([(0, 1)], 5, sm.ScheduledResource, sm.Schedule(servers=[0, 1], starts=[0, 9]))
    with pytest.warns(v.VariatesWarning, match="no server"):
        assert math.isnan(closed.utilisation)


class Stack(deque):
    """A queue that is no list, and serves the last comer first."""

    append = deque.appendleft

    def pop(self, index):
        item = self[index]
        del self[index]
        return item


class LastComeFirstServed(simpy.Resource):
    PutQueue = Stack


class NoWaitingRoom(simpy.Resource):
    def _do_put(self, event):
        super()._do_put(event)
        if not event.triggered:
            event.succeed("turned away")


def test_subclasses_keep_their_own_rules():
    customers = [(0, 4), (1, 1), (2, 3)]
    assert_measures(watched(customers, kind=LastComeFirstServed), mean_wait=8 / 3, max_wait=6)
    lost = watched(customers, kind=NoWaitingRoom)
    assert_measures(lost, abandoned=2, preemptions=0, mean_wait=0, utilisation=4 / 5)


@pytest.mark.parametrize("until", [3, 10])
@pytest.mark.parametrize("change", [lambda r: r.queue.pop(), lambda r: setattr(r, "_capacity", 2)])
def test_changes_behind_simpys_back_are_reported(change, until):
    env = simpy.Environment()
    resource = simpy.Resource(env)
    monitor = sm.Monitor(resource)
    start(env, resource, [(0, 4), (3.5, 1)])
    env.run(1)
    resource.request()
    env.run(2)
    change(resource)
    env.run(until)
    with pytest.warns(v.VariatesWarning, match="directly"):
        monitor.measures()


def test_a_capacity_that_is_changed_with_a_trigger_is_followed():
    env = simpy.Environment()
    resource = simpy.Resource(env)
    monitor = sm.Monitor(resource)
    start(env, resource, [(0, 4), (1, 1)])
    env.run(2)
    resource._capacity = 2
    resource._trigger_put(None)
    env.run()
    assert_measures(monitor, mean_wait=0.5, utilisation=5 / 6)


def test_names_keep_monitors_apart():
    both = watched([(0, 1)], name="nurse").measures() | watched([(1, 1)], name="doctor").measures()
    assert (both["nurse.utilisation"], both["doctor.utilisation"]) == (1, 0.5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"warm_up": -1}, "warm_up must be 0 or more"),
        ({"every": 0}, "every must be positive"),
        ({"within": math.nan}, "within must be a finite"),
        ({"period": 24}, "every="),
        ({"period": 24, "every": 5}, "multiple of every"),
        ({"period": 1, "every": 5}, "multiple of every"),
        ({"name": 3}, "name must be text"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(v.InputError, match=message):
        watched([], **options)


def test_what_was_not_asked_for_says_how_to_get_it():
    with pytest.raises(v.InputError, match=r"needs a simpy\.Resource"):
        sm.Monitor(simpy.Store(simpy.Environment()))
    monitor = watched([(0, 1)])
    with pytest.raises(v.InputError, match="every="):
        _ = monitor.by_interval
    with pytest.raises(AttributeError, match="within="):
        _ = monitor.service_level
    with pytest.raises(AttributeError, match="mean_wait"):
        _ = monitor.average_wait


def drawn(monitor, kind):
    return monitor.plot(Figure().add_subplot(), kind=kind).patches[0].get_data()


@pytest.mark.parametrize("options", [{}, {"every": 70}])
def test_the_area_under_the_chart_of_the_queue_is_its_mean(options):
    _, monitor = markov_queue(1, 0.8, 2000, warm_up=100, **options)
    heights, edges, _ = drawn(monitor, "mean_queue_length")
    assert (edges[0], edges[-1]) == (100, 2000)
    assert heights @ np.diff(edges) / 1900 == pytest.approx(monitor.mean_queue_length)
    shares, waits, _ = drawn(monitor, "wait")
    assert shares @ np.diff(waits) == pytest.approx(monitor.mean_wait)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("customers", [[], [(3, 1)], [(3, 9), (3, 1), (5, 1)]])
def test_a_report_is_written_however_little_happened(customers, tmp_path):
    monitor = watched(customers, 5.01, warm_up=3, every=1, period=4, within=1, name="<desk>")
    monitor.report(tmp_path / "desk.html")
    assert "Monitor of &lt;desk&gt;" in (tmp_path / "desk.html").read_text(encoding="utf-8")
