"""Reading large data files beside pandas. Ten times the rows should take ten times as long."""

import tempfile
import tracemalloc
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import variates as v
from benchmarks.timing import Comparison, race

_DISTINCT_ROWS = 100_000


def write_measurements(path: Path, rows: int) -> None:
    rng = np.random.default_rng(0)
    gaps, sizes = rng.exponential(0.003, _DISTINCT_ROWS), rng.integers(64, 1519, _DISTINCT_ROWS)
    lines = "".join(f"{gap:.6f},{size}\n" for gap, size in zip(gaps, sizes, strict=True))
    path.write_text("gap,size\n" + lines * (rows // _DISTINCT_ROWS))


def write_log(path: Path, rows: int) -> None:
    seconds = np.random.default_rng(0).exponential(30, rows).cumsum().astype("timedelta64[s]")
    stamps = np.datetime_as_string(np.datetime64("2024-01-01") + seconds).tolist()
    path.write_text("arrival,type\n" + "".join(f"{stamp},PS\n" for stamp in stamps))


def column_by_pandas(path: Path) -> object:
    return pd.read_csv(path, usecols=["gap"])["gap"].to_numpy()


def gaps_by_pandas(path: Path) -> object:
    log = pd.read_csv(path, usecols=["arrival"], parse_dates=["arrival"])
    return log["arrival"].diff().dt.total_seconds().to_numpy()


def peak_bytes(path: Path, column: str) -> int:
    tracemalloc.start()
    try:
        v.read_data(path, column)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def comparisons() -> Iterator[Comparison]:
    cases = [
        ("one column of", "gap", write_measurements, column_by_pandas, 10**6),
        ("one column of", "gap", write_measurements, column_by_pandas, 10**7),
        ("the gaps in a log of", "arrival", write_log, gaps_by_pandas, 10**6),
    ]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data.csv")
        for what, column, write, by_pandas, rows in cases:
            write(path, rows)
            times = race(partial(v.read_data, path, column), partial(by_pandas, path), rounds=3)
            memory = peak_bytes(path, column) / rows
            work = f"Read {what} {rows:,} rows (peak memory {memory:.0f} bytes a row)"
            yield Comparison(work, "pandas.read_csv", times[0], times[1])
