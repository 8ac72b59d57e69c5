"""What a run may give for a measure: a number, an array, a ratio of totals, or nothing.

All four are one thing to the estimates. A number x is the ratio x / 1, nothing is 0 / 0, and an
array is taken element by element. So a missing run carries no weight, in a pair or set too.
The elements of a pandas Series are matched from run to run by their labels.
"""

from __future__ import annotations

import itertools
import math
import reprlib
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

import variates as v
from variates.support import checks
from variates.support.arrays import Floats, numbers

_NUMERIC_KINDS = "biuf"  # NumPy's codes for booleans, integers and floats


@dataclass(frozen=True)
class Ratio:
    """A measure that is one total over another, such as all the waiting over all the customers.

    The estimate is the sum of all the runs' numerators over the sum of their denominators, with an
    interval by the jackknife. The mean of the runs' own ratios would give a quiet day the weight
    of a busy one. ``Ratio(0, 0)`` counts as a missing run.

    Parameters
    ----------
    numerator : float or array_like
        One run's total, or an array of them, such as one for each hour.
    denominator : float or array_like
        The total to divide by, which is not negative. Two pandas Series are matched by label.

    Raises
    ------
    InputError
        If a total is not finite, the denominator is negative, or two arrays differ in length.

    Examples
    --------
    >>> import simmodels as sm
    >>> import variates as v
    >>> def day(streams):
    ...     orders = int(v.Poisson(mean=3).sample(1, streams["orders"])[0])
    ...     sales = v.Exponential(mean=20).sample(orders, streams["sales"]).sum()
    ...     return sm.Ratio(sales, orders)
    >>> 20 in sm.replicate(day, 500, seed=1).estimate
    True
    """

    numerator: float | Floats
    denominator: float | Floats

    def __post_init__(self) -> None:
        numerator = _total("a ratio's numerator", self.numerator)
        denominator = _total("a ratio's denominator", self.denominator)
        if not (isinstance(numerator, float) and isinstance(denominator, float)):
            numerator, denominator = self._by_label(numerator, denominator)
        if isinstance(numerator, float) and isinstance(denominator, float):
            least = denominator
        else:
            lengths = {len(x) for x in (numerator, denominator) if not isinstance(x, float)}
            if len(lengths) > 1:
                raise v.InputError(f"a ratio's arrays must have one length, not {sorted(lengths)}")
            numerator, denominator = np.broadcast_arrays(numerator, denominator)
            least = denominator.min()
        if least < 0:
            raise v.InputError(f"a ratio's denominator must not be negative, but is {least:g}")
        vars(self).update(numerator=numerator, denominator=denominator)

    def _by_label(self, numerator: Any, denominator: Any) -> tuple[Any, Any]:
        """Notes the labels of any Series. A total that one of two lacks is 0."""
        tops, bottoms = _labels_of(self.numerator), _labels_of(self.denominator)
        if tops and bottoms and tops != bottoms:
            vars(self)["_labels"] = labels = tuple(dict.fromkeys(tops + bottoms))
            return _spread(numerator, tops, labels, 0.0), _spread(denominator, bottoms, labels, 0.0)
        if tops or bottoms:
            vars(self)["_labels"] = tops or bottoms
        return numerator, denominator


@dataclass(frozen=True)
class Labelled:
    """An array or a ratio of arrays, with a label for each element."""

    labels: tuple[Hashable, ...]
    values: Floats | Ratio


def _labels_of(given: Any) -> tuple[Hashable, ...]:
    """Those of a Series, unless they merely count its elements, or repeat and so name none."""
    index = getattr(given, "index", None)
    if index is None or not getattr(index, "is_unique", False):
        return ()
    # NaN is no key, since it differs from itself.
    labels = tuple("nan" if str(label) in ("nan", "NaT", "<NA>") else label for label in index)
    return () if labels == tuple(range(len(labels))) else labels


def _spread(
    values: Floats, own: Sequence[Hashable], labels: Sequence[Hashable], gap: float
) -> Floats:
    """The values of the `own` labels, in the order of all the labels."""
    by_label = dict(zip(own, values.tolist(), strict=True))
    return np.array([by_label.get(label, gap) for label in labels])


def _total(name: str, given: Any) -> float | Floats:
    if type(given) is float and math.isfinite(given):  # short runs would feel the full check
        return given
    if _is_array(given):
        return checks.vector(name, given)
    return float(given) if isinstance(given, bool | np.bool_) else checks.real(name, given)


def _is_array(given: Any) -> bool:
    return isinstance(given, list | tuple) or getattr(given, "ndim", 0) > 0


Value: TypeAlias = float | Floats | Ratio | Labelled

NOTHING = Ratio(0.0, 0.0)


def as_value(name: str, given: Any) -> Value:
    """A measure as a model gave it, checked. True and False count as 1 and 0."""
    if isinstance(given, Ratio):
        return Labelled(labels, given) if (labels := vars(given).get("_labels")) else given
    if given is None or given is np.ma.masked:
        return NOTHING
    if _is_array(given):
        if hasattr(given, "iloc") and not len(given):  # as the counts of nothing are
            return math.nan
        array = _as_array(name, given)
        return Labelled(labels, array) if (labels := _labels_of(given)) else array
    if isinstance(given, float | np.floating) and math.isnan(given):
        return math.nan
    return _total(name, given)


def _as_array(name: str, given: Any) -> Floats | Ratio:
    if getattr(given, "ndim", 1) != 1 or not len(given):
        raise v.InputError(
            f"{name} must be a number or a flat array of some, not {reprlib.repr(given)}"
        )
    if isinstance(given, list) and set(map(type, given)) <= {float, int}:
        given = numbers(name, given)
    kind = getattr(getattr(given, "dtype", None), "kind", "O")
    if kind in _NUMERIC_KINDS and not isinstance(given, np.ma.MaskedArray):
        array = np.array(given, float)  # the model may fill the same array in its next run
        if np.isinf(array).any():
            raise v.InputError(f"{name} must be finite, not {reprlib.repr(array.tolist())}")
        return array
    items = [as_value(f"an element of {name}", item) for item in given]
    if any(map(length_of, items)):
        raise v.InputError(f"{name} must be a flat array, not {reprlib.repr(given)}")
    if not any(isinstance(item, Ratio) for item in items):
        return np.array(items)
    return Ratio(*totals_of(items))


def length_of(value: Value) -> int | None:
    """How many elements it has: 0 for a single number, and None if it is missing and so may fit."""
    if isinstance(value, Labelled):
        return len(value.labels)
    if isinstance(value, Ratio):
        if isinstance(value.numerator, float):
            return 0 if value.numerator or value.denominator else None
        return len(value.numerator)
    if isinstance(value, np.ndarray):
        return len(value)
    return None if isinstance(value, float) and math.isnan(value) else 0


def labels_in(values: Sequence[Value]) -> tuple[Hashable, ...]:
    """All their labels, in the order first seen, if any has some. A plain array's are 0, 1, ..."""
    if Labelled not in set(map(type, values)):
        return ()
    return tuple(dict.fromkeys(itertools.chain.from_iterable(map(own_labels, values))))


def own_labels(value: Value) -> Sequence[Hashable]:
    """The labels of its elements."""
    return value.labels if isinstance(value, Labelled) else range(length_of(value) or 0)


def aligned(values: Sequence[Value], labels: Sequence[Hashable]) -> Sequence[Value]:
    """The values with an element for each label, which is missing where one lacks it."""
    return [_aligned(value, labels) for value in values] if labels else values


def _aligned(value: Value, labels: Sequence[Hashable]) -> Value:
    own = own_labels(value)
    bare: Any = value.values if isinstance(value, Labelled) else value
    if not own or own == labels:
        return bare
    if isinstance(bare, np.ndarray):
        return _spread(bare, own, labels, math.nan)
    return Ratio(*(_spread(part, own, labels, 0.0) for part in (bare.numerator, bare.denominator)))


def totals_of(values: Sequence[Value]) -> tuple[Floats, Floats]:
    """The numerators and the denominators of values of one length, with a row for each."""
    tops: list[Any] = [value.numerator if isinstance(value, Ratio) else value for value in values]
    bottoms = [value.denominator if isinstance(value, Ratio) else 1.0 for value in values]
    length = next((len(top) for top in tops if isinstance(top, np.ndarray)), 0)
    numerators = _rows(tops, length)
    denominators = _rows(bottoms, length)
    is_missing = np.isnan(numerators)
    numerators[is_missing] = 0.0
    denominators[is_missing] = 0.0
    return numerators, denominators


def _rows(items: Sequence[float | Floats], length: int) -> Floats:
    """A row for each item. Among arrays, a single number stands for every element."""
    if not length:
        return np.array(items, float)
    rows = np.empty((len(items), length))
    for row, item in enumerate(items):
        rows[row] = item
    return rows


def mean_of(values: Sequence[Value]) -> Value:
    """One value that stands for those of a pair or set of runs."""
    count = len(values)
    plain: Sequence[Any] = values
    kinds = set(map(type, values))
    if kinds == {float} and not math.isnan(total := math.fsum(plain)):
        return total / count
    if Labelled in kinds:
        labels = labels_in(values)
        mean: Any = mean_of(aligned(values, labels))
        return Labelled(labels, mean)
    if kinds == {np.ndarray} and not np.isnan(totals := sum(plain)).any():
        return totals / count
    numerators, denominators = totals_of(values)
    if numerators.ndim == 1:
        return Ratio(math.fsum(numerators) / count, math.fsum(denominators) / count)
    return Ratio(numerators.mean(axis=0), denominators.mean(axis=0))
