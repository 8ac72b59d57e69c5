from contextlib import nullcontext

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

import variates as v

pytestmark = pytest.mark.filterwarnings("ignore::variates.VariatesWarning")

ALONG_X = ["density", "cdf", "cdf-difference", "density-difference", "tail"]
SAMPLE = v.Gamma(shape=2, scale=3).sample(300, 0)


def drawn(result, kind):
    return result.plot(Figure().add_subplot(), kind=kind)


def legend(ax):
    return ax.get_legend_handles_labels()[1]


def test_the_name_and_the_unit_reach_every_chart_the_summary_and_the_report(tmp_path):
    fit = v.fit(v.DataSet(SAMPLE, name="wait <b>", unit="min"), model=v.Gamma)
    for kind in [*ALONG_X, "qq"]:
        assert drawn(fit, kind).get_xlabel().endswith("wait <b> (min)")
    for text in (str(fit), repr(fit), str(fit.intervals())):
        assert text.startswith("Fit to wait <b> (min): Gamma")
    fit.intervals().report(tmp_path / "fit.html")
    page = (tmp_path / "fit.html").read_text(encoding="utf-8")
    assert "Fit to wait &lt;b&gt; (min)" in page
    assert "95% band" in page


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_a_series_or_a_lone_column_gives_its_name(library):
    module = pytest.importorskip(library)
    table = module.DataFrame({"repair": SAMPLE})
    for data in (table, table["repair"]):
        assert drawn(v.fit(data, model=v.Gamma), "cdf").get_xlabel() == "repair"
    assert drawn(v.fit(module.Series(SAMPLE), model=v.Gamma), "cdf").get_xlabel() == "x"


def test_the_band_is_the_interval_for_the_cdf():
    fit = v.fit(SAMPLE, model=v.Exponential)
    mean = fit.intervals().mean
    x, y = drawn(fit, "cdf").collections[0].get_paths()[0].vertices.T
    edges = [stats.expon.cdf(x, scale=scale) for scale in (mean.low, mean.high)]
    assert (np.isclose(y, edges[0]) | np.isclose(y, edges[1])).all()
    assert np.isclose(y, edges[0]).sum() == pytest.approx(y.size / 2, abs=3)


@pytest.mark.parametrize("kind", ["density", "cdf", "tail"])
def test_a_band_that_needs_resampling_is_drawn_only_for_the_intervals(kind):
    counts = v.fit(np.round(SAMPLE), model=v.NegativeBinomial)
    assert "95% band" in legend(drawn(counts, kind))
    fit = v.fit(SAMPLE, model=v.Component(v.Gamma, shape=2))
    assert "95% band" not in legend(drawn(fit, kind))
    assert "80% band" in legend(drawn(fit.intervals(0.8, resamples=19), kind))


def test_a_truncated_sample_and_its_model_are_drawn_under_one_condition():
    seen = SAMPLE[SAMPLE > 4]
    fit = v.fit(seen, entry=4, model=v.Exponential)
    peer = stats.expon(4, fit.distribution.mean())
    for kind in [*ALONG_X, "pp", "qq"]:
        assert drawn(fit, kind).get_title(loc="left").endswith("given X > 4")
    x, difference = drawn(fit, "cdf-difference").lines[-1].get_data()
    assert_allclose(difference, peer.cdf(x) - stats.ecdf(seen).cdf.evaluate(x), atol=1e-12)


def test_the_last_few_at_risk_do_not_flatten_the_differences():
    # The last value is an event with nobody else at risk, so its step is a fifth of the whole.
    values = np.append(np.minimum(SAMPLE, 9), 12)
    fit = v.fit(values, censored=np.append(SAMPLE > 9, False), model=v.Gamma)
    for kind in ("cdf-difference", "density-difference"):
        ax = drawn(fit, kind)
        assert ax.get_xlim()[1] < 10.5
        assert np.abs(ax.get_ylim()).max() < 0.15


@pytest.mark.parametrize("limit", [np.inf, 15], ids=["complete", "censored"])
def test_the_difference_chart_shades_greenwoods_interval(limit):
    ends = np.round(np.random.default_rng(0).uniform(0.2, 1, SAMPLE.size) * limit, 1)
    values = np.minimum(np.round(SAMPLE, 1) + 0.1, ends)
    censored = values == ends
    ax = drawn(v.fit(values, censored=censored, model=v.Gamma), "cdf-difference")
    x, edge = ax.collections[0].get_paths()[0].vertices.T
    peer = stats.ecdf(stats.CensoredData.right_censored(values, censored)).cdf
    is_inner = np.abs(peer.evaluate(x) - 0.5) < 0.4  # SciPy clips its interval to [0, 1]
    with pytest.warns(RuntimeWarning, match="undefined") if limit > 15 else nullcontext():
        reach = peer.confidence_interval().high.evaluate(x) - peer.evaluate(x)
    assert is_inner.sum() > 50
    assert_allclose(np.abs(edge[is_inner]), reach[is_inner], rtol=1e-3)


def test_a_short_tail_fills_its_chart_and_has_plain_ticks():
    fit = v.fit(np.minimum(SAMPLE, 3), censored=SAMPLE > 3, model=v.Gamma)
    ax = drawn(fit, "tail")
    assert 1 < ax.get_ylim()[1] < 1.05
    assert all(0.5 < float(tick.get_text()) < 1.2 for tick in ax.get_yticklabels())
