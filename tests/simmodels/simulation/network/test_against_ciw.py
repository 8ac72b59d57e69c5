"""Ciw, given the same customers, must do the same with each, and its records give our measures."""

import numpy as np
import pytest

import variates as v
from simmodels.simulation.network import draws as drawing
from simmodels.simulation.network.arrivals import Arrivals, sources_of
from simmodels.simulation.network.clock import NEVER, Clock
from simmodels.systems.layout import layout_of
from validation.network_cases import CASES, CASES_OF_PATHS, CASES_WITH_SHIFTS

ciw = pytest.importorskip("ciw")
ciw_twin = pytest.importorskip("validation.ciw_twin")

STREAMS = v.Streams(seed=1)
WARM_UP, UNTIL, HORIZON, WITHIN = 30, 280, 400, 1.5
OUTCOMES = {"service": "served", "renege": "hung up", "rejection": "turned away"}
OUTCOMES |= {"baulk": "baulked", "interrupted service": "interrupted"}


def records_of_ciw(network, node_class=ciw.Node):
    """Only the times and the uniforms are ours. Ciw decides what happens with them."""
    layout, clock = layout_of(network), Clock.for_length(HORIZON)
    draws, sources = drawing.Draws(layout, clock), sources_of(layout)
    block = Arrivals(sources, clock, STREAMS).take(2000, NEVER)
    keys = block.keys.T[block.columns]

    def address(individual):
        past = [r.node for r in individual.data_records if r.record_type == "service"]
        first = draws.addresses[individual.node - 1]
        return first + past[1:].count(individual.node) if past else drawing.FIRST_VISIT

    def uniform(individual, key):
        return drawing.scrambled(keys[individual.id_number - 1, key], address(individual))

    class Keyed(ciw.dists.Distribution):
        def __init__(self, time, key):
            self.at, self.key = time.generator(0).ppf, key

        def sample(self, t=None, ind=None):
            return float(self.at(uniform(ind, self.key)))

    def sampler(role, time, flow, node):
        if role != "arrival":
            return Keyed(time, ["service", "patience"].index(role))
        times = block.times[block.sources == [s[:2] for s in sources].index((flow, node))]
        return ciw.dists.Sequential((np.diff(times, prepend=0) / clock.rate).tolist())

    def baulking_uniform(individual):
        return drawing.scrambled(
            keys[individual.id_number - 1, 2], drawing.FOR_BAULKING_AT_THE_DOOR
        )

    twin = ciw_twin.simulation(
        network,
        sampler,
        routing_uniform=lambda individual: uniform(individual, 2),
        baulking_uniform=baulking_uniform,
        node_class=node_class,
    )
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


@pytest.mark.parametrize("case", CASES_OF_PATHS)
def test_ciw_interrupts_routes_and_changes_classes_as_we_do(case):
    network = CASES_OF_PATHS[case]
    log = network.model(until=UNTIL, engine="fast").event_log(STREAMS)
    theirs = [r for r in records_of_ciw(network) if r.id_number - 1 <= log["customer"][-1]]
    theirs.sort(key=lambda r: (r.id_number, r.exit_date))
    assert [OUTCOMES[r.record_type] for r in theirs] == log["outcome"].tolist()
    assert [list(network.nodes)[r.node - 1] for r in theirs] == log["node"].tolist()
    for field, column in {"service_start_date": "started", "exit_date": "left"}.items():
        np.testing.assert_allclose([getattr(r, field) for r in theirs], log[column], atol=1e-8)
