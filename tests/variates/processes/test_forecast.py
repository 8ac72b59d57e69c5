"""A forecast as a process: its paths against closed forms and its own bands."""

import pickle

import numpy as np
import pytest
from scipy import stats

import variates as v

FALSE_ALARM = 1e-4  # of each comparison; there are about thirty
Z = stats.norm.isf(FALSE_ALARM / 2)
PATHS = 600

COVARIANCE = np.array([[0.01, 0.008], [0.008, 0.04]])
SIGMA = 0.2
GIVEN = {
    "rates": [0, 50, 0, 80, 0],
    "starts": [0, 6, 18, 30, 42],
    "busyness": v.Busyness(day=24, wander_sd=np.expm1(SIGMA**2) ** 0.5, wander_time=6, step=6),
    "covariance": COVARIANCE,
    "spreads": [[0.5, 2], [1, 0]],
    "date": "2024-02-29",
    "unit": "h",
    "special_days": {"2024-03-01": "sale"},
    "warnings": ["it's a guess", "so is 1.0"],
}
AHEAD = v.Forecast(**GIVEN)
MEANS = np.array([300, 300, 480, 480])


@pytest.fixture(scope="module")
def counts():
    """In the four open quarters of the days, for each path."""
    streams = v.Streams(1)
    paths = (AHEAD.arrivals(streams.replication(i)["a"]).times(until=99) for i in range(PATHS))
    found = np.array([np.histogram(times, [0, 6, 12, 18, 30, 36, 42, 99])[0] for times in paths])
    assert not found[:, [0, 3, 6]].any()
    return found[:, [1, 2, 4, 5]]


def test_counts_have_the_means_and_covariances_of_lognormal_factors(counts):
    steps = np.array([1, 2, 5, 6])
    sigmas = SIGMA * np.array([0.5, 2, 1, 0])
    logs = np.outer(sigmas, sigmas) * np.exp(-abs(steps[:, None] - steps))
    logs += COVARIANCE[np.ix_([0, 0, 1, 1], [0, 0, 1, 1])]
    exact = np.outer(MEANS, MEANS) * np.expm1(logs) + np.diag(MEANS)
    assert (abs(counts.mean(axis=0) - MEANS) < Z * np.sqrt(exact.diagonal() / PATHS)).all()
    products = (counts - MEANS)[:, :, None] * (counts - MEANS)[:, None]
    assert (abs(products.mean(axis=0) - exact) < Z * stats.sem(products)).all()


@pytest.mark.parametrize("every", [6, None])
def test_a_band_holds_its_share_of_the_paths(counts, every):
    rows = [row for row in AHEAD.records(every=every, confidence=0.8) if row["mean"]]
    seen = counts if every else counts.reshape(PATHS, 2, 2).sum(axis=2)
    for row, own in zip(rows, seen.T, strict=True):
        for beyond in own < row["low"], own > row["high"]:
            assert abs(beyond.mean() - 0.1) < Z * (0.09 / PATHS + 0.09 / 2000) ** 0.5


def test_records_have_dates_and_special_days():
    first, second = AHEAD.records()
    assert (first["start"], first["mean"], first["special"]) == ("2024-02-29", 600, "")
    assert (second["start"], second["mean"], second["special"]) == ("2024-03-01", 960, "sale")
    assert AHEAD.records(every=0.5)[49]["start"] == "2024-03-01 00:30"
    assert "Fri 2024-03-01" in str(AHEAD)


def test_antithetic_paths_have_opposite_levels():
    pairs = [v.Streams(2).replication(i)["a"] for i in range(40)]
    totals = [[AHEAD.arrivals(s).times(until=48).size for s in (a, a.antithetic())] for a in pairs]
    assert stats.spearmanr(totals).statistic < -0.8


def test_it_is_saved_parsed_pickled_and_scaled(tmp_path):
    AHEAD.save(tmp_path / "ahead.json")
    gaps = AHEAD.sample_gaps(500, 3)
    for copy in (
        v.load(tmp_path / "ahead.json"),
        v.parse(repr(AHEAD)),
        pickle.loads(pickle.dumps(AHEAD)),
    ):
        assert copy == AHEAD
        assert copy.warnings == AHEAD.scale(60).warnings == ("it's a guess", "so is 1.0")
        assert (copy.sample_gaps(500, 3) == gaps).all()
    assert AHEAD.scale(60).sample_gaps(500, 3) == pytest.approx(60 * gaps)
    assert AHEAD.scale(60).unit is None


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rates": [0, 50, 0, 80, 1]}, "last rate must be 0"),
        ({"starts": [0, 6, 18, 30, 50]}, "when the days end"),
        ({"covariance": [[1, 2], [2, 1]]}, "positive definite"),
        ({"covariance": [1, 1]}, "a row for each day"),
        ({"spreads": [[1]]}, "must have 2 rows"),
        ({"busyness": v.Busyness(day=24, day_sd=0.1)}, "without a day_sd"),
        ({"date": "29/2/2024"}, "written like"),
        ({"warnings": "a guess"}, "list of sentences"),
    ],
)
def test_refusals(change, message):
    with pytest.raises(v.InputError, match=message):
        v.Forecast(**GIVEN | change)


def test_it_keeps_its_own_warnings_and_its_fits_but_not_the_advice_to_forecast():
    dates = np.arange("2024-01-01", "2024-01-20", dtype="datetime64[D]")
    counts = np.arange(400, 1160, 40)
    counts[9] = 0
    with pytest.warns(v.FitWarning):
        found = v.fit_arrivals(dates, counts=counts)
    with pytest.warns(v.FitWarning) as issued:
        ahead = found.forecast(days=2)
    holiday, advice = found.warnings
    assert "use a forecast" in advice
    assert ahead.warnings == (holiday, *(str(each.message) for each in issued))


def test_intervals_must_divide_a_day():
    with pytest.raises(v.InputError, match="must divide a day of 24"):
        AHEAD.records(every=7)
