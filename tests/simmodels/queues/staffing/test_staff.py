"""`staff` against a Markov chain and a recursion of its own, and what it refuses."""

import itertools
import json
import math

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import simmodels as sm
import variates as v
from simmodels.queues.staffing import planner
from simmodels.queues.staffing.targets import TargetStatus
from simmodels.queues.staffing.trials import Trials
from validation.staffing_references import erlang_a, fewest, offered_waits, shares_by_run

# The chance that one comparison fails correct code. There are fewer than 50.
FALSE_ALARM = 1e-4
Z = stats.norm.isf(FALSE_ALARM / 2)

SERVICE = v.Exponential(mean=1)
QUICK = {"customers": 4000, "replications": 10, "seed": 1}
GOAL = {"target": 0.8, "within": 0.2}
SHOP = v.PoissonProcess(rates=[0, 2, 9, 4, 0], starts=[0, 10, 20, 30, 40], period=60)


def shop_plan(**options):
    times = {"service": v.Gamma(shape=0.5, scale=2), "patience": v.Uniform(low=0, high=3)}
    return sm.staff(**({"arrival": SHOP, "every": 10} | times | GOAL | QUICK | options))


@pytest.fixture(scope="module")
def plan():
    return shop_plan(customers=20_000)


@pytest.mark.parametrize(
    ("load", "hang_up_rate", "targets"),
    [
        (0.3, 0, {"target": 0.5}),
        (9, 0, {"target": 0.8}),
        (9, 0, {"mean_wait": 0.01}),
        (40, 0, {"target": 0.95, "mean_wait": 0.5}),
        (9, 0.5, {"target": 0.8}),
        (30, 3, {"abandon_probability": 0.25}),  # fewer servers than the load
        (30, 1, {"target": 0.6, "mean_wait": 0.1, "abandon_probability": 0.01}),
    ],
)
def test_a_steady_state_gets_the_fewest_servers_of_erlang_c_and_a(load, hang_up_rate, targets):
    def is_enough(servers):
        found = erlang_a(load, servers, hang_up_rate, 0.2)
        ceilings = {name: limit for name, limit in targets.items() if name != "target"}
        is_quick = found["service_level"] >= targets.get("target", 0)
        return is_quick and all(found[name] <= limit for name, limit in ceilings.items())

    patience = v.Exponential(rate=hang_up_rate) if hang_up_rate else None
    times = {"arrival": v.Exponential(rate=load), "service": SERVICE, "patience": patience}
    found = sm.staff(**times, **targets, within=0.2, **QUICK)
    assert found.servers == fewest(is_enough, start=math.ceil(load / 2))
    exact = erlang_a(load, found.servers, hang_up_rate, 0.2)["service_level"]
    assert found.exact.service_level(0.2) == pytest.approx(exact, rel=1e-7)
    assert exact in found["service_level"].at(1 - FALSE_ALARM)
    assert "exact steady state" in str(found)


@pytest.mark.parametrize("guess", [None, 3, 40])
def test_a_flat_profile_gets_a_flat_plan_from_any_start(guess, monkeypatch):
    levels = [erlang_a(5, servers, 1, 0.2)["service_level"] for servers in (6, 7)]
    if guess:
        monkeypatch.setattr(planner.erlang_plans, "first_guess", lambda *_: np.full(4, guess))
    flat = v.PoissonProcess(rates=[5] * 4, starts=[0, 50, 100, 150], period=200)
    # Halfway between the two is 0.06 from each, and over six standard errors of the search.
    goal = {"target": np.mean(levels), "within": 0.2}
    found = sm.staff(arrival=flat, service=SERVICE, patience=SERVICE, every=50, **goal, **QUICK)
    assert found.exact is None
    assert found.servers == sm.Schedule(servers=[7] * 4, starts=[0, 50, 100, 150], period=200)
    assert found.server_time == 1400


def by_recursion(servers, days=500):
    """The service level and its error in each open interval of the shop, from NumPy's samplers."""
    rng = np.random.default_rng(0)
    counts = rng.poisson([0, 20, 90, 40, 0, 0] * days)
    times = np.sort(10 * (np.repeat(np.arange(counts.size), counts) + rng.random(counts.sum())))
    patiences = rng.uniform(0, 3, times.size)
    waits = offered_waits(times, rng.gamma(0.5, 2, times.size), patiences, servers, 10)
    is_good = waits <= np.minimum(patiences, 0.2)
    day, slot = np.divmod((times // 10).astype(int), 6)
    left = np.bincount(day, times % 60 + np.minimum(waits, patiences) > 40)
    return {i: shares_by_run(is_good[slot == i], day[slot == i]) for i in (1, 2, 3)}, left


def test_a_recursion_agrees_with_every_interval_and_with_those_left_at_closing(plan):
    levels, left = by_recursion(plan.servers.servers, days=2000)
    assert [interval.servers > 0 for interval in plan.by_interval] == [0, 1, 1, 1, 0, 0]
    for position, (level, error) in levels.items():
        estimate = plan.by_interval[position].estimates["service_level"]
        assert estimate.low >= 0.8
        assert abs(level - estimate.value) < Z * error + estimate.at(1 - FALSE_ALARM).half_width
    margin = Z * stats.sem(left) + plan.left_at_closing.at(1 - FALSE_ALARM).half_width
    assert margin < left.mean() == pytest.approx(plan.left_at_closing.value, abs=margin)
    assert "still in line" in str(plan)


@pytest.mark.parametrize("position", [1, 2, 3])
def test_one_server_fewer_is_not_plainly_enough(plan, position):
    servers = list(plan.servers.servers)
    servers[position] -= 1
    level, error = min(by_recursion(servers)[0].values())
    # The search's half-width is twice that of the confirmation.
    margin = 2 * plan.by_interval[position].estimates["service_level"].half_width
    assert level < 0.8 + Z * error + margin * plan.by_interval[position].is_close


def test_a_seed_repeats_the_result():
    first = shop_plan(seed=7)
    assert shop_plan(seed=first.seed).to_dict() == first.to_dict()
    assert shop_plan(seed=8)["service_level"] != first["service_level"]


def test_a_plan_that_fails_on_fresh_seeds_is_repaired_and_faces_new_ones(plan, monkeypatch):
    too_few = np.array(plan.servers.servers) - [0, 0, 3, 0, 0, 0]
    searched = too_few, np.full(6, TargetStatus.MISSED)
    monkeypatch.setattr(planner.Planner, "_searched", lambda *_: searched)
    runs = []
    run = Trials.run
    monkeypatch.setattr(
        Trials, "run", lambda self, plan: runs.append((self, plan)) or run(self, plan)
    )
    found = shop_plan()
    assert found.confirmations > 1
    assert found.added >= 1
    assert found.by_interval[2].servers > too_few[2]
    last, confirmed = runs[-1]
    assert tuple(confirmed) == found.servers.servers
    assert all(repr(trials.streams) != repr(last.streams) for trials, _ in runs[:-1])

    monkeypatch.setattr(planner, "_MOST_CONFIRMATIONS", 1)
    with pytest.raises(v.ConvergenceError, match="no plan was confirmed"):
        shop_plan()


def test_without_every_one_number_meets_the_target_over_the_period():
    found = shop_plan(every=None)
    assert isinstance(found.servers, int)
    assert found.server_time is found.left_at_closing is None
    levels, _ = by_recursion([found.servers] * 6)
    level, error = np.average(list(levels.values()), axis=0, weights=[20, 90, 40])
    margin = Z * error + found["service_level"].at(1 - FALSE_ALARM).half_width
    assert found["service_level"].value == pytest.approx(level, abs=margin)


def test_without_patience_those_left_at_closing_wait_for_the_opening():
    """The second of two customers finds the server busy until after closing time."""
    times = v.Trace(times=[1, 9, 9.5, 31])
    found = sm.staff(arrival=times, service=2, mean_wait=8, every=10, customers=1, seed=1)
    assert found.servers == sm.Schedule(servers=[1, 0, 0, 1], starts=[0, 10, 20, 30])
    assert found.by_interval[0].estimates["mean_wait"].value == pytest.approx(20.5 / 3)
    assert found.left_at_closing.value == 1
    stricter = sm.staff(arrival=times, service=2, mean_wait=6, every=10, customers=1, seed=1)
    assert stricter.servers.servers == (2, 0, 0, 1)


def test_one_day_that_ends_starts_empty_and_keeps_its_last_shift():
    day = v.PoissonProcess(rates=[2, 9], starts=[0, 10], until=20)
    found = shop_plan(arrival=day, customers=500)
    assert found.servers.period is None
    assert [interval.arrivals for interval in found.by_interval] == [20, 90]
    assert "last shift stays" in str(found)


def weeks_of(process, count):
    hours = process.arrivals(1).times(until=168 * count)
    return np.datetime64("2024-03-04") + (3.6e9 * hours).astype("timedelta64[us]")


@pytest.fixture(scope="module")
def office():
    """Open from 9:00 to 12:00, Sunday to Thursday; and on Friday, with a third of the calls."""
    rates = [rate for busy in (60, 60, 60, 60, 20, 0, 60) for rate in (0, busy, 0)]
    starts = [24 * day + hour for day in range(7) for hour in (0, 9, 12)]
    log = weeks_of(v.PoissonProcess(rates=rates, starts=starts, period=168), 4)
    fit = v.fit_arrivals(log, unit="min")
    return fit, sm.staff(arrival=fit, service=4, target=0.8, within=1, every=60, **QUICK)


def test_timestamps_give_weekdays_clock_times_and_server_hours(office):
    _, found = office
    staffed = {interval.name: interval for interval in found.by_interval if interval.servers}
    hours = "9:00-10:00", "10:00-11:00", "11:00-12:00"
    assert list(staffed) == [
        " ".join(name) for name in itertools.product(["Sun-Thu", "Fri"], hours)
    ]
    assert staffed["Sun-Thu 9:00-10:00"].starts == tuple(1440 * d + 540 for d in (0, 1, 2, 3, 6))
    assert found.server_hours == sum(len(i.starts) * i.servers for i in staffed.values())
    assert f"{found.server_hours:g} server-hours a week" in str(found)


@pytest.mark.parametrize("most_intervals", [10_000, 3 * 168])
def test_the_replay_is_the_recorded_arrivals_hour_by_hour(office, most_intervals, monkeypatch):
    fit, _ = office
    monkeypatch.setattr("simmodels.queues.staffing.trials.MOST_INTERVALS", most_intervals)
    monkeypatch.setattr("simmodels.queues.staffing.trials._FEWEST_PERIODS", 1)
    found = sm.staff(arrival=fit, service=4, mean_wait=20, every=60, **QUICK)
    times = np.cumsum(fit.trace.gaps)
    never = np.full(times.size, math.inf)
    waits = offered_waits(times, np.full(times.size, 4), never, found.servers.servers, 60)
    if most_intervals == 10_000:  # otherwise, whoever is left after a week does not delay the next
        assert found.replayed["mean_wait"].value == pytest.approx(waits.mean())
    for interval in found.by_interval:
        own = np.isin(times // 60 % 168 * 60, interval.starts)
        if interval.name.startswith("Fri") and own.any():
            assert interval.replayed["mean_wait"].value == pytest.approx(waits[own].mean())


def test_a_model_that_misses_the_bursts_is_warned_of():
    quick, slow = v.Exponential(mean=0.1), v.Exponential(mean=2)
    gaps = v.MarkovRenewalProcess([[99, 1], [1, 99]], [quick, slow]).sample_gaps(2000, 1)
    with pytest.warns(v.VariatesWarning):
        fit = v.fit_arrivals(gaps=gaps, model="poisson")
    with pytest.warns(v.VariatesWarning, match="recorded arrivals the plan falls short"):
        found = sm.staff(arrival=fit, service=SERVICE, **GOAL, **QUICK)
    assert found.replayed["service_level"].high < 0.78 < found["service_level"].low
    assert "falls short" in str(found)


def test_results_give_json_records_charts_and_a_report(office, plan, tmp_path):
    single = shop_plan(every=None)
    for found in office[1], plan, single:
        document = json.loads(json.dumps(found.to_dict(), allow_nan=False))
        servers = [interval.servers for interval in found.by_interval]
        assert [row["servers"] for row in document["by_interval"]] == servers
        assert [row["servers"] for row in found.records()] == servers
        ax = found.plot(Figure().add_subplot(), kind="service_level")
        assert "Service level" in ax.get_title("left")
    drawn = plan.plot(Figure().add_subplot()).patches[-1].get_data()
    assert tuple(drawn.values) == plan.servers.servers
    office[1].report(tmp_path / "plan.html")
    assert "Sun-Thu" in (tmp_path / "plan.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target": 1}, "100% served within 0.2.* is unreachable"),
        ({"mean_wait": 0}, "unreachable"),
        ({"target": 0}, "no server at all"),
        ({"target": 80}, "write 80% as 0.8"),
        ({"target": None}, "say what to meet"),
        ({"within": None}, "give within= too"),
        ({"target": 1 - 1e-7}, "simulated customers to show"),
        ({"abandon_probability": 0.1, "patience": None}, "nobody hangs up"),
        ({"most": 6}, "6 servers that most= allows, the service level is 0.* in 20-30"),
        ({"most": 2, "patience": None}, "grows for ever"),
        ({"capacity": 7}, "capacity= has room for.* are turned away"),
        ({"every": 7}, "must divide"),
        ({"every": 0.01}, "give a longer every="),
        ({"arrival": v.PoissonProcess(rates=[1, 2], starts=[0, 5])}, "neither repeats nor ends"),
        ({"arrival": v.PoissonProcess(rate=0)}, "nobody ever arrives"),
        ({"unit": "fortnight"}, "unit"),
        ({"replications": 1}, "replications"),
    ],
)
def test_refusals_say_why(options, message):
    with pytest.raises(v.InputError, match=message):
        shop_plan(**options)


@pytest.mark.parametrize(
    ("limit", "message"),
    [({"capacity": 9}, "22.4% are turned away"), ({"most": 10}, "is 0.4"), ({"most": 9}, "grows")],
)
def test_theory_says_why_a_target_is_unreachable(limit, message):
    """Erlang B is 0.2243 for 9 servers at a load of 9, and Erlang C 0.6687 for 10."""
    with pytest.raises(v.InputError, match=f"unreachable.*{message}"):
        sm.staff(arrival=v.Exponential(rate=9), service=SERVICE, **GOAL, **limit)


def test_inputs_in_different_units_are_refused(office):
    took = pd.to_timedelta(
        SERVICE.ppf(np.arange(0.5, 200) / 200)[np.random.default_rng(1).permutation(200)],
        unit="min",
    )
    service = v.fit(v.read_data(pd.DataFrame({"took": took})), model="exponential")
    with pytest.raises(v.InputError, match="arrival is in min, and service is in s"):
        sm.staff(arrival=office[0], service=service, **GOAL)


def test_arrivals_without_a_clock_get_one_shift_and_a_warning():
    with pytest.warns(v.VariatesWarning, match="do not follow the clock"):
        found = sm.staff(arrival=v.Exponential(rate=9), service=SERVICE, every=60, **GOAL, **QUICK)
    least = fewest(lambda servers: erlang_a(9, servers, 0, 0.2)["service_level"] >= 0.8)
    assert found.servers == sm.Schedule(servers=[least], starts=[0], period=60)


def test_an_interval_that_the_runs_hardly_see_is_warned_of():
    rare = v.PoissonProcess(rates=[1e-4, 5], starts=[0, 10], period=20)
    with pytest.warns(v.VariatesWarning, match=r"so few arrive in 1 of the intervals \(0-10\)"):
        assert shop_plan(arrival=rare, customers=500).by_interval[0].servers >= 1


def test_rough_estimates_that_cost_servers_are_warned_of():
    busyness = v.Busyness(day=10, day_sd=0.3)
    crowds = v.PoissonProcess(rates=[40, 60], starts=[0, 5], period=10, busyness=busyness)
    with pytest.warns(v.VariatesWarning, match="more servers than it needs"):
        shop_plan(arrival=crowds, every=5, customers=100)
