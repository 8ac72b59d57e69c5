"""A network's results lead with the answer, and stay legible however large it is."""

import itertools
import math
import re
import subprocess
import sys
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import simmodels as sm
import variates as v
from simmodels.report.figures import offered
from simmodels.report.result_summaries import summarise
from simmodels.report.routes import leaving_after, moves_of
from simmodels.systems.layout import layout_of
from variates.report.charts import OwnFigure

pytestmark = pytest.mark.filterwarnings("ignore::variates.VariatesWarning")

FAST = {"engine": "fast", "seed": 1}
SMALL = "the sample is small (n = 12)"
MARKUP = r"<img src=x> $\oops{$"


def after(mean):
    return v.Exponential(mean=mean)


def fitted(mean):
    return v.fit(mean * np.linspace(0.1, 1.9, 12), model=v.Exponential)


def name(place):
    return f"Assessment and treatment room {place:02}"


@cache
def dense(size):
    """Every node leads to every other. Node 1 has a load of 0.8, and the last is a pure delay."""
    names = [name(place) for place in range(size)]
    nodes = dict.fromkeys(names, sm.Node(service=after(0.1 * size)))
    nodes[names[1]] = sm.Node(service=fitted(0.4 * size))
    nodes[names[-1]] = sm.Node(service=after(size), servers=math.inf)
    routing = {a: {b: 0.5 / (size - 1) for b in names if b != a} for a in names}
    return sm.Network(nodes=nodes, arrivals=dict.fromkeys(names, after(size)), routing=routing)


def ward(beds=8, **changes):
    nodes = {
        "door": sm.Node(service=after(0.5), servers=math.inf, takes={"bed": 1}, uses={"nurse": 2}),
        **dict.fromkeys("abc", sm.Node(service=after(1))),
        "stay": sm.Node(service=after(4), servers=math.inf, frees="bed"),
        "home": sm.Node(service=after(9), servers=math.inf),
    }
    routing = {"door": {sm.Shortest(*"abc"): 1}, "stay": {"home": 1}}
    routing |= {scanner: {"stay": 1} for scanner in "abc"}
    given = {"nodes": nodes, "arrivals": {"door": after(1)}, "routing": routing}
    return sm.Network(**given | changes, pools={"bed": beds, "nurse": 4})


def with_more_servers(network):
    node = replace(network.nodes[name(1)], servers=2)
    return replace(network, nodes={**network.nodes, name(1): node})


RESULTS = {
    "system": lambda network: network,
    "solution": sm.Network.solve,
    "simulation": lambda network: network.simulate(customers=2000, **FAST),
    "intervals": lambda network: network.simulate(until=4000, every=2000, **FAST).by_interval,
    "validation": lambda network: network.validate(customers=2000, **FAST),
    "uncertainty": lambda network: network.uncertainty(
        until=300, resamples=39, runs_per_resample=2, replications=4, seed=1
    ),
    "comparison": lambda network: sm.compare(
        {"today": network, "more": with_more_servers(network)}, customers=2000, **FAST
    ),
}


def words(text):
    return " ".join(str(text).split())


def facts(result):
    return dict(summarise(result).facts)


def rows(result, heading="node"):
    found = next(table for table in summarise(result).tables if table.columns[0] == heading)
    return {row[0]: dict(zip(found.columns, row, strict=True)) for row in found.rows}


def diagram(result):
    figure = OwnFigure(layout="constrained")
    ax = result.plot(figure.add_subplot(), kind="routes")
    FigureCanvasAgg(figure).draw()
    return ax


@pytest.mark.parametrize("kind", RESULTS)
def test_each_result_has_the_bottleneck_a_row_for_each_node_and_the_warnings(kind, tmp_path):
    result = RESULTS[kind](dense(5))
    text = str(result)
    assert name(1) in facts(result)["Bottleneck"]
    assert text.index("Bottleneck") < text.index("──")
    assert next(iter(rows(result))) == name(1)
    assert all(re.search(f"^{name(place)} ", text, re.MULTILINE) for place in range(4))
    assert len(text.splitlines()) < 50
    assert re.search(r"(to_dict|records|repr)\(\) has (every|all)", text)
    result.report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert 2 <= page.count("<svg") <= 4
    for medium in words(text), result._repr_html_(), page:
        assert medium.count(f"{name(1)}.service: {SMALL}") == 1


def test_what_is_left_out_is_where_the_summary_says(tmp_path):
    result = RESULTS["simulation"](dense(3))
    example = re.search(r"result\['(.*)'\]", summarise(result).notes[-1])[1]
    assert result[example].value == result.to_dict()["estimates"][example]["value"]
    result.report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    kinds = re.search("more</summary>(.*)</details>", page)[1].split("; ")
    assert "mean_sojourn" in kinds
    assert all(result.plot(Figure().add_subplot(), kind=kind).has_data() for kind in kinds)


def test_a_row_holds_the_nodes_own_figures_and_a_pure_delay_has_no_zeros():
    found = rows(dense(3).solve())
    assert (found[name(1)]["utilisation"], found[name(1)]["mean wait"]) == ("0.8", "4.8")  # M/M/1
    assert list(found[name(2)].values()) == [name(2), "∞", "", "", "2"]
    assert rows(dense(3))[name(2)]["load"] == ""


def test_a_pool_may_be_the_bottleneck():
    # By Little's law, 0.5 + 1 + 4 beds are held through services, and 2 x 0.5 nurses.
    assert facts(ward())["Bottleneck"] == "bed (pool), with load 0.6875"
    assert rows(ward())["nurse (pool)"]["load"] == "0.25"
    result = ward().simulate(customers=2000, **FAST)
    assert (
        facts(result)["Bottleneck"] == f"bed (pool), with utilisation {result['bed.utilisation']}"
    )
    assert facts(result)["Longest line"].startswith("door")


def test_time_under_repair_counts_and_a_tie_is_named():
    failing = sm.Node(service=after(0.3), breakdowns=sm.Breakdowns(up=after(1), repair=after(1)))
    nodes = {"a": sm.Node(service=after(0.5)), "b": failing}
    line = sm.Network(nodes=nodes, arrivals={"a": after(1)}, routing={"a": {"b": 1}})
    assert facts(line.simulate(customers=2000, **FAST))["Bottleneck"].startswith("b, ")
    twins = replace(line, nodes=dict.fromkeys("ab", nodes["a"]))
    assert facts(twins.solve())["Bottleneck"].endswith("b may be as busy")


def test_a_job_shop_has_a_row_for_each_class():
    classes = {
        f"part {k}": sm.CustomerClass(arrival={a: after(20)}, routing={a: {b: 1}})
        for k, (a, b) in enumerate(itertools.permutations("abcd", 2))
    }
    shop = sm.Network(nodes=dict.fromkeys("abcd", sm.Node(service=after(2))), classes=classes)
    result = shop.simulate(customers=2000, **FAST)
    assert rows(result, "class")["part 7"]["mean sojourn"] == str(result["part 7.mean_sojourn"])
    assert len(str(result).splitlines()) < 40


def test_a_disagreement_at_a_node_shows_in_its_row():
    network = dense(3)
    result = network.validate(methods=with_more_servers(network).solve(), customers=20_000, **FAST)
    verdicts = [row["all measures"] for row in rows(result).values()]
    assert verdicts == ["DISAGREES", "agrees", "agrees"]
    assert summarise(result).facts[0][1].startswith("contradicted")


def test_a_comparison_answers_first_and_shows_all_the_measures_that_were_chosen():
    scenarios = {"today": ward(7), "more": ward(12)}
    result = sm.compare(scenarios, customers=4000, **FAST)
    answer = f"more lowers the mean wait: {result['more', 'mean_wait']}"
    assert summarise(result).facts[0][1].startswith(answer)
    same = sm.compare({"today": ward(), "again": ward()}, customers=500, **FAST)
    assert "no clear difference" in facts(same)["Answer"]
    chosen = sm.compare(scenarios, measures=["a.wait_p99"], customers=500, **FAST)
    assert "a: wait, 99% quantile" in str(chosen)


@pytest.mark.parametrize("size", [3, 11, 50])
def test_no_words_of_a_diagram_overlap_or_shrink(size):
    ax = diagram(dense(size))
    boxes = [text.get_window_extent() for text in ax.texts]
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    assert min(text.get_fontsize() for text in ax.texts) >= 8
    shown = [words(text.get_text()) for text in ax.texts]
    assert all(any(name(place) in each for each in shown) for place in range(size))
    assert ("of the traffic" in ax.get_title(loc="left")) == (size > 3)


def test_a_huge_network_is_drawn_around_its_bottleneck():
    nodes = {f"n{i}": sm.Node(service=0.9 if i == 100 else 0.5) for i in range(200)}
    routing = {a: {b: 1} for a, b in itertools.pairwise(nodes)}
    ax = diagram(sm.Network(nodes=nodes, arrivals={"n0": 1}, routing=routing))
    shown = {int(text.get_text().split()[0][1:]) for text in ax.texts}
    assert len(shown) == 60 and shown > set(range(71, 130))


def test_a_rule_is_drawn_without_chances_and_a_delay_without_a_load():
    shown = [words(text.get_text()) for text in diagram(ward()).texts]
    assert "shortest" in shown and "stay pure delay" in shown
    assert not any(re.fullmatch(r"[\d.]+", each) for each in shown)


def test_a_diagram_keeps_names_as_text_and_a_users_figure_as_it_is(tmp_path):
    network = sm.Network(nodes={MARKUP: sm.Node(service=1)}, arrivals={MARKUP: 2})
    network.report(tmp_path / "page.html")
    assert "<img" not in (tmp_path / "page.html").read_text(encoding="utf-8")
    figure = Figure(figsize=(4, 3))
    dense(11).plot(figure.add_subplot())
    assert figure.get_size_inches().tolist() == [4, 3]


def test_text_needs_no_layout_library():
    code = (
        "import sys, simmodels as sm; "
        "str(sm.Network(nodes={'a': sm.Node(service=1)}, arrivals={'a': 2})); "
        "sys.exit(bool({'pygraphviz', 'matplotlib'} & sys.modules.keys()))"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@settings(max_examples=20, derandomize=True, deadline=None, phases=[Phase.generate])
@given(st.lists(st.floats(0.01, 0.45), min_size=5, max_size=5))
def test_the_routes_over_all_classes_keep_the_flow_in_balance(chances):
    p, q, r, s, change = chances
    classes = {
        "new": sm.CustomerClass(
            arrival={"a": 10},
            routing={"a": {"b": p}, "b": {"a": q}},
            becomes={"a": {"old": change}},
        ),
        "old": sm.CustomerClass(routing={"a": {"b": r, "a": s}}),
    }
    network = sm.Network(nodes=dict.fromkeys("ab", sm.Node(service=1)), classes=classes)
    moves, rates = moves_of(layout_of(network)), network.visit_rates
    into_b = sum(move.rate for own in moves.values() for move in own if move.target == "b")
    leaving = sum(rates[node] * leaving_after(own) for node, own in moves.items())
    assert (into_b, leaving) == pytest.approx((rates["b"], 0.1))
    assert offered(network).bottleneck == "a"


def test_other_results_carry_the_warnings_of_their_fits(tmp_path):
    fit = fitted(1)
    queue = sm.Queue(arrival=after(2), service=fit)
    path = tmp_path / "desk.py"
    path.write_text(
        "import random, simpy\n"
        "def job(env):\n"
        "    talk = random.expovariate(1)\n"
        "    yield env.timeout(talk)\n"
        "env = simpy.Environment()\n"
        "env.process(job(env))\n"
        "env.run()\n"
    )
    script = sm.Script(path, inputs={"talk": fit}, measures={"end": "env.now"})
    results = [
        sm.replicate(script, 3, seed=1),
        sm.monte_carlo(lambda life: life, {"life": fit}, 200, seed=1),
        queue.solve(),
        sm.replicate(queue.model(customers=200, engine="fast"), 3, seed=1),
        sm.staff(arrival=after(1), service=fit, target=0.8, within=1, seed=1),
        sm.uncertainty(lambda streams, life: life.mean(), {"life": fit}, seed=1, resamples=39),
    ]
    assert [words(result).count(SMALL) for result in results] == [1] * len(results)
    assert SMALL not in words(replace(queue, service=after(1)).solve())


def test_a_confirmation_says_what_part_the_data_took():
    gaps = v.fit(after(2).sample(300, 1), model=v.Exponential)
    parts = {
        "No data took part": {},
        "Data took part only in fitting the inputs": {"service": fitted(1)},
        "The recorded arrivals do not contradict it": {"arrival": gaps},
    }
    for part, fits in parts.items():
        result = sm.Queue(**{"arrival": after(2), "service": after(1)} | fits).validate(**FAST)
        assert result.reason.startswith("Simulation and exact theory agree on this model.")
        assert part in result.reason
        assert result.reason.endswith("does not show that the model matches reality.")
