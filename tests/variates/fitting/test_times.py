import numpy as np
import pytest

import variates as v

GAPS = np.round(v.Exponential(mean=8).sample(400, 0))


@pytest.fixture
def gaps(tmp_path):
    moments = np.datetime64("2024-01-31T09:00:00") + np.cumsum([0, *GAPS]).astype("m8[s]")
    path = tmp_path / "log.csv"
    path.write_text("\n".join(["arrived", *map(str, moments)]), encoding="utf-8")
    return v.read_data(path, gaps=True)


def test_gaps_in_whole_seconds_are_measurements(gaps):
    for data in (gaps, gaps.observations()):
        assert v.fit(data, max_components=1).distribution.is_continuous
    assert v.fit(gaps.values, max_components=1).distribution.is_discrete


def test_the_user_may_still_take_them_as_counts(gaps):
    assert v.fit(gaps, discrete=True, max_components=1).distribution.is_discrete
    geometric = v.fit(gaps, model=v.Geometric).distribution
    assert geometric.mean() == pytest.approx(GAPS.mean(), rel=1e-5)
