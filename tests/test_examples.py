"""Each example's results, beside an answer that is reached another way."""

import heapq
import math
import re
import runpy
import warnings
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread
from scipy import linalg, optimize, stats

import simmodels as sm
import variates as v
from validation.queue_references import markov_chain
from validation.staffing_references import fewest, offered_waits

FOLDER = Path(__file__).parents[1] / "examples"
# The chance that one statistical check fails a correct example. There are fewer than 50 checks,
# so that all pass together with probability 99.5%.
FALSE_ALARM = 1e-4
STATES = 1000  # of a Markov chain; no example's wait gets there with a probability above 1e-9


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """`run(name)` gives the script's variables and what it printed. A warning is an error."""

    def run_script(name):
        monkeypatch.chdir(tmp_path)
        variables = runpy.run_path(str(FOLDER / f"{name}.py"), run_name="__main__")
        return variables, capsys.readouterr().out

    return run_script


def last_rows(printed, count):
    """The numbers in each of the last lines."""
    lines = printed.splitlines()[-count:]
    return [[float(text) for text in re.findall(r"\d+\.?\d*", line)] for line in lines]


def to_places(value, places):
    return pytest.approx(value, abs=0.501 * 10**-places)


def assert_covers(value, half_width, exact):
    """For a printed 95% interval from ten replications."""
    widening = stats.t.isf(FALSE_ALARM / 2, 9) / stats.t.isf(0.025, 9)
    assert value == pytest.approx(exact, abs=widening * half_width)


def assert_same_mean(estimate, reference):
    """A two-sample t-test of an estimate against independent values."""
    error = math.hypot(estimate.standard_error, stats.sem(reference))
    t = stats.t.isf(FALSE_ALARM / 2, min(estimate.degrees_of_freedom, len(reference) - 1))
    assert estimate.value == pytest.approx(np.mean(reference), abs=t * error)


def read_sample(file):
    values, counts = np.loadtxt(FOLDER / file, delimiter=",", skiprows=1).T
    return np.repeat(values, counts.astype(int))


def assert_fits(model, sample):
    """A fit must be as close to the sample as the true distribution would be."""
    values = np.unique(sample)
    distance = np.abs(stats.ecdf(sample).cdf.evaluate(values) - model.cdf(values)).max()
    assert distance < stats.kstwo.isf(FALSE_ALARM, sample.size)
    z = stats.norm.isf(FALSE_ALARM / 2)
    assert model.mean() == pytest.approx(sample.mean(), abs=z * stats.sem(sample))


def masses_with_moments(model, mean, variance):
    values = np.arange(STATES)
    masses = model.pmf(values)
    assert masses @ values == pytest.approx(mean)
    assert masses @ (values - mean) ** 2 == pytest.approx(variance)
    return masses


def lindley_chain(capacity, work):
    """The masses of X' = (X + work - capacity)⁺ in the steady state, and their mean."""
    masses = markov_chain(v.Deterministic(capacity), work, STATES)
    return masses, masses @ np.arange(STATES)


def quantile(masses, level):
    return np.searchsorted(np.cumsum(masses), level)


@pytest.mark.parametrize("script", sorted(FOLDER.glob("*.py")), ids=lambda script: script.name)
def test_an_example_is_listed_and_has_a_test(script):
    assert script.name in (FOLDER / "README.md").read_text(encoding="utf-8")
    own_file = Path(__file__).with_name(f"test_{script.stem}.py")
    assert own_file.exists() or any(name.startswith(f"test_{script.stem}_") for name in globals())


def test_hospital_agrees_with_the_data_a_markov_chain_and_the_dm1_formula(run):
    example, printed = run("hospital")
    stays = read_sample("hospital_stays.csv")
    fitted = example["fit"].distribution
    two_moments = example["models"]["two moments"]
    assert_fits(fitted, stays)
    masses_with_moments(two_moments, stays.mean(), stays.var())

    *discrete, exponential = last_rows(printed, 4)
    for row, model in zip(discrete, [v.Empirical(stays), fitted, two_moments], strict=True):
        masses, mean = lindley_chain(10, model)
        assert row == [to_places(mean, 1), quantile(masses, 0.99)]
        if model is fitted:
            assert mean in example["check"].simulation.mean_wait.at(1 - FALSE_ALARM)

    # In D/M/1, P(W > x) = σ exp(-μ (1 - σ) x), where σ = exp(-μ (1 - σ) gap).
    sigma = optimize.brentq(lambda s: s - math.exp(-10 * (1 - s) / stays.mean()), 0, 0.99)
    scale = stays.mean() / (1 - sigma)
    percentile = scale * math.log(sigma / 0.01)
    assert exponential == [to_places(sigma * scale, 1), to_places(percentile, 0)]


def test_traffic_light_agrees_with_a_markov_chain(run):
    example, printed = run("traffic_light")
    masses_with_moments(example["arrivals"], mean=9, variance=14)
    for green, row in zip((22, 24, 28, 32), last_rows(printed, 4), strict=True):
        capacity = green // 2
        masses, mean = lindley_chain(capacity, example["arrivals"])
        assert row[:2] == [green, to_places(9 / capacity, 2)]
        assert row[2:5] == [to_places(1 - masses[0], 3), to_places(mean, 2), quantile(masses, 0.95)]
        assert_covers(*row[5:], mean)


def stock_and_fill_rate(level, shortfall, demand):
    """The level is reduced by the shortfall and two weeks' demand, and then by this week's."""
    before = np.convolve(np.convolve(shortfall, demand), demand)[:STATES]
    after = np.convolve(before, demand)[:STATES]
    stock = np.maximum(level - np.arange(STATES), 0)
    return after @ stock, (before - after) @ stock / (demand @ np.arange(STATES))


def test_inventory_finds_the_least_level_that_a_markov_chain_allows(run):
    example, printed = run("inventory")
    demand = masses_with_moments(example["weekly_demand"], mean=20, variance=64)
    for capacity, row in zip((22, 25, 30, 40), last_rows(printed, 4), strict=True):
        shortfall, _ = lindley_chain(capacity, example["weekly_demand"])
        level = row[1]
        on_hand, fill_rate = stock_and_fill_rate(level, shortfall, demand)
        _, with_one_less = stock_and_fill_rate(level - 1, shortfall, demand)
        assert with_one_less < 0.98 <= fill_rate
        assert row[:4] == [capacity, level, to_places(on_hand, 1), to_places(fill_rate, 4)]
        assert_covers(*row[4:], fill_rate)


@pytest.mark.filterwarnings("ignore:the service level is estimated so roughly")
def test_call_centre_agrees_with_erlang_c_and_a_recursion(tmp_path, monkeypatch):
    example = runpy.run_path(str(FOLDER / "call_centre.py"))
    starts, calls = (column.reshape(164, 14) for column in example["read_calls"]())
    starts, calls = starts[-30:, :2], calls[-30:, :2]  # the whole study takes a minute
    with warnings.catch_warnings(action="ignore", category=v.FitWarning):
        plan = example["decide"](starts.ravel(), calls.ravel(), customers=5000, replications=6)
    backtest = plan.backtest
    dates = [day.date for day in backtest.by_day]
    planned = [i for i in backtest.plan.by_interval if i.servers and i.name.split()[1] in dates]
    later = calls[-len(dates) :]
    assert [day.arrivals for day in backtest.by_day] == later.sum(axis=1).tolist()

    talk, patience = example["CALLERS"].values()

    def by_erlang_c(load):
        def is_enough(agents):
            lost = stats.poisson.pmf(agents, load) / stats.poisson.cdf(agents, load)
            delayed = lost / (1 - load / agents * (1 - lost))
            return delayed * math.exp(-(agents - load) * 20 / talk.mean()) <= 0.2

        return fewest(is_enough, int(load) + 1)

    loads = [interval.arrivals / 3600 * talk.mean() for interval in planned]
    assert backtest.erlang_hours == sum(map(by_erlang_c, loads))

    rng = np.random.default_rng(0)
    agents = np.reshape([interval.servers for interval in planned], later.shape).tolist()
    shares = []
    for _ in range(10):
        served = 0
        for counts, by_hour in zip(later, agents, strict=True):
            times = 3600 * np.sort(np.repeat([0, 1], counts) + rng.random(counts.sum()))
            services, limits = (time.sample(times.size, rng) for time in (talk, patience))
            waits = offered_waits(times, services, limits, by_hour + [0] * 22, 3600)
            served += np.sum(waits <= np.minimum(limits, 20))
        shares.append(served / later.sum())
    found = backtest.delivered["service_level"].at(1 - FALSE_ALARM)
    margin = stats.t.isf(FALSE_ALARM / 2, 9) * stats.sem(shares) + found.half_width
    assert found.value == pytest.approx(np.mean(shares), abs=margin)

    monkeypatch.chdir(tmp_path)
    example["draw"](plan)
    assert np.ptp(imread("picture.png")[..., :3]) > 0.5


def lognormal(mean, sd):
    scv = (sd / mean) ** 2
    return stats.lognorm(math.sqrt(math.log1p(scv)), scale=mean / math.sqrt(1 + scv))


def departures(arrivals, services, servers):
    """First come, first served, by whichever server is free first."""
    free = [0.0] * servers
    leaving = np.empty(arrivals.size)
    for i in np.argsort(arrivals):
        leaving[i] = max(arrivals[i], free[0]) + services[i]
        heapq.heapreplace(free, leaving[i])
    return leaving


def clinic_day(rng, staffings):
    """The measures of one day for each number of nurses and doctors, from NumPy's samplers."""
    periods = (0, 120, 12), (120, 300, 7), (300, 480, 10)
    arrivals = np.concatenate(
        [rng.uniform(a, b, rng.poisson(hourly * (b - a) / 60)) for a, b, hourly in periods]
    )
    count = arrivals.size
    reception = rng.triangular(1, 2, 5, count)
    # Tijms' mixture of Erlang(3) and Erlang(4), with mean 9 and sd 5.
    scv = (5 / 9) ** 2
    p = (4 * scv - math.sqrt(4 * (1 + scv) - 16 * scv)) / (1 + scv)
    nurse = rng.gamma(4 - (rng.random(count) < p), 9 / (4 - p))
    referred = rng.random(count) < 0.45
    doctor = referred * rng.lognormal(math.log(18 / 1.25**0.5), math.log(1.25) ** 0.5, count)

    registered = departures(arrivals, reception, 1)
    measures = []
    for nurses, doctors in staffings:
        leaving = departures(registered, nurse, nurses)
        leaving[referred] = departures(leaving[referred], doctor[referred], doctors)
        waits = leaving - arrivals - reception - nurse - doctor
        measures.append([waits.mean(), np.mean(waits > 30), max(leaving.max() - 480, 0)])
    return measures


def test_clinic_agrees_with_a_recursion_that_uses_neither_simpy_nor_our_generators(run):
    example, _ = run("clinic")
    rng = np.random.default_rng(0)
    days = np.array([clinic_day(rng, [(2, 2), (3, 2), (2, 3)]) for _ in range(1000)])
    for index, measure in enumerate(["mean_wait", "waits_over_30", "overtime"]):
        today, nurse, doctor = days[:, :, index].T
        assert_same_mean(example["today"][measure], today)
        assert_same_mean(example["comparison"]["a third nurse", measure], nurse - today)
        assert_same_mean(example["comparison"]["a third doctor", measure], doctor - today)
    wait = example["today"]["mean_wait"]
    assert wait.half_width <= 0.05 * wait.value


def machines_down(roster):
    """The mean over a day, in the daily steady state of the chain of (in repair, broken)."""
    states = [(busy, down) for down in range(11) for busy in range(min(down, 3) + 1)]
    size = len(states)
    hours = []
    for on_duty in roster.servers_at(np.arange(24)):
        # After any change, repairs start until all on duty are busy or no machine waits.
        def settled(busy, down, on_duty=on_duty):
            return np.eye(size)[states.index((max(busy, min(down, on_duty)), down))]

        rates = np.zeros((size + 1, size + 1))  # the last column integrates the number broken
        for row, (busy, down) in enumerate(states):
            if down < 10:
                rates[row, :size] += (10 - down) / 40 * settled(busy, down + 1)
            if busy:
                rates[row, :size] += busy / 3 * settled(busy - 1, down - 1)
            rates[row, row] -= rates[row].sum()
            rates[row, size] = down
        change = linalg.block_diag([settled(*state) for state in states], 1)
        hours.append(change @ linalg.expm(rates))
    day = np.linalg.multi_dot(hours)
    midnight = np.linalg.matrix_power(day[:size, :size], 100)[0]
    return midnight @ day[:size, size] / 24


def test_repair_shop_agrees_with_a_markov_chain(run):
    example, _ = run("repair_shop")
    exact = {name: machines_down(roster) for name, roster in example["ROSTERS"].items()}
    gain = example["comparison"]["two shifts", "machines_down"]
    assert exact["two shifts"] - exact["days only"] in gain.at(1 - FALSE_ALARM)
    assert gain.high < 0
    assert {roster.server_time() for roster in example["ROSTERS"].values()} == {24}


def project_lengths(uniforms):
    design = stats.triang(3 / 11, loc=5, scale=11).ppf(uniforms[0])
    hardware = lognormal(20, 6).ppf(uniforms[1])
    software = stats.gamma(6, scale=3.5).ppf(uniforms[2])
    manual = stats.uniform(3, 6).ppf(uniforms[3])
    trials = stats.weibull_min(2, scale=7).ppf(uniforms[4])
    return design + np.maximum(software + manual, np.maximum(hardware, software) + trials)


def mean_waits_at_three_desks(mean_service, runs=400):
    """Kiefer and Wolfowitz's recursion for the workloads, with the same numbers at each call."""
    rng = np.random.default_rng(0)
    services = lognormal(mean_service, mean_service).rvs((6000, runs), random_state=rng)
    workloads = np.zeros((runs, 3))
    waits = []
    for service in services:
        waits.append(workloads[:, 0].copy())
        workloads[:, 0] += service
        workloads = np.sort(np.maximum(workloads - rng.exponential(size=(runs, 1)), 0))
    return np.mean(waits[1000:], axis=0)


def test_variance_reduction_estimates_the_same_means_as_scipy_and_a_recursion(run):
    example, _ = run("variance_reduction")
    # Each set of Sobol points gives an independent, and very precise, value of the mean.
    sets = [stats.qmc.Sobol(5, rng=seed).random(2048).T for seed in range(32)]
    lengths = np.array([project_lengths(points) for points in sets])
    for row in example["project_study"].rows:
        assert_same_mean(row.estimate, lengths.mean(axis=1))

    twins = np.array([project_lengths(1 - points) for points in sets])
    ratio = 1 / (1 + np.corrcoef(lengths.ravel(), twins.ravel())[0, 1])
    antithetic = example["project_study"]["antithetic"]
    log_error = math.log(antithetic.high / antithetic.low) / (2 * stats.norm.isf(0.025))
    z = stats.norm.isf(FALSE_ALARM / 2)
    assert abs(math.log(antithetic.variance_ratio / ratio)) < z * log_error

    waits = mean_waits_at_three_desks(2.4)
    *techniques, difference = example["desks_study"].rows
    for row in techniques:
        assert_same_mean(row.estimate, waits)
    assert_same_mean(difference.estimate, waits - mean_waits_at_three_desks(2.35))

    # The lesson that the script's docstring draws.
    for study, best in (("project_study", "sobol"), ("desks_study", "martingale")):
        rows = [row for row in example[study].rows if row is not difference]
        assert max(rows, key=lambda row: row.variance_ratio).technique == best


def test_surgery_agrees_with_a_recursion_when_run_as_a_script(run):
    assert "patients stayed" in run("surgery")[1]
    rng = np.random.default_rng(0)
    stays = []
    for _ in range(400):
        arrivals = np.sort(rng.uniform(0, 600, count := rng.poisson(120)))
        leaving = departures(arrivals, rng.triangular(2, 4, 12, count), 2)
        seen = rng.random(count) < 0.8
        leaving[seen] = departures(leaving[seen], rng.gamma(2, 7, seen.sum()), 4)
        stays.append(np.mean((leaving - arrivals)[leaving < 600]))
    options = {"settings": {"NUM_DOCTORS": 4}, "measures": {"stay": "mean(stays)"}}
    script = sm.Script(FOLDER / "surgery.py", **options)
    assert_same_mean(sm.replicate(script, 60, seed=1)["stay"], stays)
