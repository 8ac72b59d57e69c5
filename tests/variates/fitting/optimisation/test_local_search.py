"""The derivatives that a descent follows, and when it gives up."""

import math

import numpy as np
import pytest
import scipy.stats

import variates as v
from variates.fitting.optimisation import local_search
from variates.fitting.optimisation.objectives import NegativeLogLikelihood
from variates.fitting.optimisation.problem import Problem
from variates.fitting.structures.structure import Term, build

SAMPLE = np.append(np.zeros(5), np.random.default_rng(0).gamma(3, 2, 60))
GAMMA = v.Component(v.Gamma)
TERMS = [
    Term(GAMMA, 0.2, {"shape": 2.5, "scale": 1.5}),
    Term(v.Component(v.Deterministic(0)), 0.1, {"value": 0}),
    Term(v.Component(v.Erlang), 0.2, {"k": 3, "mean": 5}),
    Term(GAMMA, 0.3, {"shape": 6, "scale": 1.2}),
    Term(v.Component(v.Normal).truncate(low=0), 0.2, {"mean": 4, "sd": 3, ".truncate(low)": 0}),
]


@pytest.mark.parametrize(
    "data",
    [
        v.Observations(SAMPLE),
        v.Observations(SAMPLE.round(), discrete=False),
        v.Observations(np.minimum(SAMPLE, 8), censored=SAMPLE > 8),
        v.Observations(SAMPLE[5:], entry=SAMPLE[5:] / 3),
    ],
    ids=["exact", "rounded", "censored", "truncated"],
)
def test_the_gradient_is_that_of_the_built_models_likelihood(data):
    problem = Problem(data)
    structure, point = problem.start_at(TERMS)

    def loss(at):
        return -data.log_likelihood(build(structure.terms(at)))

    expected = [(loss(point + h) - loss(point - h)) / 2e-5 for h in 1e-5 * np.eye(point.size)]
    with np.errstate(all="ignore"):
        _, gradient, _ = problem.exact.derivatives(structure, point)
    np.testing.assert_allclose(gradient, expected, rtol=1e-4, atol=1e-4)


def test_a_descent_gives_up_only_against_a_rival_that_it_cannot_reach():
    values = SAMPLE[5:]
    least = scipy.stats.gamma.nnlf(scipy.stats.gamma.fit(values, floc=0), values)
    data = v.Observations(values)
    start = Problem(data).start_at([Term(GAMMA, 1, {"shape": 0.5, "scale": 1})])

    def descend(rival):
        return local_search.descend(NegativeLogLikelihood(data), *start, 1e-8, rival=rival)

    for rival in (math.inf, least + 0.01):
        assert descend(rival).converged
        assert descend(rival).loss == pytest.approx(least, abs=1e-7)
    hopeless = descend(least - 1000)
    assert not hopeless.converged
    assert least + 1e-7 < hopeless.loss < least + 1000 / local_search.MOST_STEPS
