"""Uniformisation against dense matrix exponentials of a chain that is written out plainly."""

import itertools
import math
import pickle

import numpy as np
import pytest
import scipy

import simmodels as sm
import variates as v

M = v.Exponential(mean=1)
RATES = [3, 0.5, 4, 0]
SERVERS = [3, 1, 0, 2]  # each for one unit of time
CAPACITY = 6
HANG_UP = 0.5
STATES = [(busy, line) for busy in range(4) for line in range(CAPACITY + 1 - busy)]
BUSY, LINE = np.array(STATES).T
HAS_ROOM = BUSY + LINE < CAPACITY
NODES, WEIGHTS = np.polynomial.legendre.leggauss(12)


def small_queue(**changes):
    steps = {"starts": [0, 1, 2, 3], "period": 4}
    fields = {
        "arrival": v.PoissonProcess(rates=RATES, **steps),
        "service": M,
        "servers": sm.Schedule(servers=SERVERS, **steps),
        "patience": v.Exponential(rate=HANG_UP),
        "capacity": CAPACITY,
    }
    return sm.Queue(**fields | changes)


def calling(servers):
    """The matrix that lets free servers take customers from the line."""
    matrix = np.zeros((len(STATES), len(STATES)))
    for index, (busy, line) in enumerate(STATES):
        called = min(line, max(servers - busy, 0))
        matrix[index, STATES.index((busy + called, line - called))] = 1
    return matrix


def generator(rate, servers):
    moves = np.zeros((len(STATES), len(STATES)))
    for index, (busy, line) in enumerate(STATES):
        events = {(busy, line + 1): rate, (busy - 1, line): busy, (busy, line - 1): line * HANG_UP}
        for state in events.keys() & set(STATES):
            moves[index, STATES.index(state)] = events[state]
    return moves @ calling(servers) - np.diag(moves.sum(axis=1))


def chances_at(time, p):
    for hour in range(math.ceil(time)):
        rates = generator(RATES[hour % 4], SERVERS[hour % 4])
        p = p @ calling(SERVERS[hour % 4]) @ scipy.linalg.expm(rates * min(time - hour, 1))
    return p


def fate(p, time, within):
    """The chance that an arrival is served `within` a time, and its mean wait up to then."""
    size = len(STATES)
    p = p * HAS_ROOM
    joined = p.sum()
    waited = 0
    for hour in range(int(time), math.ceil(time + within)):
        servers = SERVERS[hour % 4]
        must_wait = servers <= BUSY
        rates = np.zeros((size + 1, size + 1))  # the last state adds up the time
        rates[:size, :size] = (generator(0, servers) - HANG_UP * np.eye(size)) * must_wait
        rates[:size, size] = must_wait
        length = min(hour + 1, time + within) - max(hour, time)
        *p, more = np.append(p @ calling(servers) * must_wait, 0) @ scipy.linalg.expm(
            rates * length
        )
        waited += more
    return joined - sum(p) - HANG_UP * waited, waited


@pytest.mark.parametrize("periodic", [False, True])
def test_every_measure_by_interval_with_servers_who_finish_their_customer(periodic):
    start = np.eye(len(STATES))[0]
    if periodic:
        start = chances_at(80, start)
    found = small_queue().solve(until=None if periodic else 4, every=1)
    arrivals = waits = 0
    for hour, interval in enumerate(found.by_interval[:3]):
        means = np.zeros(7)
        for (low, high), (node, weight) in itertools.product(
            [(0, 0.75), (0.75, 1)], zip(NODES, WEIGHTS, strict=True)
        ):
            time = hour + low + (high - low) * (node + 1) / 2
            p = chances_at(time, start)
            is_delayed = HAS_ROOM & (SERVERS[hour] <= BUSY)
            values = [*np.array([LINE, BUSY, HAS_ROOM, is_delayed]) @ p, fate(p, time, 14)[1]]
            values += [fate(p, time, within)[0] for within in (0.25, 1.25)]
            means += (high - low) / 2 * weight * np.array(values)
        line, busy, joining, delays, wait, soon, later = means
        pairs = [
            (interval.mean_queue_length, line),
            (interval.mean_in_system, line + busy),
            (interval.block_probability, 1 - joining),
            (interval.delay_probability, delays / joining),
            (interval.mean_wait, wait / joining),
            (interval.abandon_probability, HANG_UP * wait),
            (interval.service_level(0.25), soon),
            (interval.service_level(1.25), later),
        ]
        for ours, theirs in pairs:
            assert ours == pytest.approx(theirs, rel=1e-8)
        arrivals += RATES[hour]
        waits += RATES[hour] * wait
    assert found.abandon_probability == pytest.approx(HANG_UP * waits / arrivals, rel=1e-8)
    assert math.isnan(found.by_interval[3].service_level(1))  # nobody comes


@pytest.mark.parametrize(("servers", "patience"), [(3, None), (2000, M.scale(2))])
def test_constant_rates_settle_to_the_steady_state(servers, patience):
    fields = {"arrival": M.scale(1 / (servers - 1)), "service": M, "patience": patience}
    steady = sm.Queue(servers=servers, **fields).solve()
    shifts = sm.Schedule(servers=[servers, servers], starts=[0, 1], period=2)
    found = sm.Queue(servers=shifts, **fields).solve()
    assert found.method == "uniformisation"
    for name in "delay_probability", "mean_wait", "mean_in_system", "mean_sojourn", "utilisation":
        assert getattr(found, name) == pytest.approx(getattr(steady, name), rel=1e-8)
    assert found.service_level(0.01) == pytest.approx(steady.service_level(0.01), rel=1e-8)


def test_with_patience_as_long_as_service_the_number_present_ignores_the_servers():
    """Everybody then leaves at the same rate, as with endless servers."""
    arrival = v.PoissonProcess(rate=1500, until=2)
    shifts = sm.Schedule(servers=[900, 800, 1200], starts=[0, 1.2, 1.7])
    queue = sm.Queue(arrival=arrival, service=M, patience=M, servers=shifts)
    found = queue.solve(until=2, warm_up=1)
    assert found.arrivals == pytest.approx(1500)
    assert found.mean_in_system == pytest.approx(1500 * (1 - math.exp(-1) + math.exp(-2)), rel=1e-9)


def test_two_periods_repeat_together():
    queue = small_queue(servers=sm.Schedule(servers=[2, 3], starts=[0, 1], period=6))
    found = queue.solve(every=5)
    assert [(part.start, part.end) for part in found.by_interval] == [(0, 5), (5, 10), (10, 12)]
    lost = found.abandon_probability + found.block_probability
    assert pickle.loads(pickle.dumps(found)).service_level(1e6) == pytest.approx(1 - lost, rel=1e-8)


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"patience": 2}, {"every": 1}, "exponential patience"),
        ({"service": 1}, {"until": 5}, "exponential service"),
        (
            {"arrival": v.PoissonProcess(rate=1, batch=v.Deterministic(2))},
            {"every": 1},
            "or batches",
        ),
        ({"servers": sm.Schedule(servers=[1, 2], starts=[0, 1])}, {"every": 1}, "or else until="),
        (
            {"servers": sm.Schedule(servers=[1], starts=[0], period=math.pi)},
            {"every": 1},
            "common period",
        ),
        (
            {"servers": sm.Schedule(servers=[1, 0], starts=[0, 1]), "patience": None},
            {"until": 2},
            "last shift",
        ),
        ({"servers": sm.Schedule(servers=[1, 2], starts=[0, 1])}, {}, "use until= to start"),
        ({}, {"warm_up": 1}, "no warm-up"),
        ({}, {"until": 1, "warm_up": 1}, "must exceed"),
        ({}, {"every": 0}, "every"),
        ({}, {"method": "erlang-a", "until": 5}, "only a steady state"),
        ({}, {"until": 1e12}, "at most"),
    ],
)
def test_refusals(changes, options, message):
    with pytest.raises((v.InputError, v.ConvergenceError), match=message):
        small_queue(**changes).solve(**options)
