"""Each rule of a validation, on both sides of its boundary, with made-up simulations."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

import simmodels as sm
import variates as v
from simmodels.queues import validate as validation
from simmodels.queues.verdicts import Claim, Judge
from simmodels.systems.measures import measures_of_run

MEASURES = {measure.name: measure for measure in measures_of_run(busy_periods=True)}
ENDLESS = 10**15  # customers; such a run hides nothing
# With a mean service of 2 at load 3/4, three in four wait, and their waits are exponential with
# mean 8. Ten relaxation times are 10 (2 (1 + 9/16) / (1/16) + 3/4) customers.
MM1 = sm.Queue(arrival=v.Exponential(mean=8 / 3), service=v.Exponential(mean=2))
SETTLING = 507.5
TRUTH = {
    "delay_probability": 0.75,
    "mean_wait": 6,
    "wait_variance": 60,
    "mean_sojourn": 8,
    "mean_queue_length": 2.25,
    "mean_in_system": 3,
    "utilisation": 0.75,
    "wait_p90": 8 * math.log(7.5),
    "busy_period_moment_1": 8,
    "busy_period_moment_2": 512,
}
RARE = "inconclusive", "Delays are too rare for this run; rare_probability() can reach them."
AGREES = "agrees", ""
DISAGREES = "disagrees", ""


def too_short(name):
    return "inconclusive", f"These runs are too short to judge {name}; add customers."


def simulation(customers=ENDLESS, queue=MM1, noise=0.0, **means):
    """Ten runs whose means are the truth, unless given, with `noise` as their standard error."""
    wobble = 3 * noise * np.resize([1, -1], 10)
    return sm.Simulation(
        observations={name: mean + wobble for name, mean in (TRUTH | means).items()},
        controls={},
        indices=np.arange(10),
        seed=0,
        technique="plain",
        confidence=0.95,
        durations=np.ones(10),
        queue=queue,
        customers=customers,
        warm_up=ENDLESS,
        engine="fast",
        percentiles=(90,),
    )


def verdict(name, seen, runs=None, *, theory=100.0, noise=0.0, **changes):
    solution = replace(MM1.solve(), **changes)
    runs = runs or simulation()
    claim = Claim(
        name=name,
        measure=MEASURES[name],
        method="m",
        value=theory,
        estimate=sm.Estimate(value=seen, standard_error=noise, degrees_of_freedom=9),
        group=solution,
        seen_delays=runs.delay_probability.value,
    )
    return Judge(runs, solution).verdict(claim)


@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize(
    ("name", "numerical", "noise", "allowed"),
    [
        ("mean_wait", 0, 0, 1e-7),
        ("mean_wait", 1e-3, 0, 0.1),
        ("wait_p90", 0, 0, 100 / 256),
        ("mean_wait", 0, 2, 2 * stats.t.ppf(0.975, 9)),
        ("wait_p90", 1e-2, 2, 1 + 100 / 256 + 2 * stats.t.ppf(0.975, 9)),
    ],
)
def test_the_slack_is_the_interval_and_the_known_errors(name, numerical, noise, allowed, side):
    for share, expected in [(0.98, AGREES), (1.02, DISAGREES)]:
        assert verdict(name, 100 + side * share * allowed, noise=noise, error=numerical) == expected


def test_a_zero_agrees_with_a_zero():
    assert verdict("mean_wait", 0.0, theory=0.0) == AGREES


def test_an_approximation_has_no_slack_for_its_numerical_error():
    assert verdict("mean_wait", 100.001, exact=False, error=0.1) == ("approximation error", "")


def test_an_infinite_value_cannot_be_shown():
    reason = "No run can show that mean_wait is infinite."
    assert verdict("mean_wait", 5, theory=math.inf) == ("inconclusive", reason)


@pytest.mark.parametrize("customers", [800, 10_000])
@pytest.mark.parametrize(
    ("name", "power", "is_biased"),
    [
        ("delay_probability", 1, False),
        ("mean_wait", 2, False),
        ("mean_sojourn", 2, False),
        ("mean_queue_length", 2, True),
        ("mean_in_system", 2, True),
        ("utilisation", 1, True),
        ("busy_period_moment_3", 3, True),
    ],
)
def test_a_short_run_excuses_only_what_it_can_hide(name, power, is_biased, customers):
    # Beyond x means lies the share Q(k + 1, x) of an exponential's moment k.
    cut = math.log(customers)
    hidden = special.gammaincc(power + 1, cut) + 2 * special.gammaincc(2, cut) / 0.25
    if is_biased:
        hidden += min(SETTLING / customers, 0.5)
    runs = simulation(customers)
    assert verdict(name, 0.5 * (1 - 0.999 * hidden), runs, theory=0.5) == too_short(name)
    assert verdict(name, 0.5 * (1 - 1.001 * hidden), runs, theory=0.5) == DISAGREES


def test_the_shortest_run_still_sees_half_of_each_distribution():
    assert Judge(simulation(1)).unseen(1, 1) == pytest.approx(9 * special.gammaincc(2, math.log(2)))


def test_a_constant_service_hides_nothing_and_an_infinite_moment_everything():
    constant = simulation(1000, sm.Queue(arrival=2, service=1))
    assert verdict("mean_wait", 99.99, constant) == DISAGREES
    heavy = simulation(queue=sm.Queue(arrival=50, service=v.Pareto(shape=1.9, scale=1)))
    # It never settles either, which excuses half of the value more.
    assert verdict("mean_wait", 249, heavy) == too_short("mean_wait")
    assert verdict("mean_wait", 251, heavy) == DISAGREES


def rare_verdict(name, customers, seen=0.01, solved=0.01):
    runs = simulation(customers, delay_probability=seen)
    return verdict(name, 1e6, runs, delay_probability=solved, mean_wait=8 * solved)


def test_delays_are_rare_below_ten_spells_in_a_run():
    # A delay of 8 drains at 1/4, while 12 more customers come: a spell has 13, or 1% of 1,300.
    assert rare_verdict("mean_wait", 12_990) == RARE
    assert rare_verdict("mean_wait", 13_010) == DISAGREES


@pytest.mark.parametrize("source", ["seen", "solved"])
@pytest.mark.parametrize(
    ("share", "expected"),
    [(0, RARE), (0.049, RARE), (0.05, too_short("mean_wait")), (0.3, DISAGREES)],
)
def test_theory_and_simulation_must_both_find_delays_rare(source, share, expected):
    assert rare_verdict("mean_wait", 500, **{source: share}) == expected


@pytest.mark.parametrize("name", [name for name in TRUTH if MEASURES[name].from_solution])
def test_rare_delays_excuse_only_measures_of_waits_alone(name):
    includes_service = name in ("mean_sojourn", "mean_in_system", "utilisation")
    assert rare_verdict(name, 1000) == (DISAGREES if includes_service else RARE)


@pytest.mark.parametrize(("name", "share"), [("wait_p99", 0.01), ("wait_variance", 0.05 * 0.75)])
def test_long_waits_are_rare_below_ten_spells_in_a_run(name, share):
    # An excess of 8 drains at 1/4, while 12 more customers come.
    needed = 10 * 13 / share
    assert verdict(name, 1e6, simulation(round(0.99 * needed))) == too_short(name)
    assert verdict(name, 1e6, simulation(round(1.01 * needed))) == DISAGREES


@pytest.fixture
def validate(monkeypatch):
    """Validates a queue against the given runs, in place of simulating it."""

    def against(runs, **options):
        monkeypatch.setattr(validation, "simulate", lambda queue, **_: runs)
        return runs.queue.validate(**options)

    return against


def exact_checks(result):
    return {check.measure: check for check in result.checks if check.exact}


def test_every_measure_is_set_beside_its_closed_form(validate):
    result = validate(simulation())
    exact, rough = result.solutions
    assert (exact.exact, rough.exact) == (True, False)
    checks = exact_checks(result)
    assert {name: check.theory for name, check in checks.items()} == pytest.approx(TRUTH)
    assert {(c.method, c.verdict) for c in checks.values()} == {(exact.method, "agrees")}
    assert {c.method for c in result.checks if not c.exact} == {rough.method}
    assert (result.queue, result.confidence, result.notes) == (MM1, 0.99, ())


@pytest.mark.parametrize(("share", "agrees"), [(0.99, True), (1.01, False)])
def test_the_intervals_share_the_risk_by_bonferronis_rule(validate, share, agrees):
    width = 0.01 * stats.t.isf(0.1 / 2 / len(TRUTH), 9)
    result = validate(simulation(noise=0.01, mean_wait=6 + share * width), confidence=0.9)
    assert exact_checks(result)["mean_wait"].estimate.half_width == pytest.approx(width)
    assert result.agrees is agrees


@pytest.mark.parametrize(("share", "agrees"), [(0.99, True), (1.01, False)])
def test_only_a_percentile_may_be_off_by_a_bin(validate, share, agrees):
    factor = 1 + share / 256
    assert validate(simulation(wait_p90=TRUTH["wait_p90"] * factor)).agrees is agrees
    assert not validate(simulation(mean_wait=6 * factor)).agrees


def test_a_wrong_load_or_busy_period_disagrees(validate):
    checks = exact_checks(validate(simulation(utilisation=0.76, busy_period_moment_1=8.1)))
    wrong = [name for name, check in checks.items() if check.verdict == "disagrees"]
    assert wrong == ["utilisation", "busy_period_moment_1"]


def test_an_unusual_percentile_is_checked_too(validate):
    runs = replace(simulation(wait_p80=8 * math.log(3.75)), percentiles=(80, 90))
    assert exact_checks(validate(runs))["wait_p80"].verdict == "agrees"


def test_a_given_solution_speaks_for_its_own_queue(validate):
    other = sm.Queue(arrival=v.Exponential(mean=4), service=v.Exponential(mean=2))
    checks = exact_checks(validate(simulation(), methods=other.solve()))
    assert checks["utilisation"].theory == pytest.approx(0.5)
    assert checks["busy_period_moment_1"].theory == pytest.approx(4)
    assert checks["mean_wait"].relative_error == pytest.approx(2 / 6 - 1)


def test_the_load_and_the_busy_period_need_no_exact_method(validate):
    checks = exact_checks(validate(simulation(), methods=MM1.methods(exact=False)[0]))
    assert {check.method for check in checks.values()} == {"load", "m/g/1"}


def test_the_busy_period_is_checked_for_poisson_arrivals_only(validate):
    runs = simulation(queue=sm.Queue(arrival=3, service=MM1.service))
    assert "busy_period_moment_1" not in exact_checks(validate(runs))


def test_each_reason_is_noted_once(validate):
    result = validate(simulation(1000, mean_wait=6.1), methods=[MM1.solve()] * 2)
    assert result.notes == (too_short("mean_wait")[1],)
    assert result.agrees


def test_a_method_that_fails_is_noted_and_the_next_is_tried(validate, monkeypatch):
    solve = validation.station_methods.solve
    failing = MM1.methods(exact=True)[:1]

    def flaky(queue, method):
        if method in failing:
            raise v.ConvergenceError("no luck")
        return solve(queue, method)

    monkeypatch.setattr(validation.station_methods, "solve", flaky)
    result = validate(simulation())
    assert result.notes == (f"The method {failing[0]} gave no answer: no luck.",)
    assert result.solutions[0].method == MM1.methods(exact=True)[1]
    failing = MM1.methods(exact=True)
    assert validate(simulation()).notes[-1].startswith("There is no exact result for the wait")


@pytest.mark.parametrize(
    ("options", "cause"), [({"methods": []}, "methods is empty"), ({"confidence": 1}, "between")]
)
def test_bad_options_are_refused(validate, options, cause):
    with pytest.raises(v.InputError, match=cause):
        validate(simulation(), **options)


def test_the_options_reach_the_simulation(monkeypatch):
    monkeypatch.setattr(validation, "simulate", lambda *a, **k: calls.append((a, k)) or runs)
    calls = []
    runs = simulation()
    assert MM1.validate(confidence=0.9, seed=3).simulation is runs
    assert calls == [((MM1,), {"confidence": 0.9, "seed": 3, "engine": "simpy"})]


def test_a_validation_becomes_json(validate):
    result = validate(simulation(mean_wait=7))
    document = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert list(document)[:5] == ["agrees", "confidence", "checks", "notes", "simulation"]
    row = next(row for row in document["checks"] if row["measure"] == "mean_wait")
    assert (document["agrees"], row["verdict"], row["estimate"]["value"]) == (False, "disagrees", 7)
    assert replace(result.checks[0], theory=math.inf).to_dict()["theory"] is None


@pytest.mark.parametrize(("theory", "expected"), [(0, 0), (1, math.inf)])
def test_the_relative_error_beside_an_estimate_of_zero(theory, expected):
    zero = sm.Estimate(value=0, standard_error=0, degrees_of_freedom=9)
    check = sm.Check(measure="m", method="m", exact=True, theory=theory, estimate=zero, verdict="")
    assert check.relative_error == expected
