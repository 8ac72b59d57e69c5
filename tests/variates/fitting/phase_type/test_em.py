import math
import pickle
from itertools import pairwise

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import variates as v
from validation.johnson import G_FIT
from variates.fitting.phase_type.em_kernels import _between

TRUTH = v.MixedErlang(orders=[2, 5], means=[1, 8], weights=[0.4, 0.6])
SAMPLE = TRUTH.sample(4000, 1)
LIMITS = v.Exponential(mean=8).sample(4000, 2)


@pytest.mark.parametrize("k", [1.0, 4.0, 300.0])
@pytest.mark.parametrize(
    ("a", "b"),
    [(0, 1e-9), (0, 2), (0.5, 3), (3, 310), (2000, 2001), (900, math.inf), (0, math.inf)],
)
def test_intervals_against_mpmath(k, a, b):
    with mpmath.workdps(80):
        mass = mpmath.gammainc(k, a, b)
        expected = mpmath.log(mass / mpmath.gamma(k)), mpmath.gammainc(k + 1, a, b) / mass
    assert_allclose(
        _between(k, math.lgamma(k + 1), float(a), float(b)), np.array(expected, float), 1e-10, 1e-13
    )


def test_one_phase_has_its_closed_form_under_censoring():
    seen, censored = np.minimum(SAMPLE, LIMITS), SAMPLE > LIMITS
    fit = v.fit_phase_type(seen, phases=1, censored=censored)
    assert fit.distribution.mean() == pytest.approx(seen.sum() / (~censored).sum(), rel=1e-5)


@pytest.mark.parametrize(
    "data",
    [
        v.Observations(SAMPLE),
        v.Observations(SAMPLE, LIMITS),
        v.Observations(np.minimum(SAMPLE, LIMITS), censored=SAMPLE > LIMITS),
        v.Observations(np.maximum(SAMPLE, 0.5), censored=np.where(SAMPLE < 0.5, "left", "")),
        v.Observations.intervals(low=np.floor(SAMPLE), high=np.ceil(SAMPLE)),
        v.Observations(np.round(SAMPLE), discrete=False),
    ],
    ids=["exact", "weighted", "right", "left", "binned", "rounded"],
)
def test_reaches_the_maximum_that_a_direct_search_finds(data):
    def loss(p):
        weights = [1, math.exp(p[2])]
        return -data.log_likelihood(
            v.MixedErlang(orders=[2, 5], means=np.exp(p[:2]), weights=weights)
        )

    best = -optimize.minimize(loss, np.log([1, 8, 1.5]), method="L-BFGS-B").fun
    assert v.fit_phase_type(data, orders=[2, 5]).log_likelihood == pytest.approx(best, abs=0.01)
    assert v.fit_phase_type(data, phases=7).log_likelihood > best - 0.01


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
def test_finds_the_orders_in_any_unit(unit):
    fit = v.fit_phase_type(SAMPLE * unit, phases=7)
    assert fit.distribution.parameters["orders"] == (2, 5)
    assert fit.distribution.mean() == pytest.approx(SAMPLE.mean() * unit)  # true of any EM step
    assert all(a.log_likelihood > b.log_likelihood for a, b in pairwise(fit.candidates))


def test_whole_weights_are_repeats():
    values, counts = SAMPLE[:50], np.arange(50) % 4
    weighted = v.fit_phase_type(values, weights=counts, phases=4)
    assert weighted.distribution == v.fit_phase_type(values.repeat(counts), phases=4).distribution


def test_zeros_become_an_atom():
    d = v.fit_phase_type([0] * 100 + [*SAMPLE[:300]], phases=4).distribution
    assert d.pmf(0) == pytest.approx(0.25)
    assert v.PhaseType.from_distribution(d).alpha.sum() == pytest.approx(0.75)


@pytest.mark.parametrize("values", [[3], [3, 3, 3]])
def test_a_constant_takes_every_phase(values):
    found = v.fit_phase_type(values, phases=5).distribution
    assert (found.mean(), found.scv()) == pytest.approx((3, 1 / 5))


def test_values_far_apart():
    found = v.fit_phase_type([1e-100, 1e100], phases=2).distribution
    assert_allclose(found.parameters["means"], [1e-100, 1e100])


def test_a_tail_that_censoring_hides_is_flagged():
    values = np.append(SAMPLE[:100], np.full(100, 500))
    with pytest.warns(v.VariatesWarning, match="far beyond the longest observation"):
        v.fit_phase_type(values, censored=values == 500, phases=3)


def test_refitting_survives_a_pickle():
    fit = pickle.loads(pickle.dumps(v.fit_phase_type(SAMPLE, phases=7)))
    assert fit.refit(v.Observations(2 * SAMPLE)).mean() == pytest.approx(2 * SAMPLE.mean())


@pytest.mark.parametrize(("name", "file", "header", "peer"), G_FIT)
def test_at_least_as_likely_as_g_fit(measured, name, file, header, peer):
    values = measured(file, header)
    values = values[values > 0]
    assert v.fit_phase_type(values, phases=6).distribution.logpdf(values).mean() >= peer


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ([1, -2], {}, "never negative"),
        ([0, 0], {}, "nothing can be fitted"),
        ([1, 2], {"censored": [True, True]}, "right-censored"),
        ([1, 2], {"censored": ["left", "left"]}, "left-censored"),
        ([1, 1e200], {}, "change the unit"),
        (v.Observations([1, 2], discrete=True), {}, "continuous"),
        ([1, 2], {"phases": 0}, "at least 1"),
    ],
)
def test_bad_data(data, options, message):
    with pytest.raises(v.InputError, match=message):
        v.fit_phase_type(data, **{"phases": 3} | options)
