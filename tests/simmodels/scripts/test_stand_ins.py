"""Each stand-in beside the original: its distribution, signature, types and errors."""

import copy
import inspect
import random
import threading
from contextlib import contextmanager, suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import variates as v
from simmodels.scripts import laws, stand_ins
from simmodels.scripts.draws import Draws
from simmodels.scripts.patches import Patches

FALSE_ALARM = 1e-5  # of each of under 300 checks
PYTHON = """
random(); uniform(2, 7); uniform(b=1, a=4); randint(-3, 4); triangular(); triangular(1, 9, 2)
triangular(1, 3, 7); triangular(9, 1, 2); triangular(2, 2); expovariate(0.25); expovariate(-2)
gauss(3, 2); gauss(3, 0); normalvariate(sigma=2); lognormvariate(1, 0.5); gammavariate(0.4, 3)
betavariate(2, 5); paretovariate(4.5); weibullvariate(3, 1.5)
"""
BUILT_ON_THOSE = """
randrange(3, 30, 4); choice([1, 5, 9]); choices([1, 2, 3], [5, 1, 2])[0]; sample(range(9), 3)[2]
"""
NUMPY = """
random(); uniform(2, 7); triangular(1, 2, 9); exponential(3); exponential(0); normal(3, 2)
standard_exponential(); standard_normal(); lognormal(1, 0.5); gamma(2.5, 3); gamma(0, 1)
standard_gamma(0.4); chisquare(3); beta(2, 5); power(3); weibull(1.5); rayleigh(2); pareto(4.5)
poisson(3); poisson(0); poisson(5000); binomial(1, 0.3); binomial(40, 0.9); binomial(0, 0.5)
binomial(5, 1); geometric(0.2); geometric(1); laplace(1, 2); logistic(1, 2); gumbel(1, 2)
wald(2, 3); standard_t(5); standard_cauchy(); f(4, 12); negative_binomial(3, 0.4)
"""
MODERN = "integers(5); integers(2, 9, endpoint=True); integers(9, dtype='uint8')"
LEGACY = "randint(5); randint(2, 9); random_sample()"
WRONG = """
random.expovariate(0); random.randint(5, 1); random.gammavariate(-1, 1); random.gauss(1, 2, 3)
random.uniform('a', 1); random.choice([]); random.sample([1], 2); random.normalvariate(mean=1)
np.random.exponential(-1); np.random.normal(0, -1); np.random.poisson(-1); np.random.randint(0)
np.random.choice([1, 2], p=[0.5, 0.6]); np.random.normal([1, 2], 1, size=3); rng.binomial(3, 1.5)
rng.triangular(3, 2, 1); rng.integers(3, 3); rng.uniform(size=-1); rng.beta(0, 1); rng.gamma()
rng.choice(3, 5, replace=False); stats.gamma.rvs(-1); stats.poisson.rvs()
"""


def cases(text):
    return [case.strip() for line in text.strip().splitlines() for case in line.split(";")]


INVERTED = [
    *(f"random.{case}" for case in cases(PYTHON)),
    *(f"np.random.{case}" for case in cases(NUMPY) + cases(LEGACY)),
    *(f"rng.{case}" for case in cases(NUMPY) + cases(MODERN)),
    *cases("stats.gamma.rvs(2, 1, scale=3); stats.binom.rvs(9, p=0.3, loc=1); frozen.rvs()"),
    "stats.expon.rvs(random_state=1 if taken else None)",
]
OTHERS = [
    *(f"random.{case}" for case in cases(BUILT_ON_THOSE)),
    *cases("random.Random(1 if taken else _).random(); np.random.rand(); np.random.randn()"),
    *cases("np.random.choice([1, 4, 6], p=[0.2, 0.5, 0.3]); rng.choice([1, 4, 6]); rng.zipf(3)"),
    *cases(
        "rng.choice(9, 2, replace=False)[1]; random.vonmisesvariate(1, 2); rng.permutation(5)[0]"
    ),
]
SPACE = {"random": random, "np": np, "stats": stats, "frozen": stats.truncnorm(-1, 2, loc=5)}


@contextmanager
def taken_over(streams=None):
    patches = Patches()
    stand_ins.add_stand_ins(patches)
    draws = Draws(streams or v.Streams(1), {}, lambda frame: [])
    draws.base = inspect.currentframe().f_back.f_back
    patches.apply()
    stand_ins.active.draws = draws
    try:
        yield draws
    finally:
        stand_ins.active.draws = None
        patches.lift()


def evaluated(code, count=1):
    """With the stand-ins, if they are in place, and else with the seeded originals."""
    random.seed(1)
    np.random.seed(1)
    space = SPACE | {"rng": np.random.default_rng(1), "taken": stand_ins.active.draws}
    return eval(f"[{code} for _ in range({count})]", space)


def sample(code, count):
    if code.startswith("random.") or code in OTHERS:
        return np.array(evaluated(code, count // 5))
    comma = "" if code.endswith("()") else ", "
    return evaluated(f"{code[:-1]}{comma}size={count})")[0]


@pytest.fixture(autouse=True)
def _keep_the_global_generators():
    states = random.getstate(), np.random.get_state()
    yield
    random.setstate(states[0])
    np.random.set_state(states[1])


@pytest.mark.parametrize("code", INVERTED + OTHERS)
def test_a_stand_in_has_the_distribution_and_types_of_the_original(code):
    count = 8000 if code in INVERTED else 5000
    with taken_over() as draws:
        ours = sample(code, count)
        (one,) = evaluated(code)
    theirs = sample(code, count)
    assert stats.ks_2samp(ours, theirs, method="asymp").pvalue > FALSE_ALARM
    assert ours.dtype == theirs.dtype
    assert type(one) is type(evaluated(code)[0])
    if code in INVERTED:
        (place,) = draws._places.values()
        assert place.is_inverted
        error = stats.norm.isf(FALSE_ALARM / 2) * stats.sem(theirs)
        mean = next(iter(place.sources.values())).law.mean()
        assert "cauchy" in code or mean == pytest.approx(theirs.mean(), abs=error + 1e-12)


def test_every_entry_of_the_tables_is_tried():
    names = {code.partition("(")[0].rpartition(".")[2] for code in INVERTED}
    assert {*stand_ins._PYTHON, *stand_ins._NUMPY} - names == {"binomialvariate"}


@pytest.mark.parametrize("code", [code for code in INVERTED if not code.startswith("np.")])
def test_a_draw_is_a_monotone_function_of_one_uniform(code):
    with taken_over() as draws:
        evaluated(code)
    (name,) = draws._places
    with taken_over(v.Streams(1).starting_with({name: np.linspace(0.01, 0.99, 20)})):
        steps = np.diff(np.array(evaluated(code, 20), float))
    assert (steps >= 0).all() or (steps <= 0).all()


@pytest.mark.parametrize("code", cases(WRONG))
def test_a_stand_in_raises_the_originals_error(code):
    with pytest.raises(Exception) as theirs:
        evaluated(code)
    with taken_over(), pytest.raises(theirs.type) as ours:
        evaluated(code)
    assert str(ours.value) == str(theirs.value)


def test_the_signatures_are_the_originals():
    def signatures():
        found = {"rvs": str(inspect.signature(stats.expon.rvs))}
        for at, owner in enumerate([random, np.random, np.random.default_rng(), random.Random()]):
            for name in {*stand_ins._PYTHON, *stand_ins._NUMPY, "choice", "seed"} & {*dir(owner)}:
                with suppress(ValueError):  # compiled code may have none
                    found[at, name] = str(inspect.signature(getattr(owner, name)))
        return found

    theirs = signatures()
    with taken_over():
        ours = signatures()
    assert len(theirs) > 25
    assert {key: ours[key] for key in theirs} == theirs


@pytest.mark.parametrize(
    "code",
    cases("""
    rng.normal([0, 100], [[1], [2]]); rng.poisson([1, 50], size=(3, 2)); rng.uniform(size=0)
    np.random.normal(1, 2, 1); rng.integers([1, 5], 9); rng.random(3, dtype=np.float32)
    rng.exponential(size=()); stats.norm.rvs([1, 2], 3); stats.norm.rvs(1, 0); rng.weibull(0)
    np.random.randint(2**62); random.randint(0, 10**30); rng.multivariate_normal([0, 1], np.eye(2))
    """),
)
def test_arrays_and_unusual_arguments_give_the_originals_shape_and_type(code):
    with taken_over():
        (ours,) = evaluated(code)
    (theirs,) = evaluated(code)
    assert type(ours) is type(theirs)
    assert np.shape(ours) == np.shape(theirs)
    assert np.isfinite(np.asarray(ours, float)).all()
    assert getattr(ours, "dtype", None) == getattr(theirs, "dtype", None)


def test_parameters_that_change_at_every_draw_keep_the_distribution():
    with taken_over() as draws:
        scaled = [random.expovariate(rate) * rate for rate in np.linspace(1, 9, 2000).tolist()]
        rows = np.random.normal([0, 100], [1, 5], size=(2000, 2))
    assert stats.kstest(scaled, "expon").pvalue > FALSE_ALARM
    assert stats.kstest(((rows - [0, 100]) / [1, 5]).ravel(), "norm").pvalue > FALSE_ALARM
    assert max(len(place.sources) for place in draws._places.values()) <= 13


def test_real_generators_pass_for_stand_ins_and_copies_stay_stand_ins():
    real = np.random.default_rng(1)
    with taken_over():
        assert isinstance(real, np.random.Generator)
        assert type(copy.deepcopy(np.random.default_rng(1))) is stand_ins.Generator
        assert type(np.random.default_rng(1).spawn(1)[0]) is stand_ins.Generator


def test_another_thread_gets_the_originals():
    seen = []

    def draw():
        random.seed(5)
        seen.extend([random.gauss(0, 1), np.random.default_rng(5).normal()])

    with taken_over():
        thread = threading.Thread(target=draw)
        thread.start()
        thread.join()
    assert seen == [random.Random(5).gauss(0, 1), np.random.default_rng(5).normal()]


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.floats(1e-9, 1 - 1e-9), st.integers(1, 10**5), st.floats(1e-6, 1 - 1e-6))
def test_the_listed_counts_invert_scipys_cdf(u, n, p):
    pairs = (laws.binomial(n, p), stats.binom(n, p)), (laws.poisson(n * p), stats.poisson(n * p))
    for law, reference in pairs:
        k = law.quantile(u)
        assert reference.cdf(k - 1) - 1e-10 <= u <= reference.cdf(k) + 1e-10
