"""Each statistical check has a false-alarm rate of about 1 in 10,000 or less."""

import json
import math

import pytest

import simmodels as sm
import variates as v

SURE = 0.9999
POISSON = v.Exponential(mean=1)


def mm(load, servers=1):
    return sm.Queue(arrival=POISSON, service=v.Exponential(mean=load * servers), servers=servers)


def verdicts(validation, exact=True):
    return {check.measure: check.verdict for check in validation.checks if check.exact == exact}


@pytest.mark.parametrize(
    "options",
    [
        {"customers": 4000},
        {"engine": "fast"},
        {"engine": "fast", "replications": 1},
        {"engine": "fast", "warm_up": "mser"},
        {"engine": "fast", "technique": "antithetic"},
        {"engine": "fast", "technique": "controls"},
    ],
    ids=str,
)
def test_mm1_matches_its_closed_forms(options):
    result = mm(0.5).simulate(seed=1, confidence=SURE, **options)
    assert 0.5 in result.delay_probability
    assert 0.5 in result.mean_wait
    assert 0.75 in result.wait_variance
    assert 1 in result.mean_in_system
    assert math.log(10) in result.wait_percentile(95)
    assert result.mean_wait.half_width < 0.1


def test_mm2_matches_erlangs_formula():
    result = mm(0.5, servers=2).simulate(seed=1, engine="fast", confidence=SURE)
    assert 1 / 3 in result.delay_probability
    assert 1 / 3 in result.mean_queue_length


def test_simpy_measures_the_busy_period_of_md1():
    queue = sm.Queue(arrival=POISSON, service=0.5)
    result = queue.validate(seed=1, customers=5000, busy_periods=True, confidence=SURE)
    assert result.agrees
    for order, moment in enumerate([1, 2, 8], start=1):  # from the Borel distribution
        assert moment in result.simulation[f"busy_period_moment_{order}"]
        assert verdicts(result)[f"busy_period_moment_{order}"] == "agrees"


def test_a_precision_is_reached():
    result = mm(0.7).simulate(seed=1, engine="fast", customers=10_000, precision=0.01)
    assert result.count > 10
    assert result.mean_wait.half_width <= 0.01 * result.mean_wait.value


def test_percentiles_on_a_grid_are_possible_waits():
    queue = sm.Queue(arrival=1, service=v.Poisson(mean=9).scale(0.1))
    estimate = queue.simulate(seed=1, engine="fast", confidence=SURE).wait_percentile(99)
    assert queue.solve().wait.ppf(0.99) in estimate
    assert 10 * estimate.high == pytest.approx(round(10 * estimate.high))


@pytest.mark.parametrize(
    ("queue", "options", "cause"),
    [
        (mm(0.99), {}, "too short for a load"),
        (mm(0.9), {"replications": 1, "customers": 10_000}, "too short for a load"),
        (mm(0.25, servers=30), {"customers": 1000}, "so rare"),
        (sm.Queue(arrival=POISSON, service=v.Pareto(shape=1.5, scale=0.1)), {}, "infinite var"),
    ],
)
def test_a_run_that_cannot_be_trusted_warns(queue, options, cause):
    with pytest.warns(v.VariatesWarning, match=cause):
        queue.simulate(seed=1, engine="fast", **options)


@pytest.mark.parametrize(
    "queue",
    [
        mm(0.8),
        mm(0.7, servers=3),
        sm.Queue(arrival=10, service=v.Poisson(mean=9)),
        sm.Queue(arrival=v.Lognormal(mean=1, sd=2), service=v.Exponential(mean=0.6)),
        sm.Queue(arrival=0.3, service=0.2),
    ],
)
def test_right_theory_agrees(queue):
    result = queue.validate(seed=1, engine="fast", confidence=SURE)
    assert result.agrees
    assert set(verdicts(result).values()) == {"agrees"}
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["agrees"]


@pytest.mark.parametrize(
    ("simulated", "solved"),
    [
        (mm(0.7), mm(0.72)),
        (mm(0.7), sm.Queue(arrival=POISSON, service=v.Erlang(k=2, mean=0.7))),
        (mm(0.25, servers=30), mm(0.25)),
        (mm(0.25), mm(0.25, servers=30)),
    ],
)
def test_a_wrong_model_is_rejected(simulated, solved):
    result = simulated.validate(methods=[solved.solve()], seed=1, engine="fast")
    assert not result.agrees
    assert verdicts(result)["mean_wait"] == "disagrees"


def test_an_approximations_error_is_no_disagreement():
    queue = sm.Queue(arrival=1, service=v.Exponential(mean=0.5))
    result = queue.validate(methods=["gi/m/c", "kingman"], seed=1, engine="fast", confidence=SURE)
    assert result.agrees
    assert verdicts(result, exact=False)["mean_wait"] == "approximation error"


def test_delays_that_are_never_seen_are_inconclusive():
    result = mm(0.25, servers=30).validate(seed=1, engine="fast", customers=10_000, confidence=SURE)
    assert result.agrees
    assert verdicts(result)["delay_probability"] == "inconclusive"
    assert verdicts(result)["mean_in_system"] == "agrees"


def test_a_service_time_that_never_comes_up_is_inconclusive():
    queue = sm.Queue(arrival=POISSON, service=v.Discrete([0.5, 1e5], [1, 1e-10]))
    result = queue.validate(methods="m/g/1", seed=1, engine="fast", confidence=SURE)
    assert result.agrees
    assert verdicts(result)["mean_wait"] == "inconclusive"


def test_a_queue_without_exact_theory_says_so():
    queue = sm.Queue(arrival=POISSON, service=v.Uniform(low=1, high=2), servers=2)
    result = queue.validate(seed=1, engine="fast")
    assert list(verdicts(result)) == ["utilisation"]
    assert "no exact result" in result.notes[0]


@pytest.mark.parametrize("load", [0.05, 0.7, 0.95])
@pytest.mark.parametrize("chance", [1e-9, 1e-200])
def test_rare_waits_in_mm1(load, chance):
    estimate = mm(load).tail_probability(math.log(load / chance) * load / (1 - load), seed=1)
    assert chance in estimate.at(SURE)
    assert 0 < estimate.half_width <= 0.01 * estimate.value


@pytest.mark.parametrize("wait", [0, 0.3, 0.35, 3])
def test_rare_waits_on_a_decimal_grid(wait):
    """A walk that rises by 0.1 or falls by 0.1 has a geometric maximum."""
    queue = sm.Queue(arrival=0.2, service=v.Discrete([0.1, 0.3], [2, 1]))
    exact = 0.5 ** (math.floor(10 * wait) + 1)
    assert queue.tail_probability(wait, seed=1).value == pytest.approx(exact, rel=1e-9)


def test_rare_waits_with_atoms_beside_a_density():
    arrival = v.Mixture([v.Deterministic(0), v.Deterministic(1), v.Lognormal(mean=2, sd=3)])
    queue = sm.Queue(arrival=arrival, service=v.Exponential(mean=0.6))
    assert queue.solve().wait.sf(90) in queue.tail_probability(90, seed=1, confidence=SURE)


@pytest.mark.parametrize(
    "queue", [mm(0.5, servers=2), sm.Queue(arrival=POISSON, service=v.Lognormal(mean=0.5, sd=1))]
)
def test_tilting_refuses_what_it_cannot_do(queue):
    with pytest.raises(v.InputError, match="solve"):
        queue.tail_probability(10)


@pytest.mark.parametrize("technique", [None, "antithetic"])
def test_many_short_runs_do_not_turn_their_bias_into_a_disagreement(technique):
    """At this load the median also sits on the edge of the atom at 0."""
    options = {"customers": 300, "replications": 1000, "technique": technique, "engine": "fast"}
    result = mm(0.5).validate(seed=1, confidence=SURE, **options)
    assert result.agrees
    assert 0 in result.simulation.wait_p50.at(0.95)


@pytest.mark.parametrize("load", [0.05, 0.7])
def test_rare_waits_where_the_tilt_is_numerical(load):
    """These Weibulls are exponentials that the closed form does not recognise."""
    queue = sm.Queue(arrival=v.Weibull(shape=1, scale=1), service=v.Weibull(shape=1, scale=load))
    wait = math.log(load / 1e-9) * load / (1 - load)
    assert 1e-9 in queue.tail_probability(wait, precision=0.005, seed=1).at(SURE)


@pytest.mark.parametrize(
    ("service", "is_doubtful"),
    [
        (v.Exponential(mean=0.7), False),
        (v.Exponential(mean=0.95), True),
        (v.Lognormal(mean=0.5, sd=1), True),
    ],
    ids=repr,
)
def test_a_note_says_when_runs_seldom_meet_the_longest_waits(service, is_doubtful):
    queue = sm.Queue(arrival=v.Exponential(mean=1), service=service)
    assert ("longest waits" in str(queue.simulate(engine="fast", seed=1))) == is_doubtful
