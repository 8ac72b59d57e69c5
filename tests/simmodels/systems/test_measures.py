"""The table of measures, and that an entry in it is all that a new measure needs."""

import pytest

import simmodels as sm
import variates as v
from simmodels.systems import measures


@pytest.fixture
def with_mean_service(monkeypatch):
    entry = measures.Measure(
        name="mean_service",
        label="time at the counter",
        numerator=lambda totals: totals.time_present - totals.waited,
        denominator=lambda totals: totals.customers,
        from_solution=lambda solution: solution.mean_sojourn - solution.mean_wait,
        comparison_row=0,
    )
    monkeypatch.setattr(measures, "_FIXED", (*measures._FIXED, entry))
    measures.measures_of_run.cache_clear()
    yield
    measures.measures_of_run.cache_clear()


def test_one_entry_is_simulated_validated_printed_and_compared(with_mean_service):
    queue = sm.Queue(arrival=v.Exponential(mean=4), service=2)
    result = queue.validate(customers=1000, engine="fast", seed=1)
    check = next(check for check in result.checks if check.measure == "mean_service")
    assert (check.theory, check.estimate.value) == pytest.approx((2, 2))
    assert check.verdict == "agrees"
    assert "time at the counter" in str(result)
    assert "time at the counter" in str(queue.solve())
    assert measures.compared_names()[0] == "mean_service"


def test_no_two_measures_share_a_name_or_a_row():
    table = measures.measures_of_run(busy_periods=True)
    assert len({measure.name for measure in table}) == len(table)
    assert len(measures.compared_names()) == sum(m.comparison_row is not None for m in table)


@pytest.mark.parametrize(
    ("name", "label"),
    [
        ("mean_wait", "mean wait"),
        ("wait_p99.9", "wait, 99.9% quantile"),
        ("busy_period_moment_2", "busy period moment 2"),
        ("my_cost", "my_cost"),
    ],
)
def test_only_our_own_names_are_put_into_words(name, label):
    assert measures.label_of(name) == label
