import os
import shutil
import subprocess

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import simmodels as sm
import variates as v

MM1 = sm.Queue(arrival=v.Exponential(mean=1), service=v.Exponential(mean=0.5))
MARKUP = r"<img src=x> $\oops{$ [red]"


def model(streams):
    return {MARKUP: v.Exponential(mean=1).generator(streams["x"]).draw()}


def validation(queue=MM1):
    return queue.validate(customers=5000, seed=1, engine="fast")


RESULTS = {
    "solution": (MM1.solve, 1),
    "validation": (validation, 2),
    "nobody waits": (lambda: validation(sm.Queue(arrival=2, service=1)), 2),
    "replications": (lambda: sm.replicate(model, 40, seed=1), 2),
    "comparison": (lambda: sm.compare({"a": model, MARKUP: model}, 40, seed=1), 1),
    "series": (lambda: sm.steady_state(MM1.service.sample(5000, 0)), 1),
    "overflow": (sm.TrafficLight(arrivals=v.Poisson(mean=8), green=10).solve, 3),
    "stock": (lambda: sm.Inventory(demand=v.Poisson(mean=8), capacity=10).solve(20), 3),
    "study": (lambda: sm.study(model, ["antithetic"], runs=128, seed=1), 2),
}


@pytest.mark.parametrize("name", RESULTS)
def test_each_result_has_a_page_where_names_stay_text(name, tmp_path):
    make, charts = RESULTS[name]
    result = make()
    result.report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert page.count("<svg") == charts
    assert "<table" in result._repr_html_()
    assert "<img" not in page + result._repr_html_()
    assert ("&lt;img src=x&gt; $\\oops{$" in page) == (
        name in ("replications", "comparison", "study")
    )


def test_the_wait_chart_shows_the_exact_tail():
    x, tail = MM1.solve().plot(Figure().add_subplot()).lines[0].get_data()
    assert_allclose(tail, 0.5 * np.exp(-x))


@pytest.mark.browser
def test_a_browser_lays_out_the_report(tmp_path):
    browser = next(filter(None, map(shutil.which, ["chromium", "google-chrome"])), None)
    assert browser, "put chromium or google-chrome on the PATH"
    validation().report(tmp_path / "queue.html")
    flags = ["--headless", "--disable-gpu", "--no-first-run", "--disable-background-networking"]
    flags += ["--disable-component-update", "--disable-sync", "--disable-quic"]
    flags += [f"--user-data-dir={tmp_path / 'profile'}", "--window-size=1100,1300"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)

    def open_with(flag):
        command = [browser, *flags, flag, (tmp_path / "queue.html").as_uri()]
        return subprocess.run(
            command, capture_output=True, text=True, timeout=120, check=True
        ).stdout

    assert "M/M/1 queue at load 0.5" in open_with("--dump-dom")
    open_with(f"--screenshot={tmp_path / 'shot.png'}")

    from matplotlib import colors, image

    from variates.report.charts import MODEL

    pixels = image.imread(tmp_path / "shot.png")[..., :3]
    is_theory = np.abs(pixels - colors.to_rgb(MODEL)).max(axis=2) < 0.1
    assert is_theory[:, :550].sum() > 50, "the left chart is not drawn"
    assert is_theory[:, 550:].sum() > 50, "the right chart is not drawn"


def test_a_lopsided_interval_is_drawn_to_its_own_ends():
    result = validation()
    estimate = next(check.estimate for check in result.checks if check.measure == "wait_variance")
    ax = result.plot(Figure().add_subplot(), kind="measures")
    bar = ax.patches[[tick.get_text() for tick in ax.get_yticklabels()].index("wait variance")]
    ends = 100 * (np.array([estimate.low, estimate.high]) / estimate.value - 1)
    assert_allclose([bar.get_x(), bar.get_x() + bar.get_width()], ends)
