"""Arrivals that carry sizes: a trace, its blocks, and a process with independent marks."""

import pickle
from io import StringIO

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import variates as v

COUNTED = v.Trace(gaps=np.arange(1.0, 51), sizes=np.arange(101.0, 151))
SIZED = [
    COUNTED,
    v.ResampledTrace(COUNTED, block=7),
    v.MarkedProcess(v.PoissonProcess(rates=[1, 3], starts=[0, 1], period=2), v.Poisson(mean=3)),
]


@pytest.mark.parametrize("process", SIZED, ids=lambda process: type(process).__name__)
def test_a_process_with_sizes_is_a_value(process, tmp_path):
    process.save(tmp_path / "model.json")
    assert v.load(tmp_path / "model.json") == v.parse(repr(process)) == process
    assert pickle.loads(pickle.dumps(process)) == process
    assert "Sizes" in process._repr_html_()

    sizes = process.size_generator(3)
    expected = process.size_generator(3).sample(20)
    assert [sizes.draw(), *sizes.sample(4)] == expected[:5].tolist()
    assert pickle.loads(pickle.dumps(sizes)).sample(15).tolist() == expected[5:].tolist()

    slower = process.scale(60)
    assert slower.rate() == pytest.approx(process.rate() / 60)
    assert slower.size_generator(3).sample(20).tolist() == expected.tolist()


def test_a_trace_without_sizes_keeps_its_form():
    assert repr(v.Trace(gaps=[1, 2])) == "Trace(gaps=[1, 2])"
    assert v.Trace(gaps=[1, 2]) != v.Trace(gaps=[1, 2], sizes=[1, 1])


@given(
    block=st.integers(1, 50),
    cuts=st.lists(st.integers(0, 300), max_size=4),
    seed=st.integers(0, 99),
)
def test_blocks_are_runs_of_recorded_pairs_however_they_are_read(block, cuts, seed):
    process = v.ResampledTrace(COUNTED, block=block)
    source = process.size_generator(seed)
    sizes = np.concatenate([source.sample(cut) for cut in [*cuts, 60]])
    gaps = process.sample_gaps(sizes.size, seed)
    assert (sizes == gaps + 100).all()
    within_a_block = np.arange(1, gaps.size) % block > 0
    assert (np.diff(gaps)[within_a_block] % 50 == 1).all()


def test_a_block_starts_anywhere_and_lasts_longer_for_a_greater_uniform():
    process = v.ResampledTrace(COUNTED, block=5)
    stream = v.Streams(1)["arrival"]
    blocks = process.sample_gaps(50_000, stream).reshape(-1, 5)
    assert stats.chisquare(np.bincount(blocks[:, 0].astype(int))[1:]).pvalue > 1e-4
    in_order = blocks.sum(axis=1)[np.argsort(stream.uniforms(10_000))]
    assert (np.diff(in_order) >= 0).all()


def test_marks_leave_the_arrivals_alone_and_are_independent_of_them():
    poisson = v.PoissonProcess(rate=2)
    marked = v.MarkedProcess(poisson, v.Exponential(mean=3))
    gaps, sizes = marked.sample_gaps(5000, 1), marked.size_generator(1).sample(5000)
    assert (gaps == poisson.sample_gaps(5000, 1)).all()
    assert stats.spearmanr(gaps, sizes).pvalue > 1e-4
    assert stats.kstest(sizes, stats.expon(scale=3).cdf).pvalue > 1e-4


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: v.Trace(gaps=[1, 2], sizes=[1]), "one size for each of the 2"),
        (lambda: v.Trace(gaps=[1, 2], sizes=[1, -1]), "0 or more"),
        (lambda: v.Trace(gaps=[1, 2], sizes=[1, np.nan]), "finite"),
        (lambda: v.Trace(gaps=[1, 2]).size_generator(), "no sizes"),
        (lambda: v.ResampledTrace(COUNTED, block=5).size_generator(), "stream or the seed"),
        (lambda: v.ResampledTrace([1, 2], block=1), "must be a Trace"),
        (lambda: v.ResampledTrace(COUNTED, block=51), "block"),
        (lambda: v.MarkedProcess(COUNTED, 1), "without sizes"),
        (lambda: v.MarkedProcess(v.RenewalProcess(1), v.Normal(mean=1, sd=1)), "negative"),
    ],
)
def test_refusals(build, words):
    with pytest.raises(v.InputError, match=words):
        build()


LOG = (
    "came,talk (s),words,pages\n09:00:30,3,30,1\n09:00:00,1,10,2\n09:00:10,2,20,4\n09:01:00,4,40,\n"
)


def read(column, **options):
    return v.read_data(StringIO(LOG), column, **options)


@pytest.mark.filterwarnings("ignore::variates.DataWarning")
def test_columns_of_one_table_are_paired_by_their_rows():
    gaps = read("came", gaps=True)
    assert v.Trace(gaps=gaps, sizes=read("talk")) == v.Trace(gaps=[10, 20, 30], sizes=[2, 3, 4])
    with pytest.raises(v.InputError, match="missing in 1 of"):
        v.Trace(gaps=gaps, sizes=read("pages"))
    with pytest.raises(v.InputError, match="in s and the sizes in min"):
        v.Trace(gaps=gaps, sizes=read("talk", unit="min"))


def test_a_formula_of_columns():
    with pytest.warns(v.DataWarning, match="1 row with no value for 'pages'"):
        data = read("1e+1 * words / pages + talk*.5 + 2", unit="ms")
    assert (data.values.tolist(), data.unit) == ([303.5, 52.5, 53], "ms")
    assert read("2*words", where="talk>2").values.tolist() == [60, 80]
    assert v.read_data(StringIO("km/h,h\n3,1\n4,2\n"), "km/h").values.tolist() == [3, 4]
    for text, words in {
        "2*3": "names no column",
        "2*ink": "no column 'ink'",
        "words/0": "finite",
    }.items():
        with pytest.raises(v.InputError, match=words):
            read(text)
    with pytest.raises(v.InputError, match="a formula takes"):
        read("2*words", gaps=True)
