"""The best simple family beside a complex winner, and its effect on a queue."""

import json
import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

import simmodels as sm
import variates as v

pytestmark = pytest.mark.filterwarnings("ignore::variates.FitWarning")

LEVELS = (np.arange(400) + 0.5) / 400
TWO_MODES = v.Mixture([v.Gamma(shape=9, scale=0.2), v.Gamma(shape=20, scale=0.5)], [0.6, 0.4])
VALUES = TWO_MODES.ppf(LEVELS)
FINITE = v.Gamma(shape=2, scale=2.5)  # these three and TWO_MODES have a mean of about 5
NO_VARIANCE = v.Pareto(shape=1.5, scale=1.7).shift(-1.7).scale(1.5)
NO_MEAN = v.Pareto(shape=0.8, scale=1).shift(-1)


@pytest.fixture(scope="module")
def fit():
    return v.fit(VALUES)


def contest(fit, winner, *rivals):
    """The fit with these models in place of its own, and the rivals' scores in this order."""

    def entry(model, name, count, surcharge):
        changes = {"name": name, "parameter_count": count, "surcharge": surcharge}
        return replace(fit, distribution=model, rivals=(), refit=None, **changes)

    others = [entry(model, f"rival {i}", 2, 1e4 * (i + 1)) for i, model in enumerate(rivals)]
    return replace(entry(winner, "winner", 5, 0), rivals=tuple(others))


def test_it_is_the_best_single_family_fitted_to_the_end(fit):
    simple = fit.simple
    assert isinstance(fit.distribution, v.Mixture)
    assert not isinstance(simple.distribution, v.Mixture)
    assert simple.simple is simple
    for family in (v.Exponential, v.Gamma, v.Lognormal, v.Weibull):
        assert simple.bic < v.fit(VALUES, model=family).bic + 0.1
    assert "from the sample's cdf" in simple.warnings[-1]


def test_a_rough_rival_is_fitted_to_the_end(fit):
    exact = v.fit(VALUES, model=v.Weibull)
    found = replace(fit, rivals=(replace(exact, distribution=v.Weibull(shape=2, scale=9)),))
    assert found.simple.log_likelihood == pytest.approx(exact.log_likelihood, abs=0.1)


def test_the_waits_are_those_of_the_queue_itself(fit):
    waits = fit.to_dict()["simple"]["mean_wait"]
    arrival = v.Exponential(mean=fit.distribution.mean() / waits["load"])
    services = {"model": fit, "simple": fit.simple, "data": v.Empirical(VALUES)}
    for role, service in services.items():
        queue = sm.Queue(arrival=arrival, service=service)
        assert waits[role] == pytest.approx(queue.solve().mean_wait, rel=1e-6)


def test_it_shows_wherever_the_fit_does(fit):
    figures = json.loads(json.dumps(fit.to_dict(), allow_nan=False))["simple"]
    assert v.parse(figures["expression"]) == fit.simple.distribution
    assert "M/G/1 queue at load 0.8" in figures["effect"]
    for text in (repr(fit), str(fit), fit._repr_html_(), fit.simple.reason):
        assert figures["effect"] in " ".join(text.split())
    assert pickle.loads(pickle.dumps(fit)).simple.distribution == fit.simple.distribution


@pytest.mark.parametrize("kind", ["density", "cdf", "tail"])
def test_the_charts_draw_it_and_keep_their_axes(kind):
    counts = v.fit({0: 520, 1: 35, 2: 75, 3: 100, 4: 98, 5: 76, 6: 52, 7: 28, 8: 16})
    ax = counts.plot(Figure().add_subplot(), kind=kind)
    alone = replace(counts, rivals=()).plot(Figure().add_subplot(), kind=kind)
    assert f"simple: {counts.simple.name}" in ax.get_legend_handles_labels()[1]
    assert ax.axis() == pytest.approx(alone.axis())


def test_a_simple_winner_is_its_own_simple_fit():
    found = v.fit(FINITE.ppf(LEVELS))
    assert found.simple is found
    assert found.to_dict()["simple"] is None
    assert "M/G/1" not in repr(found) + str(found)


def test_there_is_none_where_the_families_did_not_compete():
    for found in (v.fit(VALUES, model="2 Gamma"), v.fit_phase_type(VALUES, phases=6)):
        assert "M/G/1" not in str(found)
        with pytest.raises(v.InputError, match="model="):
            _ = found.simple


def test_negative_values_get_a_simple_family_but_no_queue():
    figures = v.fit(VALUES - 5).to_dict()["simple"]
    assert figures["mean_wait"] is None
    assert "cannot be service times" in figures["effect"]


def test_censored_values_have_no_wait_of_their_own():
    figures = v.fit(np.minimum(VALUES, 11), censored=VALUES > 11).to_dict()["simple"]
    assert "data" not in figures["mean_wait"]
    assert "a guess" in figures["effect"]


def test_needless_infinite_moments_come_last(fit):
    assert contest(fit, TWO_MODES, NO_MEAN, NO_VARIANCE, FINITE).simple.name == "rival 2"
    assert contest(fit, NO_VARIANCE, NO_MEAN, NO_VARIANCE, FINITE).simple.name == "rival 1"
    assert contest(fit, NO_MEAN, NO_MEAN, NO_VARIANCE, FINITE).simple.name == "rival 0"


@pytest.mark.parametrize(
    ("winner", "rival", "words"),
    [
        (FINITE, FINITE, "change the mean wait of 15 by under 1%"),
        (FINITE, v.Exponential(mean=5), "lengthen the mean wait by 33%, from 15 to 20"),
        (FINITE, v.Exponential(mean=2.5), "load to 0.4 and shorten the mean wait by 89%"),
        (FINITE, v.Gamma(shape=0.2, scale=25), "4 times as long, from 15 to 60"),
        (FINITE, v.Exponential(mean=10), "overload the queue, whose load would be 1.6"),
        (FINITE, NO_MEAN, "whose load would be infinite"),
        (FINITE, NO_VARIANCE, "make the mean wait infinite"),
        (NO_VARIANCE, FINITE, "the chosen model's variance makes it infinite"),
        (NO_VARIANCE, NO_VARIANCE, "both models have an infinite variance"),
        (NO_MEAN, FINITE, "mean is infinite, so no queue"),
    ],
)
def test_the_effect_in_words(fit, winner, rival, words):
    found = contest(fit, winner, rival)
    assert words in json.loads(json.dumps(found.to_dict(), allow_nan=False))["simple"]["effect"]


@settings(max_examples=25, derandomize=True, deadline=None, phases=[Phase.generate])
@given(mean=st.floats(1, 9), share=st.floats(0.1, 2))
def test_exponential_services_wait_as_in_the_mm1_queue(fit, mean, share):
    found = contest(fit, v.Exponential(mean=mean), v.Exponential(mean=mean * share))
    waits = found.to_dict()["simple"]["mean_wait"]
    load = 0.8 * share
    expected = mean * share * load / (1 - load) if load < 1 else math.inf
    assert waits["model"] == pytest.approx(4 * mean)
    assert (waits["simple"] or math.inf) == pytest.approx(expected)
