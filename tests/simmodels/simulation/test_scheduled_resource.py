"""A resource on a schedule beside cases by hand, a plain recursion, and Ciw."""

import math

import numpy as np
import pytest
import simpy
from hypothesis import given, settings
from hypothesis import strategies as st

import simmodels as sm
import variates as v
from simmodels.simulation.monitors.scheduled_resource import shift_at

DAYS = sm.Schedule(servers=[0, 2, 1, 0], starts=[0, 8, 12, 17], period=24)


def serve(schedule, customers, env=None):
    """When each customer starts, or None; and the clock when nothing is left to do."""
    env = env or simpy.Environment()
    resource = sm.ScheduledResource(env, schedule)
    starts = [None] * len(customers)

    def customer(index, arrival, service, priority=0, patience=None):
        yield env.timeout(arrival)
        with resource.request(priority) as turn:
            if patience is None:
                yield turn
            elif turn not in (yield turn | env.timeout(patience)):
                return
            starts[index] = env.now
            yield env.timeout(service)

    for index, details in enumerate(customers):
        env.process(customer(index, *details))
    env.run()
    return starts, env.now


def test_a_shift_changes_before_a_request_gives_up_at_that_instant_whatever_the_rounding():
    late = 0
    for arrival, opening in [(a / 10, b / 10) for b in range(70, 80) for a in range(b)]:
        env = simpy.Environment()
        desk = sm.ScheduledResource(env, sm.Schedule(servers=[0, 1], starts=[0, opening]))
        served_by_then = []
        deadline = env.timeout(opening)
        env.run(until=env.timeout(arrival))
        turn = desk.request()
        deadline.callbacks.append(lambda _, t=turn, seen=served_by_then: seen.append(t.triggered))
        env.run()
        assert (served_by_then, env.now) == ([True], opening)
        late += arrival + (opening - arrival) > opening
    assert late


def test_a_request_takes_the_arguments_of_the_base_class():
    def order(make):
        resource = make(simpy.Environment())
        resource.request()
        asked = [resource.request(1, False), resource.request(priority=1, preempt=True)]
        return [asked.index(request) for request in resource.queue]

    one = sm.Schedule(servers=[1], starts=[0])
    assert order(lambda env: sm.ScheduledResource(env, one)) == order(simpy.PriorityResource)


def test_a_new_shift_takes_as_many_as_it_has_servers():
    assert serve(DAYS, [(1, 1)] * 3) == ([8, 8, 9], 10)


def test_the_first_to_finish_goes_home_and_nobody_is_interrupted():
    assert serve(DAYS, [(11, 2), (11, 4), (11, 1)]) == ([11, 11, 15], 16)


def test_a_server_whose_shift_ends_as_it_finishes_takes_nobody_else():
    assert serve(DAYS, [(16, 1), (16, 1), (17, 1)]) == ([16, 32, 32], 33)


def test_a_customer_whose_patience_ends_as_a_shift_begins_is_served():
    assert serve(DAYS, [(16, 2), (16, 1, 0, 16), (16, 1, 0, 15.5)])[0] == [16, 32, None]


def test_a_lower_number_goes_first():
    assert serve(DAYS, [(12, 1, 9), (12.2, 1, 5), (12.4, 1, 1), (12.6, 1, 1)])[0] == [
        12,
        15,
        13,
        14,
    ]


def test_the_run_ends_with_the_models_own_last_event():
    assert serve(DAYS, []) == ([], 0)
    assert serve(DAYS, [(12, 1), (12, 1)]) == ([12, 13], 14)
    assert serve(DAYS, [(18, 1, 0, 2)]) == ([None], 20)


def test_plain_cancels_leave_no_event_behind_even_with_two_resources():
    env = simpy.Environment()
    requests = [sm.ScheduledResource(env, DAYS).request() for _ in range(2)]
    env.run(3)
    for request in requests:
        request.cancel()
    env.run()
    assert env.now == 3


def test_a_wait_that_no_shift_can_end_does_not_keep_the_run_going():
    env = simpy.Environment()
    resource = sm.ScheduledResource(env, DAYS)
    requests = [resource.request() for _ in range(3)]  # which nobody releases
    env.run()
    assert ([request.triggered for request in requests], env.now) == ([True, True, False], 8)
    assert serve(sm.Schedule(servers=[1, 0], starts=[0, 5]), [(6, 1)]) == ([None], 6)


def test_a_long_shift_with_many_queues_costs_at_most_one_event():
    env = simpy.Environment()
    resource = sm.ScheduledResource(env, sm.Schedule(servers=[1, 2], starts=[0, 1000]))
    resource.request()
    env.timeout(2000)
    env.run(1)
    for _ in range(100):
        resource.request().cancel()
    times = []
    while env.peek() < math.inf:
        env.step()
        times.append(env.now)
    assert [time for time in times if time > 1] in ([2000], [1000, 2000])


def test_the_schedule_follows_the_clock():
    env = simpy.Environment(initial_time=24 * 1000 + 11)
    resource = sm.ScheduledResource(env, DAYS)
    assert isinstance(resource, simpy.Resource)
    assert resource.capacity == 2
    env.run(env.now + 1)
    assert resource.capacity == 1


def test_times_that_floats_cannot_hold_strand_nobody():
    blinking = sm.Schedule(servers=[0, 1], starts=[0, 0.07], period=0.1)
    starts, _ = serve(blinking, [(0, 0.05)] * 500)
    assert starts == pytest.approx(0.07 + 0.1 * np.arange(500), abs=1e-12)


@given(st.floats(0.001, 1000), st.floats(0.01, 0.99), st.integers(0, 10**6))
def test_shifts_follow_each_other_whatever_the_rounding(period, share, periods):
    schedule = sm.Schedule(servers=[1, 2], starts=[0, share * period], period=period)
    time = periods * period
    for expected in (1, 2, 1, 2):
        servers, end = shift_at(schedule, time)
        assert servers == expected == shift_at(schedule, math.nextafter(end, 0))[0]
        assert end > time
        time = end


def by_recursion(schedule, customers):
    """In order of arrival, each starts at the first whole time with fewer busy than on duty."""
    starts = []
    ends = []
    for arrival, service in customers:
        time = max([arrival, *starts])
        while sum(end > time for end in ends) >= schedule.servers_at(time):
            time += 1
        starts.append(time)
        ends.append(time + service)
    return starts, max(ends)


@settings(max_examples=150)
@given(
    shifts=st.lists(st.tuples(st.integers(0, 3), st.integers(1, 5)), min_size=1, max_size=4).filter(
        lambda shifts: any(servers for servers, _ in shifts)
    ),
    customers=st.lists(st.tuples(st.integers(0, 20), st.integers(0, 7)), min_size=1, max_size=15),
)
def test_starts_and_the_end_agree_with_a_recursion_ties_included(shifts, customers):
    servers, lengths = zip(*shifts, strict=True)
    *starts, period = np.cumsum([0, *lengths])
    schedule = sm.Schedule(servers=servers, starts=starts, period=period)
    customers.sort(key=lambda customer: customer[0])
    assert serve(schedule, customers) == by_recursion(schedule, customers)


def test_starts_agree_with_ciw_where_its_rule_is_the_same():
    # Ciw brings in a whole new crew beside those who stay on. The rules agree if a break longer
    # than any service lies between the shifts.
    ciw = pytest.importorskip("ciw")
    rng = np.random.default_rng(1)
    gaps = rng.exponential(0.8, 400)
    services = rng.uniform(0.1, 1.9, 400)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Sequential([*gaps.tolist(), math.inf])],
        service_distributions=[ciw.dists.Sequential(services.tolist())],
        number_of_servers=[ciw.Schedule([3, 0, 1, 0], shift_end_dates=[5, 7, 10, 12])],
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(1000)
    records = sorted(simulation.get_all_records(), key=lambda record: record.id_number)
    schedule = sm.Schedule(servers=[3, 0, 1, 0], starts=[0, 5, 7, 10], period=12)
    starts, _ = serve(schedule, list(zip(np.cumsum(gaps), services, strict=True)))
    assert starts == pytest.approx([record.service_start_date for record in records], abs=1e-9)


def test_bad_arguments_are_refused():
    with pytest.raises(v.InputError, match=r"use simpy\.Resource"):
        sm.ScheduledResource(simpy.Environment(), 3)
    with pytest.raises(v.InputError, match="begins at time 0"):
        sm.ScheduledResource(simpy.Environment(initial_time=-1), DAYS)
