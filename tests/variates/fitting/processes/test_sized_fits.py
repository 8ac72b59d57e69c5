"""`fit_arrivals` with sizes, with blocks, and at other loads."""

import pickle

import numpy as np
import pytest

import variates as v

pytestmark = pytest.mark.usefixtures("few_paths")

E = v.Exponential
GAPS = E(mean=1).sample(2000, 1)
INDEPENDENT = E(mean=1).sample(2000, 2)
DEPENDENT = np.roll(GAPS, -1) * v.Uniform(low=0.5, high=1.5).sample(2000, 3)


def mean_wait(gaps, services):
    """By the closed form of Lindley's recursion."""
    walk = np.append(0, np.cumsum(services[:-1] - gaps[1:]))
    return np.mean(walk - np.minimum.accumulate(walk))


@pytest.fixture(scope="module")
def blocks():
    return v.fit_arrivals(gaps=GAPS, sizes=DEPENDENT)


@pytest.fixture(scope="module")
def marked():
    return v.fit_arrivals(gaps=GAPS, sizes=INDEPENDENT)


def test_sizes_that_go_with_the_gaps_are_kept_in_blocks(blocks):
    process = blocks.process
    assert process.trace == blocks.trace == v.Trace(gaps=GAPS, sizes=DEPENDENT)
    assert "holds the data" in blocks.reason
    factor = 0.8 * GAPS.mean() / DEPENDENT.mean()
    recorded = mean_wait(GAPS, factor * DEPENDENT)
    assert blocks.waits.trace.mean[-1] == pytest.approx(recorded)
    gaps, sizes = process.sample_gaps(100_000, 1), process.size_generator(1).sample(100_000)
    assert mean_wait(gaps, factor * sizes) == pytest.approx(recorded, rel=0.25)
    assert blocks.waits.independent_errors.mean > 5


def test_independent_sizes_leave_the_arrivals_as_they_were(marked):
    assert marked.process.process == marked.unmarked.process == v.fit_arrivals(gaps=GAPS).process
    assert marked.process.size_marginal == marked.size_fit.distribution
    assert marked.process.size_marginal.mean() == pytest.approx(INDEPENDENT.mean(), rel=1e-3)
    assert marked.records() == marked.unmarked.records()


@pytest.mark.parametrize("name", ["blocks", "marked"])
def test_a_fit_with_sizes_does_what_any_other_does(name, request):
    fit = request.getfixturevalue(name)
    assert "in proportion to size" in str(fit)
    assert fit.to_dict()["held_out"]["model"]["mean"] > 0
    assert fit.plot(kind="work").get_title(loc="left") == "Work over time"
    assert fit.independent.size_marginal == fit.size_fit.distribution
    first, again, other = (fit.resample(v.Streams(seed)) for seed in (1, 1, 2))
    assert type(first) is type(fit.process)
    assert first == again
    assert first.size_marginal != other.size_marginal
    assert pickle.loads(pickle.dumps(fit)).process == fit.process


def test_sizes_follow_their_arrivals_when_those_are_sorted_or_missing():
    times = np.cumsum(GAPS[:80])
    order = np.random.default_rng(1).permutation(80)
    given, sizes = times[order], 1000 + times[order]
    given[order == 79] = np.nan
    sizes[order == 5] = np.nan
    with pytest.warns(v.VariatesWarning) as caught:
        trace = v.fit_arrivals(given, sizes=sizes, resolution=0).trace
    assert any("missing sizes are drawn from the others (1)" in str(w.message) for w in caught)
    assert np.delete(trace.sizes, 4) == pytest.approx(np.delete(1000 + times[1:79], 4))


def test_a_profile_keeps_the_clock_and_warns_of_sizes_that_it_cannot_follow():
    shop = v.PoissonProcess(rates=[0, 15, 0], starts=[0, 8, 17], period=24)
    times = shop.arrivals(1).times(until=10 * 24)
    sizes = np.where(times % 24 < 12, 2, 0.1) * E(mean=1).sample(times.size, 1)
    with pytest.warns(v.FitWarning) as caught:
        fit = v.fit_arrivals(times, sizes=sizes, period=24, model="profile")
    assert any("draws its sizes independently" in str(w.message) for w in caught)
    assert fit.process.process.period == 24
    assert (fit.trace.sizes == sizes).all()


def test_durations_as_sizes_take_the_unit_of_the_times():
    stamps = np.datetime64("2024-03-04") + (1e3 * np.cumsum(GAPS[:150])).astype("m8[ms]")
    sizes = np.full(150, 30, "m8[s]")
    assert v.fit_arrivals(stamps, sizes=sizes, unit="min").process.size_marginal.mean() == 0.5
    with pytest.raises(v.InputError, match="plain numbers"):
        v.fit_arrivals(gaps=GAPS[:150], sizes=sizes)


@pytest.mark.parametrize(
    ("sizes", "words"),
    [
        (GAPS[1:], "one size for each of the 2,000"),
        (-GAPS, "0 or more"),
        (0 * GAPS, "not all 0"),
        (np.where(GAPS < 2, np.nan, 1), "have no size"),
    ],
)
def test_bad_sizes_are_refused(sizes, words):
    with pytest.raises(v.InputError, match=words):
        v.fit_arrivals(gaps=GAPS, sizes=sizes)


def test_counts_have_no_sizes():
    with pytest.raises(v.InputError, match="beside counts"):
        v.fit_arrivals(counts=[3, 4, 5], interval=1, sizes=[1, 1, 1])


def test_blocks_replace_a_chain_that_misses(measured, monkeypatch):
    for name in "_SEARCH_BATCHES", "_FEWEST_SEARCH_BATCHES":
        monkeypatch.setattr(f"variates.fitting.processes.bursts.state_search.{name}", 30)
    gaps = measured("azure_llm_code_gaps.csv", "gap")
    fit = v.fit_arrivals(gaps=gaps)
    assert isinstance(fit.process, v.ResampledTrace)
    assert fit.process.size_marginal is None
    assert fit.waits.errors.mean < 0.3
    assert fit.warning_at(0.3) is None
    assert "understates" in fit.warning_at(0.9)


def test_only_a_model_of_bursts_is_doubted_merely_for_a_high_load(blocks, marked):
    assert "up to 0.8 only" in blocks.warning_at(0.9)
    assert blocks.warning_at(0.5) is marked.warning_at(0.9) is marked.warning_at(0.05) is None
