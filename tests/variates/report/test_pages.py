import re
from html.parser import HTMLParser

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

import variates as v
from variates.report.snippets import snippet

KINDS = ["density", "cdf", "pp", "qq", "cdf-difference", "density-difference", "tail"]
SAMPLE = v.Gamma(shape=2, scale=3).sample(300, 0)
FITS = {
    "plain": lambda: v.fit(SAMPLE, model=v.Gamma),
    "counts": lambda: v.fit(np.round(SAMPLE), model=v.NegativeBinomial),
    "rounded": lambda: v.fit(np.round(SAMPLE), model=v.Gamma, discrete=False),
    "censored": lambda: v.fit(np.minimum(SAMPLE, 8), censored=SAMPLE > 8, model=v.Gamma),
    "binned": lambda: v.fit(
        v.Observations.binned(edges=[0, 2, 5, 9, np.inf], counts=[40, 110, 90, 60]), model=v.Gamma
    ),
    "constant": lambda: v.fit([4.0] * 50),
    "shape": lambda: v.fit_erlang_mixture(v.Weibull(shape=0.8, scale=1), phases=2),
}


def drawn(result, kind):
    ax = Figure().add_subplot()
    assert result.plot(ax, kind=kind) is ax
    return ax


def text_of(page, tag):
    class Reader(HTMLParser):
        text = ""

        def handle_data(self, data):
            self.text += data * (self.lasttag == tag)

    reader = Reader()
    reader.feed(page)
    return reader.text


@pytest.mark.filterwarnings("ignore::variates.VariatesWarning")
@pytest.mark.parametrize("name", FITS)
def test_every_kind_of_fit_has_every_chart(name):
    fit = FITS[name]()
    for kind in KINDS:
        assert drawn(fit, kind).get_title(loc="left")


def test_charts_show_the_right_numbers():
    fit = FITS["plain"]()
    peer = stats.gamma(
        fit.distribution.parameters["shape"], scale=fit.distribution.parameters["scale"]
    )
    heights, edges, _ = drawn(fit, "density").patches[0].get_data()
    assert_allclose(
        heights * np.diff(edges), np.histogram(SAMPLE, edges)[0] / SAMPLE.size, atol=1e-12
    )
    x, difference = drawn(fit, "cdf-difference").lines[-1].get_data()
    assert_allclose(difference, peer.cdf(x) - stats.ecdf(SAMPLE).cdf.evaluate(x), atol=1e-12)
    x, quantiles = drawn(fit, "qq").lines[-1].get_data()
    assert_allclose(quantiles, peer.ppf(stats.ecdf(SAMPLE).cdf.evaluate(x) - 0.5 / SAMPLE.size))
    assert drawn(fit, "tail").get_yscale() == "log"


def test_a_report_stands_alone_and_its_code_runs(tmp_path):
    with pytest.warns(v.VariatesWarning) as issued:
        fit = v.fit(SAMPLE[:8])
    fit.report(tmp_path / "fit.html")
    page = (tmp_path / "fit.html").read_text(encoding="utf-8")
    assert re.findall(r'data-kind="(.*?)"', page) == KINDS
    assert not re.search(r'<script|<link|(src|href)="[^#]', page)
    assert str(issued[0].message) in text_of(page, "b")
    assert fit.candidates[1].name in text_of(page, "td")
    names = {}
    exec(text_of(page, "code"), names)
    assert names["model"] == fit.distribution.truncate(low=0)
    assert names["env"].now > 0


@pytest.mark.parametrize(
    "d",
    [
        v.Deterministic(3),
        v.Gamma(shape=0.2, scale=1),
        v.Pareto(shape=0.8, scale=1),
        v.DiscreteUniform(low=0, high=10**12),
        v.Mixture([v.Deterministic(0), v.Normal(mean=3, sd=1)]),
    ],
    ids=repr,
)
def test_a_distribution_plots_its_own_cdf(d):
    x, y = drawn(d, "cdf").lines[0].get_data()
    assert_allclose(y[1:], d.cdf(x[1:]))
    assert drawn(d, "density").has_data()
    assert drawn(d, "tail").get_ylabel() == "P(X > x)"
    assert "<table" in d._repr_html_()


class Homemade(v.Exponential):
    pass


def run_snippet(model):
    names = {}
    exec(snippet(model), names)
    assert names["env"].now > 0
    return names["model"]


@pytest.mark.parametrize(
    "model",
    [
        v.from_scipy("truncnorm", a=-np.inf, b=2),
        v.from_scipy("truncnorm", a=1, b=np.inf),
        v.Mixture([v.Exponential(mean=1 / k).shift(1e-7 / k) for k in range(1, 9)]),
        v.Uniform(low=-2, high=-1),
        v.Normal(mean=-100, sd=1),
    ],
    ids=lambda model: repr(model)[:40],
)
def test_the_code_of_a_report_rebuilds_the_model(model):
    rebuilt = run_snippet(model)
    assert rebuilt == model or rebuilt == model.truncate(low=0)


@pytest.mark.parametrize(
    "model",
    [
        v.Empirical(np.sqrt(np.arange(3000))),
        Homemade(mean=2),
        v.from_scipy(stats.Uniform(a=1, b=3)),
    ],
    ids=["long", "subclass", "nameless"],
)
def test_a_model_that_cannot_be_printed_gets_a_stand_in_that_says_so(model):
    x = model.ppf(np.linspace(0.001, 0.999, 777))
    assert_allclose(run_snippet(model).cdf(x), model.cdf(x), atol=0.0025 + 1e-9)
    assert "stand in" in snippet(model)


def test_a_report_ignores_the_users_matplotlib_settings_and_leaves_them(tmp_path):
    model = v.Exponential(mean=1)
    model.report(tmp_path / "plain.html")
    settings = {
        "text.usetex": True,
        "font.family": "No Such Font",
        "axes.facecolor": "black",
        "lines.linewidth": 9,
        "savefig.bbox": "tight",
        "figure.autolayout": True,
        "path.sketch": (1, 100, 2),
    }
    with matplotlib.rc_context(settings):
        model.report(tmp_path / "styled.html")
        assert matplotlib.rcParams["text.usetex"]
    assert (tmp_path / "styled.html").read_bytes() == (tmp_path / "plain.html").read_bytes()


def test_an_unknown_chart_is_told_the_known_ones():
    with pytest.raises(v.InputError, match="'density', 'cdf', 'tail'"):
        drawn(v.Poisson(mean=1), "qq")
