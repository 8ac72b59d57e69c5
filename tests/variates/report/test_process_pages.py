"""Every arrival process plots, reports and shows in a notebook."""

import html
import re

import numpy as np
import pytest
from matplotlib.figure import Figure

import variates as v
from variates.fitting.processes.dispersion import dispersion_index
from variates.report.snippets import snippet

BUSY = v.Busyness(day=24, day_sd=0.1, day_correlation=0.3, wander_sd=0.05, wander_time=2)
PROCESSES = {
    "profile": v.PoissonProcess(
        rates=[0, 30, 0], starts=[0, 8, 17], period=24, busyness=BUSY, batch=v.Discrete([1, 3])
    ),
    "ends": v.PoissonProcess(rate=3, until=4),
    "never": v.PoissonProcess(rate=0),
    "renewal": v.RenewalProcess(2.5),
    "chain": v.MarkovRenewalProcess([[9, 1], [1, 9]], [v.Exponential(mean=1), 7]),
    "map": v.MarkovArrivalProcess([[-3, 1], [1, -2]], [[2, 0], [0, 1]]),
    "trace": v.Trace(times=[2, 3, 7]),
}


@pytest.mark.parametrize("process", PROCESSES.values(), ids=PROCESSES)
def test_a_process_shows_itself_and_still_prints_as_an_expression(process):
    assert re.search("Rate|Arrivals", process._repr_html_())
    assert process.plot(Figure().add_subplot()).get_title("left")
    assert v.parse(str(process)) == process
    names = {}
    exec(snippet(process), names)
    assert names["process"] == process


@pytest.mark.parametrize("name", ["profile", "never", "chain", "trace"])
def test_a_report_has_its_charts(name, tmp_path):
    PROCESSES[name].report(tmp_path / "page.html")
    page = html.unescape((tmp_path / "page.html").read_text())
    assert page.count("<svg") >= 2
    assert ("days vary by 10.0%" in page) == (name == "profile")


def test_the_dispersion_of_renewal_counts_tends_to_the_squared_coefficient_of_variation():
    gaps = np.random.default_rng(1).gamma(0.25, 4, 400_000)
    # 2,000 intervals give a standard error of 3.2%, and this allows four of them.
    assert dispersion_index(gaps, np.array([200.0]))[0] == pytest.approx(4, rel=0.13)
