"""Each method of theory for service systems, checked by `validate`; and wrong ones, caught."""

import json
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

import simmodels as sm
import variates as v
from variates.report.charts import charts

M = v.Exponential(mean=1)
DAY = {"starts": [0, 4, 8], "period": 12}
# With some thirty validations here, a right one is contradicted once in 3,000 seeds.
OPTIONS = {"engine": "fast", "seed": 1, "confidence": 1 - 1e-5, "within": 0.3, "replications": 20}
RUN = OPTIONS | {"customers": 40_000}  # long enough to catch the slightly different systems below


def centre(rate=4, **fields):
    return sm.Queue(**{"arrival": v.Exponential(rate=rate), "service": M, "servers": 4} | fields)


def clinic(service=M, rate=0.4):
    classes = {
        "new": sm.CustomerClass(arrival={"desk": v.Exponential(rate=rate)}),
        "known": sm.CustomerClass(arrival={"doctor": M.scale(4)}, routing={"doctor": {}}),
    }
    return sm.Network(
        nodes={"desk": sm.Node(service=service), "doctor": sm.Node(service=M.scale(2), servers=2)},
        routing={"desk": {"doctor": 0.6, "desk": 0.2}, "doctor": {"desk": 0.2}},
        classes=classes,
    )


SHIFTS = centre(
    arrival=v.PoissonProcess(rates=[3, 8, 1], **DAY),
    servers=sm.Schedule(servers=[4, 7, 1], **DAY),
    patience=M.scale(2),
    capacity=12,
)
SYSTEMS = {
    "erlang-a": centre(patience=M),
    "m/m/c+g": centre(5, patience=v.Discrete([0, 0.5, 2]), capacity=8),
    "m/m/c/k": centre(capacity=9),
    "erlang-b": centre(service=v.Lognormal(mean=1, sd=1), capacity=4),
    "ph/ph/c": centre(3, service=v.Erlang(k=3, mean=1)),
    "priority-m/g/1": sm.Queue(
        classes={
            "urgent": sm.CustomerClass(arrival=M.scale(4), service=1),
            "routine": sm.CustomerClass(arrival=M.scale(3), service=M, priority=1),
        }
    ),
    "uniformisation": SHIFTS,
    "jackson": clinic(),
}


def shows(result):
    """Print it, and draw each of its charts."""
    text = str(result)
    result.plot(Figure().subplots())
    for chart in charts(result).values():
        chart(Figure().subplots())
    return text


@pytest.mark.parametrize("method", SYSTEMS)
def test_each_method_is_confirmed(method):
    result = SYSTEMS[method].validate(**RUN)
    assert result.solutions[0].method == method
    assert {check.verdict for check in result.checks if check.exact} == {"agrees"}
    assert result.verdict == "confirmed"
    assert any(check.measure.endswith("service_level") for check in result.checks)
    assert f"confirmed. {result.reason}" in " ".join(str(result).split())
    assert method in str(result.solutions[0])
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["agrees"]


@pytest.mark.parametrize(
    ("method", "other"),
    [
        ("erlang-a", centre(patience=M.scale(1.1))),
        ("m/m/c/k", centre(capacity=10)),
        ("erlang-b", centre(4.1, capacity=4)),
        ("jackson", clinic(rate=0.41)),
    ],
)
def test_the_solution_of_a_slightly_different_system_is_contradicted(method, other):
    assert SYSTEMS[method].validate(methods=other.solve(), **RUN).verdict == "contradicted"


def test_a_day_from_empty_is_checked_by_interval():
    day = {"until": 13, "every": 2, "warm_up": 1}
    options = OPTIONS | day | {"replications": 1500, "percentiles": ()}
    result = SHIFTS.validate(**options)
    assert result.verdict == "confirmed"
    assert {check.interval for check in result.checks} == {
        None,
        *((t, t + 2) for t in range(1, 13, 2)),
    }
    assert "By interval" in shows(result)
    assert "By interval" in shows(result.solutions[0])

    first, *rest = result.solutions[0].by_interval
    wrong = replace(first, delay_probability=first.delay_probability + 0.1)
    caught = SHIFTS.validate(
        methods=replace(result.solutions[0], by_interval=(wrong, *rest)), **options
    )
    assert [check.interval for check in caught.checks if check.verdict == "disagrees"] == [(1, 3)]


def test_an_approximation_confirms_nothing():
    result = clinic(v.Uniform(low=0.5, high=1.5)).validate(customers=10_000, **OPTIONS)
    assert (result.agrees, result.verdict) == (True, "inconclusive")
    errors = {check.measure: check.relative_error for check in result.checks}
    assert abs(errors["mean_sojourn"]) < 0.1
    assert "qna" in shows(result)
    assert "\nknown " in shows(result.solutions[0])


def test_a_system_without_theory_says_so():
    result = centre(service=1, patience=M).validate(customers=2000, **OPTIONS)
    assert (result.checks, result.verdict) == ((), "inconclusive")
    assert "no exact result" in shows(result)


def test_a_short_run_says_how_long_a_one_would_settle_it():
    short = SYSTEMS["erlang-a"].validate(customers=200, **OPTIONS)
    assert short.verdict == "inconclusive"
    longer = SYSTEMS["erlang-a"].validate(customers=short.customers_needed, **OPTIONS)
    assert longer.verdict == "confirmed"


def test_a_loss_too_rare_to_be_seen_contradicts_nothing():
    result = centre(2, capacity=30).validate(**RUN)
    assert result.simulation["block_probability"].value == 0
    assert result.agrees


def test_recorded_bursts_contradict_poisson_arrivals_with_patience():
    bursts = v.Trace(gaps=np.tile([0.05] * 99 + [25], 30))
    result = centre(1 / bursts.gaps.mean(), patience=M).validate(replay=bursts, **RUN)
    assert (result.agrees, result.verdict) == (True, "contradicted")
    assert "The data contradict" in shows(result)
    with pytest.raises(v.InputError, match="fixed servers"):
        SHIFTS.validate(replay=bursts)
