"""Forecasts of simulated records, whose level, calendar and noise are known."""

import datetime
import warnings

import holidays
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import stats

import variates as v
from variates.data.calendars import calendar_from

FALSE_ALARM = 1e-4  # of each comparison; there are about forty
Z = stats.norm.isf(FALSE_ALARM / 2)

MONDAY = np.datetime64("2024-01-08")
WEEK = np.array([1200, 1000, 1000, 1000, 1000, 400, 200])
SHAPE = np.array([0.1, 0.4, 0.3, 0.2])  # of the quarters of a day
NOISE = 0.03
# Of the mean of a week's logarithms, with Poisson's noise. No forecast should rest on less.
ERROR = ((NOISE**2 + np.mean(1 / WEEK)) / 7) ** 0.5


def record(factors, *, week=WEEK, shapes=SHAPE, seed=0):
    """The starts and counts of days from `MONDAY` on, whose means have these factors."""
    rng = np.random.default_rng(seed)
    totals = np.resize(week, len(factors)) * factors * rng.lognormal(0, NOISE, len(factors))
    counts = rng.poisson(totals[:, None] * shapes)
    step = np.timedelta64(24 // counts.shape[1], "h")
    return MONDAY + step * np.arange(counts.size), counts.ravel()


def fit(factors, holidays=None, **options):
    starts, counts = record(factors, **options)
    with warnings.catch_warnings(action="ignore", category=v.FitWarning):
        return v.fit_arrivals(starts, counts=counts, holidays=holidays, unit="h")


def levels(ahead, week=WEEK):
    """The forecast's factor on each day, if it starts on a Monday."""
    return np.diff(ahead.expected(24 * np.arange(ahead.days + 1))) / np.resize(week, ahead.days)


@pytest.mark.parametrize(("factor", "days"), [(1.3, 7), (0.6, 7), (0.6, 21), (0.2, 14)])
def test_a_new_level_is_followed_and_a_plain_fit_warns_of_it(factor, days):
    found = fit(np.append(np.ones(84 - days), np.full(days, factor)))
    side = "above" if factor > 1 else "below"
    assert any("level has moved" in text and side in text for text in found.warnings)
    assert not found.pattern.holidays.size
    ahead = found.forecast(days=7)
    assert abs(np.log(levels(ahead) / factor).mean()) < Z * ERROR / min(factor, 1) ** 0.5


def test_a_steady_record_has_no_warning_and_a_band_that_widens():
    found = fit(np.ones(84))
    assert not found.warnings
    ahead = found.forecast(days=28)
    assert (ahead.date, ahead.days, ahead.unit, ahead.fit) == ("2024-04-01", 28, "h", found)
    assert abs(np.log(levels(ahead)).mean()) < Z * ERROR
    assert "special_days" not in ahead.parameters
    widths = [day["high"] - day["low"] for day in ahead.records()[1::7]]
    assert widths[0] < widths[-1]
    assert ahead.rate_at([3, 9, 15, 21]) * 6 / ahead.expected(24) == pytest.approx(SHAPE, abs=0.02)


def test_odd_days_do_not_move_the_level_and_the_last_ones_are_named():
    factors = np.ones(84)
    factors[[20, 50, 82, 83]] = 0.1, 3, 2, 2
    with pytest.warns(v.FitWarning, match="the last 2 days are far from the level"):
        ahead = fit(factors).forecast(days=7)
    assert abs(np.log(levels(ahead)).mean()) < Z * ERROR


def test_bands_hold_about_their_share_of_a_drifting_level():
    """The design errs on the wide side, since real days have surprises that these lack."""
    shares = []
    for seed in range(30):
        drift = np.exp(np.random.default_rng([seed, 1]).normal(0, 0.015, 84).cumsum())
        totals = record(drift, shapes=np.ones(1), seed=seed)[1][56:]
        rows = pd.DataFrame(fit(drift[:56], shapes=np.ones(1), seed=seed).forecast().records())
        shares.append(((rows.low <= totals) & (totals <= rows.high)).mean())
    assert 0.9 - Z * stats.sem(shares) < np.mean(shares) < 0.95 + Z * stats.sem(shares)
    assert min(shares) < 1


def test_holidays_the_days_after_them_and_other_kinds_are_learnt():
    closed, sales = np.array([7, 30, 44, 63, 80, 91, 113]), np.array([10, 24, 52, 73, 101, 116])
    factors = np.ones(119)
    factors[closed], factors[closed + 1], factors[sales] = 200 / WEEK[closed % 7], 1.2, 1.5
    shapes = np.tile(SHAPE, (119, 1))
    shapes[6::7] = shapes[closed] = SHAPE[::-1]
    calendar = {"holiday": MONDAY + closed, "sale": MONDAY + sales}
    found = fit(factors[:112], calendar, shapes=shapes[:112])
    assert not found.warnings
    assert "leaves out the special days (2024-01-15" in found.notes[-1]
    ahead = found.forecast(days=7)
    errors = np.sqrt(ahead.parameters["covariance"].diagonal())
    assert (abs(np.log(levels(ahead) / factors[112:])) < np.minimum(2 * errors, 0.15)).all()
    assert ahead.rate_at(24 + 3) / ahead.rate_at(24 + 21) > 1 > ahead.rate_at(3) / ahead.rate_at(21)
    assert [row["special"] for row in ahead.records()[:5]] == [
        *("", "holiday", "after the holiday", "", "sale")
    ]


@pytest.mark.parametrize("effect", [1, 1.15])
def test_the_turn_of_the_month_counts_where_the_data_show_it(effect):
    dates = pd.date_range(str(MONDAY), periods=119)
    factors = np.where(dates.is_month_end | (dates.day <= 3), effect, 1)
    ahead = fit(factors[:112]).forecast(days=7)
    assert ("special_days" in ahead.parameters) == (effect > 1)
    assert abs(np.log(levels(ahead) / factors[112:])[1:5].mean()) < Z * ERROR


def test_listed_days_that_were_closed_stay_closed_but_another_public_holiday_does_not():
    factors = np.ones(133)
    factors[[7, 42]] = 0  # the third Mondays of January and February
    listed = fit(factors, ["2024-01-15", "2024-02-19", "2024-05-27"]).forecast(days=14)
    assert levels(listed)[7] == 0
    assert listed.records()[7]["special"] == "holiday, closed"
    with pytest.warns(v.FitWarning, match="no holiday with arrivals, so '2024-05-27' is forecast"):
        public = fit(factors, "US").forecast(days=14)
    day = public.records()[7]
    assert day["special"] == "Memorial Day"
    assert day["low"] < WEEK.min() < day["high"]


def test_each_hour_has_its_own_noise():
    sigmas = np.where(np.arange(24) < 12, 0.05, 0.3)
    noise = np.random.default_rng(1).lognormal(-(sigmas**2) / 2, sigmas, (84, 24))
    ahead = fit(np.ones(84), week=np.full(7, 24_000), shapes=noise / 24).forecast(days=1)
    rows = pd.DataFrame(ahead.records(every=1))
    found = np.log(rows.high / rows.low) / (2 * stats.norm.ppf(0.95))
    exact = np.sqrt(sigmas**2 + NOISE**2 + 1 / 1000)
    assert found[14:23].mean() == pytest.approx(exact[-1], rel=Z / (2 * 84 * 9) ** 0.5 + 0.05)
    assert exact[0] < found[1:10].mean() < exact[-1] / 2


def test_timestamps_in_batches_give_a_forecast_from_the_next_midnight():
    shop = v.PoissonProcess(rates=[0, 6, 0], starts=[0, 9, 17], period=24, batch=v.Deterministic(2))
    hours = shop.arrivals(1).times(until=24 * 30)
    ahead = v.fit_arrivals(MONDAY + (3.6e9 * hours).astype("timedelta64[us]"), unit="h").forecast(2)
    assert ahead.date == "2024-02-07"
    assert ahead.rate_at([8, 18]).tolist() == [0, 0]
    assert ahead.expected(48) == pytest.approx(192, rel=Z / (48 * 7) ** 0.5)


def test_small_counts_keep_their_mean():
    found = fit(np.ones(364), week=np.full(7, 0.5), shapes=np.ones(1))
    assert found.forecast(7).expected(168) == pytest.approx(3.5, rel=Z / 182**0.5)


def test_a_table_without_dates_is_forecast_by_its_rows():
    counts = record(np.ones(28))[1].reshape(28, 4)
    ahead = v.fit_arrivals(counts=counts, interval=6).forecast(days=7)
    assert ahead.date is None
    assert abs(np.log(levels(ahead)).mean()) < Z * ERROR


def test_without_the_last_days_is_the_fit_to_the_others():
    starts, counts = record(np.ones(35))
    earlier = v.fit_arrivals(starts[:-28], counts=counts[:-28], holidays="US")
    cut = v.fit_arrivals(starts, counts=counts, holidays="US").without_last(7)
    assert cut.process == earlier.process
    assert cut.forecast(3) == earlier.forecast(3)


@pytest.mark.filterwarnings("ignore::variates.VariatesWarning")
@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.lists(st.sampled_from([0, 0, 1, 3, 40, 900, np.nan]), min_size=12, max_size=70),
    st.sampled_from([24, 12]),
    st.sampled_from([0, 5]),
    st.lists(st.integers(0, 80), max_size=12),
)
def test_any_counts_give_a_sound_forecast_or_a_refusal(counts, hours, phase, listed):
    starts = MONDAY + np.timedelta64(1, "h") * (phase + hours * np.arange(len(counts)))
    try:
        found = v.fit_arrivals(starts, counts=counts, holidays=MONDAY + np.array(listed, int))
        ahead = found.forecast(days=9)
    except v.InputError as error:
        assert "needs 5 days" in str(error) or "at least 3 arrivals" in str(error)
        return
    rows = pd.DataFrame(ahead.records())
    assert (rows.low <= rows.high).all()
    assert rows["mean"].max() <= 10 * np.nansum(counts)


def test_a_forecast_prints_and_is_drawn(tmp_path):
    ahead = fit(np.ones(28)).forecast(days=7)
    assert "No holidays were given" in str(ahead)
    for kind in "days", "hours":
        assert ahead.plot(Figure().add_subplot(), kind=kind).has_data()


@pytest.mark.parametrize(
    "given",
    [
        "2024-12-25",
        ["2024-12-25"],
        {datetime.date(2024, 12, 25)},
        pd.Series(pd.to_datetime(["2024-12-25 00:30"])).dt.tz_localize("Asia/Tokyo"),
        {datetime.date(2024, 12, 25): "Christmas"},
        "us",
        "AU-VIC",
        holidays.country_holidays("US"),
        holidays.country_holidays("US", years=2024),
    ],
)
def test_the_forms_of_a_calendar(given):
    dates = np.arange("2024-12-23", "2024-12-26", dtype="datetime64[D]")
    assert {i: day.kind for i, day in calendar_from(given).on(dates).items()} == {2: "holiday"}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fit(np.ones(9), "Narnia"), "no calendar of holidays is named 'Narnia'"),
        (lambda: fit(np.ones(9), "AU-XX"), "the regions of AU are ACT"),
        (lambda: fit(np.ones(9), ["25/12/2024"]), "takes dates like"),
        (lambda: fit(np.ones(9), ["2024-02-30"]), "impossible date"),
        (lambda: fit(np.ones(9), [3, 4]), "takes dates like"),
        (lambda: v.fit_arrivals(counts=[50] * 9, interval=1, holidays="US"), "data with dates"),
        (lambda: fit(np.ones(4)).forecast(), "needs 5 days"),
        (lambda: fit(np.ones(9)).forecast(days=0), "days"),
        (lambda: fit(np.ones(9)).without_last(9), "leave out fewer"),
        (
            lambda: v.fit_arrivals(counts=[40, 60, 50], interval=1).forecast(),
            "these data have none",
        ),
    ],
)
def test_refusals(call, message):
    with pytest.raises(v.InputError, match=message):
        call()
