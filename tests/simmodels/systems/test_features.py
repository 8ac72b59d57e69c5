"""Whatever does not list a feature of a station refuses that station."""

import math
from dataclasses import dataclass, field

import pytest

import simmodels as sm
import variates as v
from simmodels.analytic.busy_period.moments import busy_period_formulas_apply
from simmodels.analytic.methods import METHODS
from simmodels.queues.companions import companion_queue
from simmodels.systems import features
from simmodels.systems.features import Scope, features_of

M = v.Exponential(mean=1)
HEAVY = v.Pareto(shape=1.5, scale=1 / 3)
# Between them, these are in the scope of every method for one server.
TIMES = [(M, M.scale(0.5)), (M, 0.5), (2, v.Discrete([0, 3])), (1, v.Uniform(low=0, high=1.5))]
TIMES += [(v.MarkovArrivalProcess([[-2, 1], [1, -3]], [[1, 0], [0, 2]]), M.scale(0.5))]
# And these are in the scope of all the other methods.
OTHERS = [
    {"arrival": M, "service": 1, "servers": 2},
    {"arrival": M, "service": M, "patience": M},
    {"arrival": M, "service": M, "capacity": 1},
    {"arrival": M, "service": M, "capacity": 2},
    {"arrival": M, "service": M, "servers": sm.Schedule(servers=[2], starts=[0], period=1)},
    {"arrival": M, "service": v.Erlang(k=2, mean=1), "servers": 2},
    {"classes": {"a": sm.CustomerClass(arrival=M, service=0.5)}},
    {"arrival": M, "service": M, "baulking": [0, 1]},
    {"arrival": M, "service": 0.25, "breakdowns": sm.Breakdowns(up=M, repair=1)},
    {"arrival": M, "service": 1, "servers": math.inf},
]


@dataclass(frozen=True, init=False)
class Extended(sm.Queue):
    retrials: float = math.inf
    vacations: dict = field(default_factory=dict)

    def __init__(self, arrival, service, /, **fields):
        object.__setattr__(self, "vacations", {})
        super().__init__(arrival=arrival, service=service)
        for name, value in fields.items():
            object.__setattr__(self, name, value)


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({}, []),
        ({"service": v.Gamma(shape=1, scale=0.5)}, []),
        ({"servers": 2}, [features.SEVERAL_SERVERS]),
        ({"arrival": 1}, [features.GENERAL_ARRIVALS]),
        ({"service": 0.5}, [features.GENERAL_SERVICE]),
        ({"arrival": HEAVY}, features.ANY_RENEWAL_ARRIVALS),
        ({"service": HEAVY.scale(0.5)}, features.ANY_SERVICE),
    ],
)
def test_departures_from_the_markovian_queue(change, expected):
    queue = sm.Queue(**{"arrival": M, "service": M.scale(0.5)} | change)
    assert set(features_of(queue)) == set(expected)


def test_a_station_has_the_features_of_all_its_classes():
    classes = {
        "a": sm.CustomerClass(arrival=M, service=0.5),
        "b": sm.CustomerClass(arrival=M, service=M, patience=M),
    }
    queue = sm.Queue(classes=classes, servers=sm.Schedule(servers=[1, 2], starts=[0, 1]))
    expected = features.CLASSES, features.PATIENCE, features.SCHEDULE, features.GENERAL_SERVICE
    assert tuple(features_of(queue)) == expected


@pytest.mark.parametrize("field", [{"patience": M}, {"capacity": 5}])
def test_the_methods_of_the_plain_queue_refuse_losses(field):
    for arrival, service in TIMES:
        queue = sm.Queue(arrival=arrival, service=service, **field)
        assert not set(queue.methods()) & set(sm.Queue(arrival=arrival, service=service).methods())
        assert companion_queue(queue) is None
        assert not busy_period_formulas_apply(queue)


def test_fields_at_their_defaults_change_nothing():
    covered = {name for fields in OTHERS for name in sm.Queue(**fields).methods()}
    for arrival, service in TIMES:
        methods = Extended(arrival, service, retrials=float("inf")).methods()
        assert methods == sm.Queue(arrival=arrival, service=service).methods()
        covered.update(methods)
    assert covered == set(METHODS)


@pytest.mark.parametrize(("arrival", "service"), TIMES)
@pytest.mark.parametrize(
    ("name", "value"),
    [("retrials", 0), ("vacations", {1: 1}), ("arrival", [1]), ("servers", [1])],
)
def test_no_theory_accepts_a_field_that_it_does_not_list(arrival, service, name, value):
    queue = Extended(arrival, service, **{name: value})
    assert queue.methods() == []
    for method in [None, *METHODS]:
        with pytest.raises(sm.NoSolutionError, match=f"queue's {name}.*; use simulation"):
            queue.solve(method)
    with pytest.raises(v.InputError, match=f"queue's {name}"):
        queue.tail_probability(5, seed=1)
    assert companion_queue(queue) is None
    assert not busy_period_formulas_apply(queue)


def test_no_companion_is_chosen_for_customers_who_hang_up():
    with pytest.raises(v.InputError, match=r"G/G/c.*your own"):
        Extended(M, 0.5, patience=M).simulate(technique="companion")


def test_a_scope_accepts_the_fields_that_it_lists():
    scope = Scope(supports={"patience"})
    assert scope.covers(Extended(M, M.scale(0.5), patience=M))
    assert not scope.covers(Extended(M, M.scale(0.5), patience=M, capacity=5))
    assert not scope.covers(Extended(M, 0.5, patience=M))


def test_the_busy_period_formulas_are_for_one_server_and_poisson_arrivals():
    assert busy_period_formulas_apply(sm.Queue(arrival=M, service=HEAVY.scale(0.5)))
    assert not busy_period_formulas_apply(sm.Queue(arrival=M, service=0.5, servers=2))
    assert not busy_period_formulas_apply(sm.Queue(arrival=1, service=0.5))


@pytest.mark.parametrize(
    ("service", "method", "message"),
    [
        (0.5, "gi/m/c", "needs exponential service, but the queue has general service"),
        (0.5, "discrete", "needs discrete times on a common grid"),
        (HEAVY.scale(0.5), "kingman", "needs service with finite variance"),
    ],
)
def test_a_refusal_names_the_cause_and_the_alternatives(service, method, message):
    with pytest.raises(sm.NoSolutionError, match=f"{message}.*; use method='m/g/1' or"):
        sm.Queue(arrival=M, service=service).solve(method)
