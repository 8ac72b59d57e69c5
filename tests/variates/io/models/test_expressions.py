import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import variates as v
from variates.io.models import catalogue


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("10", v.Deterministic(10)),
        (" v.Exponential( rate = 1/4, ) ", v.Exponential(mean=4)),
        ("Discrete((1, 2.5), weights=[.5, 5e-1])", v.Discrete([1, 2.5], [0.5, 0.5])),
        (
            "Normal(mean=-1, sd=2).truncate(low=0, high=inf)",
            v.Normal(mean=-1, sd=2).truncate(low=0),
        ),
    ],
)
def test_reads_what_people_type(text, expected):
    assert v.parse(text) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("exponental(mean=2)", "did you mean Exponential"),
        ("Gamma(2, 1)", r"write Gamma\(shape=..., scale=...\)"),
        ("Exponential(mean=-2)", "Exponential: mean must be positive"),
        ("Exponential(mean=2", "found its end"),
        ("Exponential(mean=2) + 1", "expected the end"),
        ("Exponential(mean=1, mean=2)", "twice"),
        ("Exponential(mean=1/0)", "zero"),
        ("Exponential(mean=2).save('x')", "takes scale, shift, truncate"),
        ("__import__('os')", "no distribution"),
        ("from_scipy('test')", "no distribution"),
        ("[" * 10**6, "nest"),
        ("Poisson(mean=1)" + ".shift(1)" * 100, "chain"),
        ("", "expected"),
    ],
    ids=lambda text: text[:40],
)
def test_mistakes_are_named(text, message):
    with pytest.raises(v.InputError, match=message):
        v.parse(text)


NAMES = (
    "mean rate sd shape scale k n p a b low high mode mu sigma start length weights means orders"
)
numbers = st.floats().map(repr) | st.integers(-3, 10**20).map(str) | st.sampled_from(["1", "0.5"])


def calls(values):
    named = st.dictionaries(st.sampled_from(NAMES.split()), values, max_size=3)
    return st.builds(
        lambda plain, named: ", ".join([*plain, *(f"{k}={x}" for k, x in named.items())]),
        st.lists(values, max_size=2),
        named,
    )


expressions = st.recursive(
    numbers | st.just("'gamma'") | st.just("Poisson(mean=2)") | st.just("Normal(mean=0, sd=1)"),
    lambda values: (
        st.lists(values, max_size=3).map(lambda items: f"[{', '.join(items)}]")
        | st.builds("{}({})".format, st.sampled_from(list(catalogue.FAMILIES)), calls(values))
        | st.builds("{}.{}({})".format, values, st.sampled_from(catalogue.METHODS), calls(values))
    ),
    max_leaves=6,
)


@settings(max_examples=300)
@given(expressions | st.text(max_size=30))
def test_any_text_gives_a_distribution_or_our_own_error(text):
    with contextlib.suppress(v.InputError):
        d = v.parse(text)
        assert isinstance(d, v.Distribution)
        assert v.parse(repr(d)) == d


@settings(max_examples=300)
@given(st.data())
def test_any_numbers_in_a_valid_call_give_a_distribution_or_our_own_error(data):
    form = data.draw(st.sampled_from(FORMS)) + data.draw(st.sampled_from(SUFFIXES))
    text = form.format(*(data.draw(numbers) for _ in range(form.count("{}"))))
    try:
        d = v.parse(text)
    except v.InputError:
        return
    assert v.parse(repr(d)) == d


FORMS = [
    "Exponential(rate={})", "Erlang(k={}, mean={})", "Gamma(shape={}, scale={})",
    "Weibull(shape={}, scale={})", "Lognormal(mean={}, sd={})", "Normal(mean={}, sd={})",
    "Triangular(low={}, mode={}, high={})", "Beta(a={}, b={})", "Pareto(shape={}, scale={})",
    "Poisson(mean={})", "Binomial(n={}, p={})", "NegativeBinomial(n={}, mean={})",
    "Geometric(p={})", "DiscreteUniform(low={}, high={})", "Discrete([{}, {}], [{}, {}])",
    "Histogram([{}, {}, {}])", "Hyperexponential(rates=[{}, {}], weights=[{}, {}])",
    "Coxian(rates=[{}, {}], continuation=[{}])", "PhaseType([{}, 0], [[{}, {}], [0, -1]])",
    "from_scipy('t', df={}, scale={})",
]  # fmt: skip
SUFFIXES = ["", ".shift({}).scale({})", ".truncate(low={})", ".scale({}).truncate(high={})"]
