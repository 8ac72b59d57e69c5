"""What every distribution and its generator must satisfy. A new family adds one line to CASES."""

import copy
import math
import pickle
from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

import variates as v

NORMAL, UNIT = v.Normal(mean=0, sd=1), v.Exponential(mean=1)

# Each with SciPy's version of it, where there is one.
CASES = [
    (v.Exponential(rate=0.5), stats.expon(scale=2)),
    (v.Erlang(k=3, mean=2), stats.erlang(3, scale=2 / 3)),
    (v.Gamma(shape=0.4, scale=3), stats.gamma(0.4, scale=3)),
    (v.Gamma(shape=900, scale=1e-6), stats.gamma(900, scale=1e-6)),
    (v.Weibull(shape=2, scale=3), stats.weibull_min(2, scale=3)),
    (v.Weibull(shape=0.6, scale=1), stats.weibull_min(0.6)),
    (v.Lognormal(mu=0.5, sigma=0.8), stats.lognorm(0.8, scale=math.exp(0.5))),
    (v.Normal(mean=-1, sd=2), stats.norm(-1, 2)),
    (v.Uniform(low=-1, high=2), stats.uniform(-1, 3)),
    (v.Triangular(low=1, mode=2, high=5), stats.triang(0.25, 1, 4)),
    (v.Triangular(low=0, mode=0, high=1), stats.triang(0)),
    (v.Triangular(low=0, mode=1, high=1), stats.triang(1)),
    (v.Beta(a=0.5, b=3), stats.beta(0.5, 3)),
    (v.Pareto(shape=4.5, scale=2), stats.pareto(4.5, scale=2)),
    (v.Pert(low=1, mode=2, high=9), stats.beta(1.5, 4.5, 1, 8)),
    (v.Pert(low=-3, mode=0, high=0, shape=1.5), stats.beta(2.5, 1, -3, 3)),
    (v.LogLogistic(shape=6, scale=2), stats.fisk(6, scale=2)),
    (v.Logistic(location=1, scale=2), stats.logistic(1, 2)),
    (v.Gumbel(location=-1, scale=2), stats.gumbel_r(-1, 2)),
    (v.Laplace(location=1, scale=0.5), stats.laplace(1, 0.5)),
    (v.InverseGamma(shape=6.5, scale=3), stats.invgamma(6.5, scale=3)),
    (v.PearsonVI(a=0.8, b=7, scale=3), stats.betaprime(0.8, 7, scale=3)),
    (v.InverseGaussian(mean=2, shape=5), stats.invgauss(0.4, scale=5)),
    (v.JohnsonSB(gamma=0.5, delta=0.9, low=1, high=4), stats.johnsonsb(0.5, 0.9, 1, 3)),
    (v.JohnsonSU(gamma=-1, delta=2, location=1, scale=3), stats.johnsonsu(-1, 2, 1, 3)),
    (v.Histogram([0, 1, 3, 4, 8], [2, 0, 1, 5]), None),
    (v.InterpolatedEmpirical([3, 1, 4, 1, 5, 9, 2, 6]), None),
    (v.QuantileSpline([0.1, 0.5, 0.9], [2, 3, 6], low=0), None),
    (v.QuantileSpline([0.1, 0.4, 0.6, 0.9], [-1, 2, 9, 10]), None),
    (v.QuantileSpline([0.25, 0.5, 0.99], [2, 3, 9], low=1, high=10), None),
    (v.Hyperexponential(rates=[1, 0.05], weights=[0.9, 0.1]), None),
    (v.MixedErlang(orders=[3, 2, 1], means=[0.4, 1.1, 3.1], weights=[0.33, 0.61, 0.06]), None),
    (v.Coxian(rates=[2, 0.5, 1], continuation=[0.3, 1]), None),
    (v.PhaseType([0.5, 0.25, 0], [[-3, 2, 0], [1, -2, 0.5], [0, 0.5, -1]]), None),
    (v.PhaseType([1, 0], [[-1e4, 1e4], [0, -0.1]]), None),
    (v.Deterministic(5), stats.randint(5, 6)),
    (v.Deterministic(0.25), None),
    (v.Poisson(mean=8), stats.poisson(8)),
    (v.Poisson(mean=2000), stats.poisson(2000)),
    (v.Poisson(mean=0), stats.randint(0, 1)),
    (v.Binomial(n=10, p=0.3), stats.binom(10, 0.3)),
    (v.Binomial(n=500, p=0.9), stats.binom(500, 0.9)),
    (v.Binomial(n=4, p=1), stats.randint(4, 5)),
    (v.Bernoulli(p=0.3), stats.bernoulli(0.3)),
    (v.NegativeBinomial(n=2.5, p=0.2), stats.nbinom(2.5, 0.2)),
    (v.NegativeBinomial(n=300, mean=100), stats.nbinom(300, 0.75)),
    (v.Geometric(p=0.2), stats.geom(0.2, loc=-1)),
    (v.Geometric(p=1), stats.randint(0, 1)),
    (v.DiscreteUniform(low=-3, high=9), stats.randint(-3, 10)),
    (v.DiscreteTrapezoid(start=32, length=43, a=0.7), None),
    (v.DiscreteTrapezoid(start=-2, length=6, a=0), None),
    (v.DiscreteTrapezoid(start=0, length=6, a=1), None),
    (v.Discrete([2.5, -1, 0.1], [1, 2, 7]), None),
    (v.Empirical([3, 1, 4, 1, 5, 9, 2, 6]), None),
    (v.Mixture([NORMAL.shift(10), NORMAL.shift(100)]), None),
    (v.Mixture([v.Deterministic(0), UNIT], [0.3, 0.7]), None),
    (v.Mixture([v.Uniform(low=2, high=3), v.Uniform(low=0, high=1)], [0.1, 0.9]), None),
    (v.Mixture([v.Poisson(mean=2), v.Geometric(p=0.1).shift(4)]), None),
    (v.Mixture([v.Mixture([v.Poisson(mean=3), UNIT]), v.Beta(a=2, b=2).scale(4)], [2, 1]), None),
    (v.Weibull(shape=1.5, scale=1).shift(1).scale(2), stats.weibull_min(1.5, 2, 2)),
    (v.Poisson(mean=3).scale(0.1).shift(0.2), None),
    (v.Poisson(mean=3).scale(2).truncate(low=3, high=12), None),
    (v.Poisson(mean=3).truncate(low=400), None),
    (NORMAL.truncate(low=-1, high=2), stats.truncnorm(-1, 2)),
    (NORMAL.truncate(low=38), None),
    (v.Gamma(shape=2, scale=1).truncate(low=900).scale(0.01), None),
    (v.Mixture([v.Deterministic(1), UNIT, v.Poisson(mean=1)]).truncate(low=1, high=4.5), None),
    (v.Weibull(shape=2, scale=3).reflect().shift(5), stats.weibull_max(2, 5, 3)),
    (v.Gumbel(location=1, scale=2).reflect(), stats.gumbel_l(-1, 2)),
    (v.Poisson(mean=3).reflect(), None),
    (v.Binomial(n=10, p=0.25).reflect().shift(10), stats.binom(10, 0.75)),
    (v.Gamma(shape=2, scale=3).round(), None),
    (v.Uniform(low=0.5, high=6.5).round(), stats.randint(1, 7)),
    (v.Poisson(mean=6).scale(0.5).round(), None),
    (v.from_scipy(stats.logistic(1, 2)), stats.logistic(1, 2)),
    (v.from_scipy(stats.hypergeom(20, 7, 12, loc=1)), stats.hypergeom(20, 7, 12, loc=1)),
]
LEVELS = np.concatenate([[1e-15, 1e-9], np.linspace(0.001, 0.999, 41), [1 - 1e-9, 1 - 1e-15]])


def label(case):
    return repr(case)[:70] if isinstance(case, v.Distribution) else "scipy"


@pytest.fixture(params=[ours for ours, _ in CASES], ids=label)
def d(request):
    return request.param


def just_below(x):
    return np.nextafter(x, -math.inf)


def integral(d, function, up_to=math.inf):
    """E[function(X); X <= up_to] from the pmf and the pdf alone, by SciPy's quadrature."""
    values, masses = d.atoms()
    total = function(values[values <= up_to]) @ masses[values <= up_to]
    if d.is_discrete:
        return total
    corners = [part._breakpoints() for _, part in d._parts()]
    edges = np.unique(np.minimum(np.concatenate([d.ppf(LEVELS), *corners]), up_to))
    a, b = np.array(
        [pair for pair in pairwise(edges) if pair[1] > np.nextafter(*pair)] or [(0, 0)]
    ).T
    found = integrate.tanhsinh(lambda x: function(x) * d.pdf(x.real), a, b, atol=1e-16)
    return total + found.integral.sum()


def test_every_family_has_a_case():
    families = {kind for kind in vars(v).values() if isinstance(kind, type)}
    families = {kind for kind in families if issubclass(kind, v.Distribution)} - {v.Distribution}
    assert families <= {type(ours) for ours, _ in CASES}


@pytest.mark.filterwarnings("ignore:Error in function boost")  # from SciPy's own beta.ppf
@pytest.mark.parametrize(("d", "peer"), [case for case in CASES if case[1]], ids=label)
def test_agrees_with_scipy(d, peer):
    u = LEVELS[1:-1] * (1 - 1e-7)  # off the steps, where SciPy's own rounding decides
    x = np.concatenate([peer.ppf(u), [-1e9, 1e9]])
    for name in ["cdf", "sf", "pmf" if d.is_discrete else "pdf"]:
        with np.errstate(all="ignore"):  # SciPy overflows on the way to 0 or 1
            expected = getattr(peer, name)(x)
        assert_allclose(getattr(d, name)(x), expected, 1e-9, 1e-15, err_msg=name)
    assert_allclose(d.ppf(u), peer.ppf(u), rtol=1e-8, atol=1e-15)
    assert_allclose(d.isf(u), peer.isf(u), rtol=1e-7, atol=1e-15)


def test_tails_and_their_logarithms_agree(d):
    x = d.ppf(LEVELS)
    assert_allclose(d.cdf(x) + d.sf(x), 1, rtol=1e-12)
    assert (np.diff(d.cdf(x)) >= 0).all()
    for name in ["cdf", "sf", "pmf", *["pdf"] * (not d.is_discrete)]:
        assert_allclose(np.exp(getattr(d, f"log{name}")(x)), getattr(d, name)(x), rtol=1e-11)


def test_cdf_accumulates_the_density_and_the_atoms(d):
    for x in d.ppf([0.1, 0.6, 1]):
        assert integral(d, np.ones_like, x) == pytest.approx(d.cdf(x), abs=1e-9)


def test_ppf_is_the_least_value_that_reaches_the_level(d):
    x = d.ppf(LEVELS)
    slack = 0 if d.is_discrete else 4 * np.abs(np.spacing(x))
    rounding = 0 if d.is_discrete else 1e-12 * LEVELS
    assert (d.cdf(x + slack) >= LEVELS - rounding).all()
    assert (d.cdf(just_below(x - slack)) < LEVELS + rounding).all()
    x = d.isf(LEVELS)
    slack = 0 if d.is_discrete else 4 * np.abs(np.spacing(x))
    assert (d.sf(x + slack) <= LEVELS + rounding).all()
    assert (d.sf(just_below(x - slack)) > LEVELS - rounding).all()
    assert (d.ppf(0), d.ppf(1)) == (d.isf(1), d.isf(0)) == d.support()


def test_many_quantiles_at_once_are_the_same(d):
    u = np.linspace(0.0001, 0.9999, 2001)
    assert_allclose(d.ppf(u)[::100], d.ppf(u[::100]), rtol=1e-11, atol=1e-14)


def test_each_step_leads_back_to_its_atom(d):
    values, masses = d.atoms()
    values = values[(masses > 1e-12) & (d.cdf(values) < 1)]
    assert_array_equal(d.ppf(d.cdf(values)), values)
    assert_array_equal(d.generator(0).ppf(d.cdf(values)), values)
    assert_allclose(d.pmf(values), d.cdf(values) - d.cdf(just_below(values)), atol=1e-12)


def test_moments_are_integrals(d):
    mean, variance = d.mean(), d.var()
    for k in (1, 2, 3):
        assert d.moment(k) == pytest.approx(integral(d, lambda x, k=k: x**k), rel=1e-7, abs=1e-12)
    assert d.expect(lambda x: x) == pytest.approx(mean, rel=1e-10)
    assert variance == pytest.approx(integral(d, lambda x: (x - mean) ** 2), rel=1e-7)
    if variance:
        third = integral(d, lambda x: (x - mean) ** 3)
        assert d.skewness() == pytest.approx(third / variance**1.5, rel=1e-6, abs=1e-7)


def test_transform_is_an_integral(d):
    s = 0.5 / (abs(d.mean()) + d.std() or 1)
    assert d.lst(0) == 1
    if d._decay_rates()[0] == 0:  # a heavy lower tail
        assert d.lst(s) == math.inf
        return
    assert d.lst(s) == pytest.approx(integral(d, lambda x: np.exp(-s * np.maximum(x, -1e3))), 1e-8)
    wave = integral(d, lambda x: np.exp(-s * np.maximum(x, -1e3)) * np.sin(s * x))
    assert d.lst(s - 1j * s).imag == pytest.approx(wave, abs=1e-8)


def test_shapes_follow_the_argument(d):
    for method in (d.cdf, d.sf, d.pmf, d.logcdf, d.ppf, d.isf, d.lst):
        assert type(method(0.5)) is float
        assert method([[0.25, 0.5]] * 3).shape == (3, 2)
        assert method([]).shape == (0,)
    assert_array_equal(d.cdf([-math.inf, math.nan, math.inf]), [0, math.nan, 1])
    with pytest.raises(v.InputError, match="between 0 and 1"):
        d.ppf(1.5)


def test_round_trips_exactly(d, tmp_path):
    d.save(tmp_path / "model.json")
    twins = v.parse(repr(d)), v.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(d))
    for twin in [*twins, type(d)(**d.parameters), copy.copy(d)]:
        assert twin == d
        assert hash(twin) == hash(d)
        assert_array_equal(twin.ppf([0.3, 0.9]), d.ppf([0.3, 0.9]))
    assert d.shift(1) != d


def test_shift_scale_and_truncate(d):
    u = LEVELS[2:-2] * (1 - 1e-7)
    moved = d.scale(3).shift(-1)
    assert_allclose(moved.ppf(u), 3 * d.ppf(u) - 1, rtol=1e-9, atol=1e-12)
    assert moved.var() == pytest.approx(9 * d.var())
    low, middle, high = d.ppf([0.21, 0.52, 0.93])
    cut, excluded = d.truncate(low=low, high=high), d.cdf(just_below(low))
    share = (d.cdf(middle) - excluded) / (d.cdf(high) - excluded)
    assert cut.cdf(middle) == pytest.approx(share, rel=1e-9)
    assert cut.support() == (low, high)
    assert v.parse(repr(cut)) == cut
    assert v.parse(repr(moved)) == moved


def test_reflect(d):
    mirrored = d.reflect()
    x = d.ppf(LEVELS[2:-2])
    assert_allclose(mirrored.cdf(-x), d.sf(x) + d.pmf(x), rtol=1e-9, atol=1e-15)
    assert_allclose(mirrored.pmf(-x), d.pmf(x), rtol=1e-12)
    assert mirrored.support() == (-d.support()[1], -d.support()[0])
    assert mirrored.mean() == pytest.approx(-d.mean())
    assert mirrored.skewness() == pytest.approx(-d.skewness(), abs=1e-9)
    assert mirrored.is_integer == d.is_integer
    assert_allclose(mirrored.reflect().cdf(x), d.cdf(x), rtol=1e-9)
    assert v.parse(repr(mirrored)) == mirrored


def test_round(d):
    whole = d.round()
    u = LEVELS[2:-2] * (1 - 1e-7)
    assert whole.is_integer
    assert_array_equal(whole.ppf(u), np.rint(d.ppf(u)))
    assert v.parse(repr(whole)) == whole


def test_generator_inverts(d):
    tails = 2.0 ** -np.arange(1, 53.5, 0.25)
    u = np.sort(np.concatenate([v.Streams(0)["u"].uniforms(5000), tails, 1 - tails]))
    x = d.generator(0).ppf(u)
    assert x.dtype == (np.int64 if d.is_integer else np.float64)
    if d.is_discrete:
        assert_array_equal(x, d.ppf(u))
    else:
        assert (np.maximum(u - d.cdf(x), d.cdf(just_below(x)) - u) <= 1e-10).all()
        assert (d.pmf(x) + d.pdf(x) + d.pdf(just_below(x)) > 0).all()


def test_generator_is_monotone_to_the_last_bit(d):
    cells = np.arange(1, 4096) / 4096
    centres = np.concatenate([cells, v.Streams(1)["u"].uniforms(500), 2.0 ** -np.arange(1, 70)])
    u = centres[:, None] + np.spacing(centres)[:, None] * np.arange(-8, 9)
    x = d.generator(0).ppf(np.sort(np.concatenate([u.ravel(), [0, 1]])))
    assert np.isfinite(x).all()
    assert (np.diff(x) >= 0).all()
    assert d.support()[0] <= x[0] <= x[-1] <= d.support()[1]


def test_generator_maps_one_uniform_to_each_variate(d):
    stream = v.Streams(2)["x"]
    generator = d.generator(stream)
    assert_array_equal(generator.sample(20_000), generator.ppf(stream.uniforms(20_000)))
    assert type(generator.draw()) is (int if d.is_integer else float)
