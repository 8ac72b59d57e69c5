"""A family that a user names reaches the likelihood of SciPy's estimate, in any unit."""

import numpy as np
import pytest
from scipy import optimize, stats

import variates as v


def pert_by_scipy(x):
    def cost(ends):
        low, mode, high = ends
        share = (mode - low) / (high - low)
        return -stats.beta.logpdf(x, 1 + 4 * share, 5 - 4 * share, low, high - low).sum()

    return -optimize.minimize(cost, [1, 2, 9], method="Nelder-Mead").fun


def by_scipy(x, peer, fixed):
    """The log-likelihood at SciPy's estimate, which starts from the true shapes."""
    return peer.dist.logpdf(x, *peer.dist.fit(x, *peer.args, **fixed)).sum()


CASES = [
    (v.Pert, stats.beta(1.5, 4.5, 1, 8), None),
    (v.LogLogistic, stats.fisk(2.5, scale=3), {"floc": 0}),
    (v.Logistic, stats.logistic(loc=-3, scale=2), {}),
    (v.Gumbel, stats.gumbel_r(loc=5, scale=2), {}),
    (v.Laplace, stats.laplace(loc=1, scale=2), {}),
    (v.InverseGamma, stats.invgamma(1.5, scale=3), {"floc": 0}),
    (v.PearsonVI, stats.betaprime(2, 3, scale=4), {"floc": 0}),
    (v.InverseGaussian, stats.invgauss(2, scale=3), {"floc": 0}),
    (v.JohnsonSB, stats.johnsonsb(1, 0.8, loc=2, scale=5), {"loc": 2, "scale": 5}),
    (v.JohnsonSU, stats.johnsonsu(-1, 1.2, loc=2, scale=5), {"loc": 2, "scale": 5}),
]


@pytest.mark.filterwarnings("ignore::variates.VariatesWarning")  # of heavy or negative tails
@pytest.mark.parametrize("unit", [1, 1e6])
@pytest.mark.parametrize(("family", "peer", "fixed"), CASES, ids=[c[0].__name__ for c in CASES])
def test_the_likelihood_is_that_of_scipy(family, peer, fixed, unit):
    x = peer.rvs(400, random_state=np.random.default_rng(0))
    best = pert_by_scipy(x) if fixed is None else by_scipy(x, peer, fixed)
    found = v.fit(x * unit, model=family).distribution
    assert type(found) is family
    assert found.logpdf(x * unit).sum() + x.size * np.log(unit) == pytest.approx(best, abs=0.01)


@pytest.mark.parametrize("ones", [0, 3, 40])
def test_bernoulli_gets_the_share_of_ones(ones):
    found = v.fit([1] * ones + [0] * (40 - ones), model=v.Bernoulli).distribution
    assert type(found) is v.Bernoulli
    assert found.mean() == pytest.approx(ones / 40, abs=1e-5)
