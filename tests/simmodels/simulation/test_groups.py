"""One record's measures are the same in Python's arithmetic as in NumPy's."""

import math

import pytest

import simmodels as sm
import variates as v

M = v.Exponential(mean=1)
CLASSES = {
    "usual": sm.CustomerClass(arrival={"a": M}, routing={"a": {"b": 0.5}}),
    "absent": sm.CustomerClass(arrival={"b": 1000}),
}
NODES = {"a": sm.Node(service=M, servers=math.inf), "b": sm.Node(service=M, uses={"nurse": 1})}
NETWORK = sm.Network(nodes=NODES, classes=CLASSES, pools={"nurse": 1})
MODELS = {
    "line": sm.Queue(arrival=M, service=0.5).model(customers=50, busy_periods=True, within=1),
    "network": sm.NetworkModel(NETWORK, until=40, every=10, engine="simpy"),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_values_of_one_record_are_those_of_many(name):
    groups, records = MODELS[name]._groups, MODELS[name]._records(v.Streams(seed=1))
    together = groups.own_values(records, groups.tables(records).sum(axis=1))[:, 0]
    expected = {
        n: None if math.isnan(x) else x for n, x in zip(groups.names, together, strict=True)
    }
    assert groups.values(records[0]) == expected
    assert (None in expected.values()) == (name == "network")
