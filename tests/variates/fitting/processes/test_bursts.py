"""The fit of bursts. Each statistical check raises a false alarm once in 1e4 or less."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import variates as v
from variates.fitting.processes import bursts
from variates.fitting.processes.bursts import burst_fit, state_search, wait_curves
from variates.fitting.processes.bursts.counted_chain import CountedChain
from variates.fitting.processes.bursts.gap_bins import GapBins
from variates.fitting.processes.bursts.gap_labels import ByBlockMean, ByBusyPeriod, k_means
from variates.fitting.processes.bursts.order_test import FALSE_ALARM_RATE, order_matters
from variates.fitting.processes.bursts.single_servers import SingleServers

MMPP = v.MarkovArrivalProcess([[-9.4, 0.4], [0.1, -1.1]], [[9, 0], [0, 1]])
LAWS = [v.Exponential(mean=1), v.Lognormal(mu=0, sigma=2), v.Poisson(mean=0.5)]


@pytest.fixture(autouse=True)
def little_effort(monkeypatch):
    monkeypatch.setattr(state_search, "_SEARCH_BATCHES", 0)
    monkeypatch.setattr(wait_curves, "_MOST_PATHS", 100)


def plain_waits(gaps, services):
    """Lindley's recursion in closed form, with a row of service times for each replication."""
    surplus = np.cumsum(services - gaps, axis=-1)
    surplus -= surplus[..., :1]
    return surplus - np.minimum.accumulate(surplus, axis=-1)


def test_the_servers_follow_lindleys_recursion():
    rng = np.random.default_rng(1)
    gaps = rng.exponential(size=1001)
    servers = SingleServers(gaps.size, rng, exponential=np.empty(0), constant=np.array([0.4, 1.2]))
    waits = plain_waits(gaps, np.array([[0.4], [1.2]]))
    expected = [waits.mean(axis=1), np.quantile(waits, 0.99, axis=1)]
    assert servers.waits(gaps, rng) == pytest.approx(np.array(expected))


def test_poisson_arrivals_wait_as_in_the_m_m_1_queue():
    loads = np.array([0.3, 0.5])
    trace = np.full(20_000, 0.5)
    curve = bursts.model_wait_by_load(v.PoissonProcess(rate=2), trace, loads=loads, paths=10)
    scale = 0.5 * loads / (1 - loads)
    for found, exact in (curve.path_means, loads), (curve.path_p99s, np.log(100 * loads)):
        assert stats.ttest_1samp(found / (exact * scale), 1).pvalue.min() > 1e-5
    low, high = curve.mean_range(1)
    assert [*low, *high] == [*curve.path_means.min(axis=0), *curve.path_means.max(axis=0)]


def test_a_path_that_ends_is_used_as_far_as_it_goes():
    together = v.Trace(gaps=[1, 0])
    curve = bursts.model_wait_by_load(together, np.ones(50), loads=[0.5], paths=400)
    assert stats.ttest_1samp(curve.path_means[:, 0], 0.5 / 2).pvalue > 1e-5


def test_errors_do_not_depend_on_the_unit_of_time():
    gaps = MMPP.sample_gaps(500, 1)
    assert bursts.wait_by_load(60 * gaps).errors(bursts.wait_by_load(gaps)) == pytest.approx((0, 0))


@given(st.lists(st.integers(0, 20), min_size=3, max_size=9), st.integers(1, 3))
def test_k_means_finds_the_best_classes(values, k):
    values = np.sort(values).astype(float)

    def squares(groups):
        return sum(group.var() * group.size for group in groups)

    cuts = itertools.combinations(range(1, values.size), k - 1)
    best = min(squares(np.split(values, cut)) for cut in cuts)
    classes = k_means(values, np.ones(values.size, int), k)
    assert squares(values[classes == c] for c in set(classes)) == pytest.approx(best, abs=1e-9)


def test_labels_follow_blocks_stages_and_busy_periods():
    times = np.cumsum([0, *[0.1] * 4, *[1.9] * 4])
    assert ByBlockMean(size=2, classes=2, stages=1).labels(times).tolist() == [0] * 4 + [1] * 4
    staged = ByBlockMean(size=2, classes=2, stages=2)
    assert staged.labels(times).tolist() == [0, 0, 1, 1, 2, 2, 3, 3]
    # At load 0.8 the wait builds up to 2.8, and lasts through two of the long gaps.
    assert ByBusyPeriod(load=0.8, classes=2, stages=1).labels(times).tolist() == [1] * 6 + [0] * 2


@settings(max_examples=25)
@given(
    grid=st.sampled_from([1e-9, 0.1, 1, 5]),
    spread=st.sampled_from([0.01, 1, 3]),
    seed=st.integers(0, 99),
)
def test_any_chain_keeps_the_rate_and_the_zeros_in_any_unit(grid, spread, seed):
    rng = np.random.default_rng(seed)
    gaps = np.diff(np.round(rng.lognormal(0, spread, 400).cumsum() / grid) * grid)
    bins = GapBins(gaps)
    process = CountedChain.of(rng.integers(5, size=gaps.size), bins).process(bins)
    assert process.rate() == pytest.approx(1 / gaps.mean(), rel=1e-12)
    assert process.marginal.pmf(0) == pytest.approx(np.mean(gaps == 0))
    assert process.marginal.support() == pytest.approx((gaps.min(), gaps.max()))
    assert process.scale(1 / 60).rate() == pytest.approx(60 / gaps.mean())


def test_the_search_draws_from_the_chain_that_it_counted():
    transitions = np.array([[700, 100], [100, 100]])
    emissions = np.array([[600, 200, 0], [0, 0, 200]])
    paths = CountedChain(transitions, emissions).paths(50, np.random.default_rng(1))
    pairs = np.zeros((3, 3))
    np.add.at(pairs, (paths[:, :-1], paths[:, 1:]), 1)
    for before, seen in enumerate(pairs):
        chances = [21, 7, 4] if before < 2 else [12, 4, 16]
        assert stats.chisquare(seen, np.divide(chances, 32) * seen.sum()).pvalue > 1e-5


def test_false_alarms_are_as_rare_as_stated_under_one_seed():
    rng = np.random.default_rng(1)
    samples = [gaps for law in LAWS for gaps in law.sample(50 * 150, rng).reshape(50, 150)]
    binned = [GapBins(gaps.astype(float)) for gaps in samples]
    alarms = sum(order_matters(bins, np.random.default_rng(0)) for bins in binned)
    assert alarms <= stats.binom.isf(1e-4, len(samples), FALSE_ALARM_RATE)


def test_independent_gaps_get_no_process():
    shuffled = np.random.default_rng(1).permutation(MMPP.sample_gaps(500, 1))
    models = [bursts.fit_bursts(gaps) for gaps in [shuffled, *(d.sample(500, 1) for d in LAWS)]]
    assert sum(model.process is not None for model in models) <= 1


@pytest.mark.parametrize(
    ("gaps", "reason"),
    [([3.0], "there are 1"), (np.arange(99), "takes 100"), (np.ones(200), "as good as")],
)
def test_few_or_constant_gaps_are_independent(gaps, reason):
    model = bursts.fit_bursts(gaps)
    assert (model.process, model.states) == (None, 1)
    assert reason in model.reason


def test_a_model_of_bursts_makes_a_queue_wait_as_the_trace_does(monkeypatch):
    monkeypatch.undo()  # the full effort
    gaps = MMPP.sample_gaps(1500, 1).round(1)
    model = bursts.fit_bursts(gaps, seed=1)
    assert model.process.rate() == pytest.approx(1 / gaps.mean(), rel=1e-12)
    assert f"{model.states} states" in model.reason
    assert model.independent_errors.mean > 0.5
    paths = np.array([model.process.sample_gaps(gaps.size, seed) for seed in range(300)])
    work = np.random.default_rng(1).exponential(gaps.mean(), paths.shape)
    for load in bursts.LOADS:
        expected = plain_waits(gaps, load * work).mean()
        assert plain_waits(paths, load * work).mean() == pytest.approx(expected, rel=0.3)


def test_a_seed_fixes_the_model_and_a_large_error_is_warned_of(monkeypatch):
    gaps = np.tile([0.0, 2.0], 50)
    first = bursts.fit_bursts(gaps, seed=3).process
    assert first.autocorrelation(1)[0] < -0.5
    monkeypatch.setattr(burst_fit, "_LARGE", bursts.WaitErrors(0, 0))
    with pytest.warns(v.VariatesWarning, match="still misses"):
        assert bursts.fit_bursts(gaps, seed=3).process == first


def test_held_out_errors_show_that_the_halves_differ():
    regular_then_random = np.append(np.ones(2000), v.Exponential(mean=1).sample(2000, 1))
    errors = bursts.held_out_errors(regular_then_random)
    # At load 0.3, D/M/1 waits 0.0427 service times and M/M/1 0.429.
    assert (errors.model.mean, errors.replay.mean) == pytest.approx((0.9, 0.9), abs=0.05)
    poisson = bursts.held_out_errors(regular_then_random, fit=lambda _: v.PoissonProcess(rate=1))
    assert poisson.model.mean < poisson.replay.mean


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bursts.fit_bursts([]), "non-empty"),
        (lambda: bursts.fit_bursts([1, np.nan]), "finite"),
        (lambda: bursts.fit_bursts([1, -1]), "backwards at item 1"),
        (lambda: bursts.fit_bursts([0, 0]), "time 0"),
        (lambda: bursts.fit_bursts([1, 2], seed=-1), "seed"),
        (lambda: bursts.wait_by_load([1, 2], loads=[0.5, 0]), "positive"),
        (lambda: bursts.held_out_errors([0, 0, 1, 1]), "one half"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(v.InputError, match=message):
        call()
