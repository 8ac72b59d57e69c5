import math
from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

import variates as v
from validation.johnson import MULTI_START
from validation.johnson_printed import DISTANCES, FIGURES, TARGETS
from variates.fitting.phase_type import criteria
from variates.fitting.phase_type.branches import Branches
from variates.fitting.phase_type.shape_kernels import residuals
from variates.fitting.phase_type.shape_objective import ShapeObjective

LOGNORMAL, WEIBULL = TARGETS["Lognormal"].distribution, TARGETS["Weibull #2"].distribution
EVERY_KIND = [
    *(v.Match(kind, k) for kind in ("moment", "standardised") for k in range(1, 7)),
    *(v.Match(kind, x) for kind in ("pdf", "cdf", "lst") for x in (0, 0.7)),
]


def test_kernel_values_and_gradients():
    matches = criteria.complete(WEIBULL, 0, EVERY_KIND)
    objective = ShapeObjective(WEIBULL, {"pdf": 1, "cdf": 2}, matches)
    branches = Branches.of([1, 4, 11], [0.3, 0.8, 1.4], [0.1, 0.3, 0.6])

    def at(point):
        return residuals(branches.orders, point, objective.fine, objective.terms)

    point = branches.logarithms()
    errors, slopes = at(point)
    expected = [match.of(branches.mixture()) - match.value for match in matches]
    assert_allclose(errors[-len(matches) :], expected, rtol=1e-9, atol=1e-13)
    differences = [(at(point + step)[0] - at(point - step)[0]) / 2e-5 for step in 1e-5 * np.eye(6)]
    assert_allclose(slopes, differences, rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize("name", TARGETS)
def test_beats_the_paper_and_reports_true_distances(name):
    target, moments, figure, _ = TARGETS[name]
    phases = sum(FIGURES[figure].orders)
    fit = v.fit_erlang_mixture(target, phases=phases, moments=moments)
    d = fit.distribution
    assert fit.converged
    assert fit.phases == sum(d.parameters["orders"]) <= phases
    assert fit.delta_pdf < min(DISTANCES[figure][0], MULTI_START[name] + 0.002)
    for k in range(1, moments + 1):
        assert d.moment(k) == pytest.approx(target.moment(k), rel=1e-8)
    x = np.geomspace(1e-12, 3000, 200_001)
    gap = np.abs(target.cdf(x) - d.cdf(x))
    assert fit.delta_pdf == pytest.approx(
        integrate.trapezoid(abs(target.pdf(x) - d.pdf(x)), x), abs=1e-4
    )
    assert fit.delta_cdf == pytest.approx(integrate.trapezoid(gap, x), abs=1e-5)
    assert fit.ks == fit.delta == pytest.approx(gap.max(), abs=1e-4)


def test_more_phases_never_fit_worse():
    areas = [v.fit_erlang_mixture(WEIBULL, phases=n).delta_pdf for n in range(10, 17)]
    assert all(more <= fewer for fewer, more in pairwise(areas))


def test_thirty_phases_use_many_branches():
    fit = v.fit_erlang_mixture(TARGETS["Bimodal"].distribution, phases=30)
    assert fit.delta_pdf < 0.026 / 2
    assert len(fit.distribution.components) > 3
    assert all(
        a.phases > b.phases and a.objective < b.objective for a, b in pairwise(fit.candidates)
    )


@pytest.mark.parametrize("minimise", ["pdf", "cdf"])
@pytest.mark.parametrize("unit", [1e-9, 1e12])
def test_recovers_an_erlang_mixture_in_any_unit(minimise, unit):
    target = v.MixedErlang(orders=[2, 7], means=[unit, 9 * unit], weights=[0.3, 0.7])
    found = v.fit_erlang_mixture(target, phases=12, minimise=minimise).distribution.parameters
    assert found["orders"] == (2, 7)
    assert_allclose(found["means"], [unit, 9 * unit], rtol=1e-5)


def test_each_area_is_least_when_it_is_the_objective():
    by_pdf, both, by_cdf = (
        v.fit_erlang_mixture(LOGNORMAL, orders=[3, 2, 1], minimise=area)
        for area in ("pdf", {"pdf": 1, "cdf": 2}, "cdf")
    )
    assert by_pdf.delta_pdf < both.delta_pdf < by_cdf.delta_pdf
    assert by_cdf.delta_cdf < both.delta_cdf < by_pdf.delta_cdf


def test_six_moments_are_held():
    target = TARGETS["Weibull #1"].distribution
    d = v.fit_erlang_mixture(target, phases=5, moments=6).distribution
    assert_allclose([d.moment(k) for k in range(7)], [target.moment(k) for k in range(7)], 1e-7)


def test_properties_alone_give_the_solution_of_theorem_1():
    match = [v.Match("mean", value=1), v.Match("cv", value=0.38), v.Match("skewness", value=0.21)]
    fit = v.fit_erlang_mixture(orders=[2, 10], match=match, gap_bounds=(0.01, math.inf))
    exact = v.fit_moments(mean=1, sd=0.38, skewness=0.21, orders=[2, 10])
    assert_allclose(fit.distribution.parameters["means"], exact.parameters["means"], rtol=1e-4)
    assert fit.delta_pdf is None
    assert set(fit.curves()) == {"x", "pdf", "cdf"}


def test_weights_decide_between_terms_that_conflict():
    match = [v.Match("mean", value=1, weight=3), v.Match("moment", 1, value=2)]
    assert v.fit_erlang_mixture(orders=[2], match=match).distribution.mean() == pytest.approx(
        1.25, 1e-4
    )


def test_tolerances_are_met_and_used():
    match = [v.Match("cdf", 1, value=0.75, tolerance=0.01), v.Match("lst", 2, tolerance=0.05)]
    fit = v.fit_erlang_mixture(LOGNORMAL, phases=5, moments=1, match=match)
    assert fit.distribution.cdf(1) == pytest.approx(0.74)  # the target's own is 0.68
    assert abs(fit.distribution.lst(2) - LOGNORMAL.lst(2)) <= 0.05 + 1e-9
    assert [(p.name, p.tolerance) for p in fit.properties] == [
        ("mean", 0),
        ("cdf(1)", 0.01),
        ("lst(2)", 0.05),
    ]


def test_bounds_hold():
    found = v.fit_erlang_mixture(
        LOGNORMAL,
        orders=[3, 2, 1],
        moments=2,
        mean_bounds=(0, [0.3, 2, 5]),
        weight_bounds=(0.1, 1),
        gap_bounds=([0.7, 0], math.inf),
    ).distribution.parameters
    assert (found["means"] <= np.array([0.3, 2, 5]) + 1e-9).all()
    assert (found["weights"] >= 0.1 - 1e-9).all()
    assert (np.diff(found["means"]) >= np.array([0.7, 0]) - 1e-8).all()


def test_a_sample_is_fitted_by_its_cdf():
    sample = v.Empirical(LOGNORMAL.sample(300, 0))
    fit = v.fit_erlang_mixture(sample, phases=4)
    x = np.linspace(0, 100, 400_001)
    assert fit.delta_pdf is None
    assert fit.objective == pytest.approx(
        integrate.trapezoid(abs(sample.cdf(x) - fit.distribution.cdf(x)), x), abs=1e-4
    )


def test_curves():
    fit = v.fit_erlang_mixture(LOGNORMAL, phases=3)
    curves = fit.curves(4, high=2)
    assert_allclose(curves["x"], [0.5, 1, 1.5, 2])
    assert_allclose(curves["pdf"] + curves["pdf_difference"], LOGNORMAL.pdf(curves["x"]))
    assert_allclose(LOGNORMAL.cdf(curves["target_quantile"]), curves["cdf"])


@pytest.mark.parametrize(
    ("options", "status"),
    [
        ({"orders": [3, 2, 1], "means": [1, 2, 3], "max_iterations": 1}, "out of iterations"),
        ({"phases": 1}, "no mixture was found"),
        (
            {"phases": 3, "match": [v.Match("cdf", 3, value=0.5, tolerance=0)]},
            "no mixture was found",
        ),
    ],
)
def test_a_failed_search_says_so(options, status):
    with pytest.warns(v.VariatesWarning, match=status):
        fit = v.fit_erlang_mixture(LOGNORMAL, **options)
    assert not fit.converged


@pytest.mark.parametrize(
    ("target", "options", "message"),
    [
        (WEIBULL, {"phases": 8}, "order 9 or more"),
        (WEIBULL, {"orders": [8, 8]}, "order 9 or more"),
        (WEIBULL, {}, "exactly one of phases=, orders="),
        (WEIBULL, {"phases": 12, "means": [1]}, "give orders="),
        (WEIBULL, {"orders": [2, 10], "means": [1]}, "2 positive numbers"),
        (WEIBULL, {"orders": [2, 10], "weight_bounds": (0.6, 1)}, "add up to 1"),
        (WEIBULL, {"orders": [2, 10], "mean_bounds": 3}, r"\(low, high\)"),
        (WEIBULL, {"phases": 12, "moments": 7}, "at most 6"),
        (v.Pareto(shape=2.5, scale=1), {"phases": 4}, "skewness is infinite"),
        (v.Normal(mean=1, sd=1), {"phases": 4}, "negative"),
        (v.Deterministic(1), {"phases": 4}, "constant"),
        (v.Poisson(mean=2), {"phases": 9, "minimise": "pdf"}, "atoms"),
        ([1, 2, 3], {"phases": 4}, "fit_phase_type"),
        (None, {"phases": 4}, "nothing to fit"),
        (None, {"phases": 4, "match": [v.Match("cv")]}, "value="),
    ],
)
def test_bad_requests(target, options, message):
    with pytest.raises(v.InputError, match=message):
        v.fit_erlang_mixture(target, **options)


@pytest.mark.parametrize(
    "arguments", [("median",), ("pdf",), ("mean", 3), ("moment", 7), ("lst", -1)]
)
def test_bad_properties(arguments):
    with pytest.raises(v.InputError):
        v.Match(*arguments)
