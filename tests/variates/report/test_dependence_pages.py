"""The text, the charts and the pages of series, joint inputs and their fits."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import variates as v
from variates.report.snippets import snippet

GAMMA = v.Gamma(shape=2, scale=1)
SERIES = v.Series(GAMMA, -0.5)
JOINT = v.Joint({"a $x$": GAMMA, "<b>": v.Poisson(mean=2)}, 0.6)
RESULTS = {
    "series": lambda: SERIES,
    "joint": lambda: JOINT,
    "series fit": lambda: v.fit_series(SERIES.sample(300, 1), model=GAMMA),
    "joint fit": lambda: v.fit_joint(JOINT.sample(300, 1), models=JOINT.marginals),
}


@pytest.mark.parametrize("make", RESULTS.values(), ids=RESULTS)
def test_a_page_has_charts_and_code_that_runs(make, tmp_path):
    result = make()
    result.report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert page.count("<svg") >= 2
    assert "<b>" not in page
    program = {}
    exec(snippet(result), program)
    assert program["model"] == getattr(result, "process", result)
    assert len(program["drawn"]) == 1000


def test_the_samples_autocorrelations_stand_beside_the_models():
    found = RESULTS["series fit"]()
    ax = found.plot(Figure().add_subplot())
    assert [bar.get_height() for bar in ax.containers[0]] == found.autocorrelation.tolist()
    expected = found.process.autocorrelation(found.autocorrelation.size)
    assert np.array_equal(ax.lines[0].get_ydata(), expected)
    assert f"{found.autocorrelation[1]:.3f}" in str(found)


def test_many_inputs_are_summed_up():
    joint = v.Joint({f"x{i}": GAMMA for i in range(10)}, {("x3", "x7"): -0.8})
    assert "strongest 15 of 45 pairs" in joint._repr_html_()
    assert joint.plot(Figure().add_subplot()).get_xlabel() == "x3"
    assert len(joint.plot(Figure().add_subplot(), kind="correlation").figure.axes) == 2


def test_the_page_shows_its_matrix_of_correlations(tmp_path):
    inputs = v.Joint({"a": v.Poisson(mean=3), "b": v.Exponential(mean=1)}, correlation=0.5)
    inputs.report(tmp_path / "joint.html")
    page = (tmp_path / "joint.html").read_text(encoding="utf-8")
    assert "QuadMesh" in page
    assert "img-src data:" in page, "the colour bar of a large matrix is an inline image"
