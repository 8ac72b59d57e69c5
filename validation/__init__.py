"""The papers' tables and the project's claims, recomputed: `python -m validation [TOPIC ...]`.

A topic is a module of this package with a function `tables()` that yields `ResultsTable`s. It is
found by that function, so it needs no entry elsewhere. A table states its method, and a row gives
its figures and one or more criteria. Each criterion words itself from the limits that it applies:

>>> import variates as v
>>> from validation import ResultsTable, at_most, measurements
>>> table = ResultsTable("Means", ["Distribution", "Error"], "Against the closed form.")
>>> error = abs(v.Gamma(shape=2, scale=3).mean() - 6)
>>> table.add("Gamma", error, holds_if=at_most("error", error, 1e-12))

The criteria are `at_most`, `at_least`, `below`, `above`, `between`, `equals`, `covers` for an
interval, and `is_true` for what has no figure. Choose the limit before the first run. If the
product is known not to meet it, keep the limit and declare the shortfall, with the recorded level
and the margin beyond which it is clearly worse:

>>> known = at_most("error", 0.31, 0.1).known_shortfall(recorded=0.3, margin=0.05)
>>> table.add("Pareto", 0.31, holds_if=known)

Work that reads measured data goes inside `needing_data`, one block for each row. Without the file,
the block ends there and leaves a skipped row. `skip` adds one for any other reason.

>>> with table.needing_data("Tides"):
...     heights = measurements.column("tides.csv", "height")
...     error = abs(v.Empirical(heights).mean() - heights.mean())
...     table.add("Tides", error, holds_if=at_most("error", error, 1e-12))
>>> for row in table.rows:
...     print(f"{row.outcome}: {row.grounds}")
holds: error ≤ 1e-12
falls short: NOT error ≤ 0.1 (recorded at 0.3, a miss above 0.35)
skipped: tides.csv is absent; set VARIATES_DATA to the folder that holds it

Any other row misses, and only a miss fails the run. Topics use the public names of `variates` and
`simmodels`, fix their seeds, and have their figures in docs/validation.md.
"""

from validation.criteria import (
    Criterion,
    Outcome,
    above,
    at_least,
    at_most,
    below,
    between,
    covers,
    equals,
    is_true,
)
from validation.results_table import ResultsTable

__all__ = [
    "Criterion",
    "Outcome",
    "ResultsTable",
    "above",
    "at_least",
    "at_most",
    "below",
    "between",
    "covers",
    "equals",
    "is_true",
]
