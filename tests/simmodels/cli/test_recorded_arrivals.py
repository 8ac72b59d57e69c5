"""The commands on arrival processes, and on data files that can be replayed."""

import json
from pathlib import Path

import numpy as np
import pytest

import variates as v

pytestmark = pytest.mark.usefixtures("few_paths")

QUICK = "--customers 3000 --engine fast --seed 1"
PLAIN = f"{QUICK} --no-uncertainty"
BURSTS = v.MarkovRenewalProcess(
    [[0.99, 0.01], [0.01, 0.99]], [v.Exponential(mean=0.3), v.Exponential(mean=1.7)]
)
DAILY = "PoissonProcess(rates=[1,3],starts=[0,50],period=100)"
GAPS = BURSTS.sample_gaps(3000, 1)


@pytest.fixture
def quick_fits(monkeypatch):
    """The searches have their own tests, so here each is told what to find."""
    fit = v.fit
    fit_arrivals = v.fit_arrivals
    monkeypatch.setattr(v, "fit", lambda data, **_: fit(data, model=v.Exponential))
    monkeypatch.setattr(v, "fit_arrivals", lambda **data: fit_arrivals(**data, model="poisson"))


def write(gaps):
    Path("gaps.csv").write_text("gap\n" + "\n".join(map(repr, gaps.tolist())))


def lindley(gaps, service):
    waits = [0.0]
    for gap in gaps[1:]:
        waits.append(max(waits[-1] + service - gap, 0))
    return np.mean(waits)


def test_the_load_stretches_the_trace_and_the_process_alike(run, quick_fits):
    write(GAPS)
    out = run(f"simmodels queue --arrival gaps.csv --service 7 --load 0.7 {PLAIN} --json").out
    found = json.loads(out)
    real = lindley(GAPS * 10 / GAPS.mean(), 7)
    for part in (found, found["process"]):
        assert part["replay"]["measures"]["mean_wait"]["trace"]["value"] == pytest.approx(real)
        assert part["queue"]["load"] == pytest.approx(0.7, rel=1e-3)
    assert (found["agrees"], found["verdict"]) == (True, "contradicted")
    assert {"checks", "simulation", "theory"} <= found["process"].keys()


def test_a_contradiction_is_said_first_and_last(run, quick_fits):
    write(GAPS)
    out = run(f"simmodels queue --arrival gaps.csv --load 0.7 {PLAIN} --report page.html").out
    assert out.startswith("The data contradict independent gaps")
    assert "Fitted process" in out
    assert out.rpartition("Verdict")[2].startswith(" on independent gaps: contradicted")
    assert max(map(len, out.splitlines())) <= 80
    page = Path("page.html").read_text(encoding="utf-8")
    for kind in ("replay", "arrival waits", "arrival dispersion"):
        assert f'data-kind="{kind}"' in page


@pytest.mark.parametrize("arrival", ["gaps.csv --fit moments", "gaps.csv,fit=moments"])
def test_a_chosen_fit_is_contradicted_but_not_replaced(run, arrival):
    write(GAPS)
    found = json.loads(run(f"simmodels queue --arrival {arrival} --load 0.7 {PLAIN} --json").out)
    assert (found["verdict"], found["process"]) == ("contradicted", None)


def test_a_process_that_cannot_be_fitted_leaves_the_rest(run, quick_fits, monkeypatch):
    def fail(**data):
        raise v.ConvergenceError("no luck")

    monkeypatch.setattr(v, "fit_arrivals", fail)
    write(GAPS)
    output = run(f"simmodels queue --arrival gaps.csv --load 0.7 {PLAIN}")
    assert output.out.startswith("The data contradict this model")
    assert "no luck" in output.err


def test_shuffled_data_stand_and_sorted_ones_are_not_replayed(run):
    line = f"simmodels queue --arrival gaps.csv --fit empirical --load 0.7 {PLAIN} --json"
    write(np.random.default_rng(1).permutation(GAPS))
    assert json.loads(run(line).out)["replay"]["contradicts"] is False
    write(np.sort(GAPS))
    assert json.loads(run(line).out)["replay"] is None


def test_the_service_follows_the_data_where_the_fit_misses_their_mean(run, monkeypatch):
    def poor(data, **_):
        return v.Fit(distribution=v.Exponential(mean=5), name="poor", parameter_count=1, data=data)

    monkeypatch.setattr(v, "fit", poor)
    write(GAPS)
    out = run("simmodels queue --arrival gaps.csv --load 0.5 --theory-only --json").out
    queue = json.loads(out)["queue"]
    assert v.parse(queue["service"]).mean() == pytest.approx(0.5 * GAPS.mean())
    assert queue["load"] == pytest.approx(0.5)


def test_a_saved_trace_is_replayed_whole(run):
    v.Trace(gaps=GAPS).save("trace.json")
    line = "simmodels queue --arrival trace.json --service 0.5 --engine fast --json"
    simulation = json.loads(run(line).out)["simulation"]
    assert simulation["estimates"]["mean_wait"]["value"] == pytest.approx(lindley(GAPS, 0.5))
    assert "ends after 3,000" in run(f"{line} --customers 5000", status=1).err


@pytest.mark.parametrize(
    "command",
    [
        "queue --engine fast",
        "compare --servers 1 --servers 2",
        "study --technique antithetic --runs 64",
    ],
)
def test_every_command_takes_a_process(run, command):
    line = f"simmodels {command} --arrival '{DAILY}' --service 1 --load 0.4 --seed 1 --json"
    output = run(line)
    found = json.loads(output.out)
    queue = found.get("queue") or found["queues"]["servers 1"]
    assert v.parse(queue["arrival"]).rate() == pytest.approx(0.4)
    assert not output.err
