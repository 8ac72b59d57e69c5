"""Markovian arrivals against closed forms and a direct simulation.

Each statistical check raises a false alarm once in 1e6.
"""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import variates as v

FALSE_ALARM = 1e-6

# A Poisson process at the rate FAST, which it leaves at the rate CALMS, or at SLOW, left at STIRS.
FAST, SLOW, CALMS, STIRS = 9.0, 1.0, 0.6, 0.2
MMPP = v.MarkovArrivalProcess(
    [[-FAST - CALMS, CALMS], [STIRS, -SLOW - STIRS]], [[FAST, 0], [0, SLOW]]
)
RATE = (FAST * STIRS + SLOW * CALMS) / (CALMS + STIRS)
GENERAL = v.MarkovArrivalProcess(
    [[-3, 1, 0], [0, -0.5, 0.1], [2, 0, -12]], [[0.5, 0, 1.5], [0.1, 0.3, 0], [0, 1, 9]]
)
WITH_ZEROS = v.Mixture([v.Discrete([0, 1.5], [2, 1]), v.Histogram([0, 1, 2, 4], [1, 0, 3])])
STATE_GAPS = {
    "lines": [WITH_ZEROS, v.Histogram([5, 6, 9], [1, 1]), v.Deterministic(10)],
    "quintics": [WITH_ZEROS, v.Beta(a=2, b=3).shift(5), v.Exponential(mean=1).shift(10)],
}
TRANSITIONS = np.array([[6, 3, 1], [0, 5, 5], [8, 0, 2]]) / 10
each_table = pytest.mark.parametrize("gaps", STATE_GAPS.values(), ids=STATE_GAPS)


def mmpp_marginal():
    """The weights and rates of its hyperexponential gaps (Kingman 1964)."""
    total = FAST + SLOW + CALMS + STIRS
    rates = np.roots([1, -total, FAST * SLOW + FAST * STIRS + SLOW * CALMS])
    density_at_0 = (FAST**2 * STIRS + SLOW**2 * CALMS) / (FAST * STIRS + SLOW * CALMS)
    weight = (density_at_0 - rates[1]) / (rates[0] - rates[1])
    return np.array([weight, 1 - weight]), rates


def jump_by_jump(process, count, rng):
    """Gaps from the definition: wait in a phase, and then make one of its moves."""
    size = len(process.D0)
    leaving = -process.D0.diagonal()
    levels = np.hstack([process.D0 + np.diag(leaving), process.D1]).cumsum(axis=1)
    gaps = [0.0]
    phase = 0
    while len(gaps) <= count:
        gaps[-1] += rng.exponential(1 / leaving[phase])
        is_arrival, phase = divmod(levels[phase].searchsorted(rng.random() * leaving[phase]), size)
        if is_arrival:
            gaps.append(0.0)
    return np.array(gaps[:-1])


def test_an_mmpp_has_its_rate_and_marginal():
    weights, rates = mmpp_marginal()
    x = np.array([0.01, 0.3, 2, 20])
    assert MMPP.rate() == pytest.approx(RATE, rel=1e-12)
    assert MMPP.marginal.sf(x) == pytest.approx(np.exp(-np.outer(x, rates)) @ weights, rel=1e-9)


def test_an_mmpp_has_geometric_autocorrelation():
    weights, rates = mmpp_marginal()
    scv = 2 * (weights @ rates**-2) * RATE**2 - 1
    decay = FAST * SLOW / (FAST * SLOW + FAST * STIRS + SLOW * CALMS)
    expected = (1 - 1 / scv) / 2 * decay ** np.arange(1, 21)
    assert MMPP.autocorrelation(20) == pytest.approx(expected, rel=1e-9)


def test_an_mmpp_has_its_index_of_dispersion():
    """By Heffes and Lucantoni's formula: in the limit, and for the counts on a path."""
    switching = CALMS + STIRS
    excess = 2 * (FAST - SLOW) ** 2 * CALMS * STIRS / (switching**3 * RATE)
    limit = MMPP.marginal.scv() * (1 + 2 * MMPP.autocorrelation(200).sum())
    assert limit == pytest.approx(1 + excess, rel=1e-9)

    window = 3.0
    index = 1 + excess * (1 + np.expm1(-switching * window) / (switching * window))
    times = MMPP.arrivals(1).times(until=20_000 * window)
    counts = np.bincount((times / window).astype(int), minlength=20_000)
    batches = ((counts - RATE * window) ** 2).reshape(50, -1).mean(axis=1) / (RATE * window)
    assert stats.ttest_1samp(batches, index).pvalue > FALSE_ALARM


def test_paths_agree_with_a_direct_simulation():
    def summaries(gaps):
        """For each batch, joint chances of short gaps at several lags, and the mean."""
        short = gaps.reshape(40, -1) < 0.15
        joint = [(short[:, 3:] & np.roll(short, lag, axis=1)[:, 3:]) for lag in range(4)]
        return [*np.mean(joint, axis=2), gaps.reshape(40, -1).mean(axis=1)]

    direct = summaries(jump_by_jump(GENERAL, 40_000, np.random.default_rng(1)))
    ours = summaries(GENERAL.sample_gaps(400_000, 1))
    assert stats.ttest_ind(ours, direct, axis=1, equal_var=False).pvalue.min() > FALSE_ALARM / 5


def test_the_first_gap_already_has_the_marginal():
    weights, rates = mmpp_marginal()
    first = [MMPP.sample_gaps(1, seed)[0] for seed in range(1000)]
    found = stats.kstest(first, lambda x: 1 - np.exp(-np.outer(x, rates)) @ weights)
    assert found.pvalue > FALSE_ALARM


def test_a_map_that_restarts_at_each_arrival_is_a_renewal_process():
    erlang = v.MarkovArrivalProcess([[-2, 2], [0, -2]], [[0, 0], [2, 0]])
    assert erlang.autocorrelation(3) == pytest.approx(0, abs=1e-12)
    uniforms = v.Streams(1)["gaps"].uniforms(1000)
    gaps = erlang.sample_gaps(1000, v.Streams(1)["gaps"])
    assert stats.gamma(2, scale=0.5).cdf(gaps) == pytest.approx(uniforms, abs=1e-10)


def test_a_chain_of_two_states_has_its_closed_forms():
    leave, back = 0.1, 0.3
    gaps = [v.Exponential(mean=1), 5]
    process = v.MarkovRenewalProcess([[1 - leave, leave], [back, 1 - back]], gaps)
    share = back / (leave + back)
    between = share * (1 - share) * (5 - 1) ** 2
    assert process.stationary == pytest.approx([share, 1 - share])
    assert process.rate() == pytest.approx(1 / (share + 5 * (1 - share)))
    expected = between / (between + share) * (1 - leave - back) ** np.arange(1, 6)
    assert process.autocorrelation(5) == pytest.approx(expected)


def test_rare_changes_of_state_keep_their_digits():
    process = v.MarkovRenewalProcess([[1, 1e-15], [3e-15, 1]], [1, 2])
    assert process.stationary == pytest.approx([0.75, 0.25], rel=1e-12)


def test_a_state_that_is_left_for_good_never_occurs():
    process = v.MarkovRenewalProcess([[1, 1], [0, 1]], [7, 2])
    assert process.rate() == 0.5
    assert set(process.sample_gaps(100, 1)) == {2}


@given(st.lists(st.integers(1, 9), min_size=9, max_size=9))
def test_the_steady_state_balances_the_flows(weights):
    process = v.MarkovRenewalProcess(np.reshape(weights, (3, 3)), [1, 2, 3])
    assert process.stationary @ process.transitions == pytest.approx(process.stationary)


@each_table
@pytest.mark.parametrize("mirrored", [False, True])
def test_one_uniform_inverts_the_state_and_another_the_gap(gaps, mirrored):
    given_first = {"x": np.linspace(0.001, 0.999, 90), "x/state": [0.99, 0.01, 0.7]}
    streams = v.Streams(1).starting_with(given_first)
    streams = streams.antithetic() if mirrored else streams
    process = v.MarkovRenewalProcess(TRANSITIONS, gaps)
    chances = process.stationary
    states = []
    for u in streams["x/state"].uniforms(2000):
        states.append(np.searchsorted(chances.cumsum(), u))
        chances = TRANSITIONS[states[-1]]
    expected = np.choose(states, [gap.ppf(streams["x"].uniforms(2000)) for gap in gaps])
    drawn = process.sample_gaps(2000, streams["x"])
    assert drawn == pytest.approx(expected, rel=1e-7)
    assert ((drawn == 0) == (expected == 0)).all()


@each_table
def test_extreme_uniforms_give_possible_gaps(gaps):
    process = v.MarkovRenewalProcess(TRANSITIONS, gaps)
    for for_state, for_gap in itertools.product([0, 1], repeat=2):
        streams = v.Streams(1).starting_with({"x": [for_gap], "x/state": [for_state]})
        low, high = gaps[2 * for_state].support()
        assert low <= process.sample_gaps(1, streams["x"])[0] <= high


def test_a_recording_shows_how_far_both_streams_were_read():
    streams = v.Streams(1).recording()
    MMPP.sample_gaps(1000, streams["x"])
    read = {generator.stream.name: generator.position for generator in streams.generators}
    assert read == {"x": 1024, "x/state": 1024}  # to the end of a block


@pytest.mark.parametrize(
    ("transitions", "gaps", "message"),
    [
        ([[1, 1]], [1], "square"),
        ([[1, np.nan], [1, 1]], [1, 1], "finite"),
        ([[2, -1], [1, 1]], [1, 1], "0 or more"),
        ([[0, 0], [1, 1]], [1, 1], "positive one in every row"),
        ([[1, 0], [0, 1]], [1, 2], "never lead to each other"),
        ([[1, 1], [1, 1]], [1], "each of the 2 states"),
        ([[1]], 3, "each of the 1 states"),
        ([[1]], [v.Normal(mean=9, sd=1)], "can be negative"),
        ([[1, 1], [0, 1]], [5, 0], "always be 0"),
    ],
)
def test_a_bad_chain_is_refused(transitions, gaps, message):
    with pytest.raises(v.InputError, match=message):
        v.MarkovRenewalProcess(transitions, gaps)


@pytest.mark.parametrize(
    ("D0", "D1", "message"),
    [
        ([[-1]], [[1, 0], [0, 1]], "same size"),
        ([[-1, -1], [1, -2]], [[2, 0], [0, 1]], "0 or more"),
        ([[-2]], [[1]], r"set D0\[0\]\[0\] to -1"),
        ([[-2, 1], [0, 0]], [[1, 0], [0, 0]], "no arrival ever follows phase 1"),
        ([[-1, 0], [0, -2]], [[1, 0], [0, 2]], "never lead to each other"),
    ],
)
def test_bad_rates_are_refused(D0, D1, message):
    with pytest.raises(v.InputError, match=message):
        v.MarkovArrivalProcess(D0, D1)


def test_constant_gaps_have_no_correlation():
    with pytest.raises(v.InputError, match="variance of 0"):
        v.MarkovRenewalProcess([[1]], [2]).autocorrelation(1)
