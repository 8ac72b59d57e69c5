"""`simmodels network`: a file gives the network that Python would, and its mistakes are named."""

import json
import math
from pathlib import Path

import pytest

import simmodels as sm
import variates as v

SHOP = """
[nodes.till]
service = "Exponential(mean=2)"
servers = { servers = [1, 2], starts = [0, 30], period = 60 }
patience = 9
capacity = 5

[nodes.wrap]
service = "times.csv,fit=empirical"

[arrivals]
till = "PoissonProcess(rates=[0.2, 0.6], starts=[0, 30], period=60)"

[routing]
till = { wrap = 0.5 }
"""


@pytest.fixture
def shop(run):
    Path("shop").mkdir()
    Path("shop/times.csv").write_text("minutes\n1\n2\n2\n4\n")
    Path("shop/shop.toml").write_text(SHOP)
    return Path("shop/shop.toml")


def test_the_guides_command(run):
    guide = (Path(__file__).parents[3] / "docs/guides/networks.md").read_text(encoding="utf-8")
    line, title = guide.partition("```console\n$ ")[2].splitlines()[:2]
    assert run(line).out.startswith(title)


def test_a_queue_with_patience_and_room_may_be_overloaded(run):
    # With patience as long as service, the number present is Poisson, cut off at the capacity.
    one = "'Exponential(mean=1)'"
    line = f"simmodels queue --service {one} --patience {one} --load 2 --capacity 2 --within 0"
    found = json.loads(run(f"{line} --customers 20000 --engine fast --seed 1 --json").out)
    theory = next(iter(found["theory"].values()))
    assert (theory["service_level"], theory["block_probability"]) == pytest.approx((1 / 5, 2 / 5))
    assert found["agrees"]
    assert {"service_level", "abandon_probability"} <= {c["measure"] for c in found["checks"]}
    assert "service level" in run(f"{line} --theory-only").out


def test_a_file_gives_what_python_does(run, shop):
    options = "--until 70 --warm-up 10 --every 30 --within 1 --seed 1 --engine fast"
    found = json.loads(run(f"simmodels network {shop} {options} --json --no-uncertainty").out)
    shifts = sm.Schedule(servers=[1, 2], starts=[0, 30], period=60)
    network = sm.Network(
        nodes={
            "till": sm.Node(service=v.Exponential(mean=2), servers=shifts, patience=9, capacity=5),
            "wrap": sm.Node(service=v.Empirical([1, 2, 2, 4])),
        },
        arrivals={"till": v.PoissonProcess(rates=[0.2, 0.6], starts=[0, 30], period=60)},
        routing={"till": {"wrap": 0.5}},
    )
    result = network.simulate(until=70, warm_up=10, every=30, within=1, seed=1).to_dict()
    assert found["estimates"] == result["estimates"]
    assert found["by_interval"] == result["by_interval"]


def test_it_prints_where_a_time_came_from_and_writes_its_files(run, shop):
    files = "--log a.csv --save b.csv"
    printed = run(f"simmodels network {shop} --until 60 --seed 1 {files} --no-uncertainty").out
    assert "nodes.wrap.service  Empirical, fitted to 4 values" in printed
    assert Path("a.csv").read_text().startswith("customer,node,arrived,")
    assert len(Path("b.csv").read_text().splitlines()) == 11


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("patience", "patiense", "shop.toml: nodes.till: a key must be one of"),
        ("mean=2", "mean=-2", "nodes.till.service: "),
        ("patience = 9", "patience = true", "nodes.till.patience, unless it is a MODEL"),
        (
            "starts = [0, 30], period = 60 }",
            "period = 60 }",
            "nodes.till.servers: the key 'starts'",
        ),
        ("{ wrap =", "{ warp =", "there is no node 'warp'"),
        ("{ wrap = 0.5 }", "0.5", "after 'till' must be a dict"),
        ("[routing]", "[routing", "is not TOML"),
        ("times.csv", "absent.csv", "absent.csv"),
    ],
)
def test_a_mistake_is_named_with_its_place(run, shop, old, new, message):
    shop.write_text(SHOP.replace(old, new))
    assert message in " ".join(run(f"simmodels network {shop}", status=1).err.split())


@pytest.mark.parametrize(
    "output", ["--log shop/times.csv", "--report shop/shop.toml", "--log a.csv --save a.csv"]
)
def test_no_file_is_written_over_another(run, shop, output):
    run(f"simmodels network {shop} --until 60 {output}", status=1)
    assert (shop.read_text(), Path("shop/times.csv").read_text()[:7]) == (SHOP, "minutes")
    assert not Path("a.csv").exists()


EVERY_FEATURE = """
until = 50
pools = { nurse = 2, bed = { servers = [3, 2], starts = [0, 20] } }
routing.door = { "Shortest(a, b)" = 0.5, "FirstFree('b', 'a')" = 0.5 }

[nodes]
door = { service = 0, servers = inf, takes = { bed = 1 } }
a = { service = 3, batch = [1, 2], uses = { nurse = 1 }, frees = ["bed"], baulking = [0, 0.5] }

[nodes.b]
service = "Exponential(mean=2)"
servers = { servers = [2, 1], starts = [0, 9], preemption = "restart" }
preemption = "resume"
initial = { urgent = 2 }
breakdowns = { up = "Exponential(mean=9)", repair = 2, clock = "busy" }

[classes]
new = { arrival = { door = 1 }, priority = 1, becomes = { door = { urgent = 0.3 } } }
urgent = {}
"""


def test_every_field_of_a_system_can_be_written_in_its_file(run):
    Path("ward.toml").write_text(EVERY_FEATURE)
    found = json.loads(run("simmodels network ward.toml --seed 1 --json --unfinished drop").out)
    failing = sm.Breakdowns(up=v.Exponential(mean=9), repair=2, clock="busy")
    nodes = {
        "door": sm.Node(service=0, servers=math.inf, takes={"bed": 1}),
        "a": sm.Node(service=3, batch=(1, 2), uses={"nurse": 1}, frees="bed", baulking=[0, 0.5]),
        "b": sm.Node(
            service=v.Exponential(mean=2),
            servers=sm.Schedule(servers=[2, 1], starts=[0, 9], preemption="restart"),
            preemption="resume",
            initial={"urgent": 2},
            breakdowns=failing,
        ),
    }
    new = sm.CustomerClass(arrival={"door": 1}, priority=1, becomes={"door": {"urgent": 0.3}})
    ward = sm.Network(
        nodes=nodes,
        routing={"door": {sm.Shortest("a", "b"): 0.5, sm.FirstFree("b", "a"): 0.5}},
        classes={"new": new, "urgent": sm.CustomerClass()},
        pools={"nurse": 2, "bed": sm.Schedule(servers=[3, 2], starts=[0, 20])},
        until=50,
    )
    assert found["network"] == repr(ward)
    assert found["estimates"] == ward.simulate(seed=1, unfinished="drop").to_dict()["estimates"]


def test_an_overloaded_file_runs_until_a_time(run):
    Path("day.toml").write_text("nodes.desk.service = 3\narrivals.desk = 2")
    assert "--until" in run("simmodels network day.toml", status=1).err
    found = json.loads(run("simmodels network day.toml --until 12 --json").out)
    assert found["estimates"]["mean_wait"]["value"] == 2
