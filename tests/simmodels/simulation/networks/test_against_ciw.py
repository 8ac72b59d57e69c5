"""Ciw, given the same customers, must do the same with each, and its records give our measures."""

import numpy as np
import pytest

import variates as v
from simmodels.simulation.networks.clock import NEVER, Clock
from simmodels.simulation.networks.itineraries import Itineraries
from simmodels.simulation.networks.visits import VisitWindow
from simmodels.systems.layout import layout_of
from validation.network_cases import CASES, CASES_WITH_SHIFTS

ciw = pytest.importorskip("ciw")
ciw_twin = pytest.importorskip("validation.ciw_twin")

STREAMS = v.Streams(seed=1)
WARM_UP, UNTIL, HORIZON, WITHIN = 30, 280, 400, 1.5
OUTCOMES = {"service": "served", "renege": "hung up", "rejection": "turned away"}


def records_of_ciw(network, node_class):
    clock = Clock.for_run(HORIZON)
    window = VisitWindow()
    Itineraries(layout_of(network), clock, STREAMS).add_to(window, 2000, NEVER)
    plans = np.split(window.visits, np.flatnonzero(window.visits["is_last"])[:-1] + 1)

    def rest_of_plan(individual):
        return plans[individual.id_number - 1][len(individual.data_records) :]

    class Planned(ciw.dists.Distribution):
        def __init__(self, role):
            self.role = role

        def sample(self, t=None, ind=None):
            return float(rest_of_plan(ind)[0][self.role] / clock.rate)

    class Router(ciw.routing.NodeRouting):
        def next_node(self, ind):
            rest = rest_of_plan(ind)
            return self.simulation.nodes[rest[1]["node"] + 1 if rest.size > 1 else -1]

    def sampler(role, time, flow, node):
        if role != "arrival":
            return Planned(role)
        times = [p[0]["arrived"] for p in plans if (p[0]["flow"], p[0]["node"]) == (flow, node)]
        return ciw.dists.Sequential((np.diff(times, prepend=0) / clock.rate).tolist())

    twin = ciw_twin.simulation(network, sampler, router=Router, node_class=node_class)
    twin.simulate_until_max_time(HORIZON)
    return sorted(twin.get_all_records(), key=lambda r: (r.id_number, r.arrival_date))


@pytest.mark.parametrize("case", CASES | CASES_WITH_SHIFTS)
def test_ciw_treats_every_customer_as_we_do(case):
    network = (CASES | CASES_WITH_SHIFTS)[case]
    records = records_of_ciw(network, ciw.Node if case in CASES else ciw_twin.StayingCrew)
    model = network.model(until=UNTIL, warm_up=WARM_UP, within=WITHIN, engine="fast")

    log = model.event_log(STREAMS)
    theirs = [record for record in records if record.id_number - 1 <= log["customer"][-1]]
    assert [OUTCOMES[record.record_type] for record in theirs] == log["outcome"].tolist()
    fields = {"arrival_date": "arrived", "service_start_date": "started", "exit_date": "left"}
    for field, column in fields.items():
        np.testing.assert_allclose([getattr(r, field) for r in theirs], log[column], atol=1e-8)

    measures = model(STREAMS)
    ratios = ciw_twin.ratios(network, records, WARM_UP, UNTIL, WITHIN)
    expected = {name: top / bottom for name, (top, bottom) in ratios.items() if name in measures}
    assert len(expected) >= 9 * (len(network.nodes) + 1)
    assert {name: measures[name] for name in expected} == pytest.approx(expected, abs=1e-8)
