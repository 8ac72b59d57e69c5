"""Whether the runs of a model agree on what it returns, and whether a gap may be a mistake."""

from __future__ import annotations

import math
import re
from collections.abc import Hashable, Iterable, Mapping

import numpy as np

from simmodels.experiments.measure_values import Labelled, Value, length_of, own_labels

_ELEMENT = re.compile(r"(.*)\[\d+\]", re.DOTALL)
_MOST_FURTHER_LABELS = 1000  # of a measure, beyond those of its longest run


class MeasureLengths:
    """The length of each measure in the runs so far, which is 0 for a single number."""

    def __init__(self) -> None:
        self._lengths: dict[str, int] = {}
        self._labels: dict[str, set[Hashable]] = {}  # of the measures that a run gave as a Series

    def clash(self, measures: Mapping[str, Value]) -> str:
        """Take in one run. If it does not fit the earlier ones, say how."""
        for name, value in measures.items():
            known = self._lengths.get(name)
            if known == 0 and type(value) is float:  # the usual case
                continue
            if (length := length_of(value)) is None:
                continue
            if length and known != 0 and (isinstance(value, Labelled) or name in self._labels):
                labels = self._labels.setdefault(name, set())
                labels.update(own_labels(value))
                known = self._lengths[name] = length = max(length, known or 0)
                if len(labels) > length + _MOST_FURTHER_LABELS:
                    return (
                        f"the Series {name!r} keeps bringing new labels, such as the numbers of "
                        "rows; to match its elements by position, return its to_numpy()"
                    )
            if length == known:
                continue
            if known is not None:
                return (
                    f"{name!r} is {_in_words(length)}, where another run gave {_in_words(known)}; "
                    "give every run the same length, with None for a missing element"
                )
            self._lengths[name] = length
            if (length or "[" in name) and (taken := self._taken_name()):
                return f"the name {taken!r} belongs to an element of an array; use another"
        return ""

    def _taken_name(self) -> str:
        for name in self._lengths:
            if (element := _ELEMENT.fullmatch(name)) and self._lengths.get(element[1]):
                return name
        return ""


def _in_words(length: int) -> str:
    return f"an array of {length}" if length else "a single number"


def gap_warning(subject: str, name: str, index: int) -> str:
    """The warning for NaN or an absent name, either of which a mistake can give."""
    return (
        f"{subject} left out {name!r} or gave NaN for it, first in replication {index}. Such runs "
        "count as missing, so the estimate is of the others only. If that is meant, return "
        f"{{{name!r}: None}}, or None for an element. If a Series leaves out its zeros, as "
        "value_counts() does, add reindex(labels, fill_value=0)"
    )


def has_nan(values: Iterable[Value], length: int) -> bool:
    """Whether any value, or element of one, is NaN, or an array lacks some of so many labels."""
    return any(
        len(value) < length or np.isnan(value).any()
        if isinstance(value, np.ndarray)
        else _is_nan(value)
        for value in (each.values if isinstance(each, Labelled) else each for each in values)
    )


def _is_nan(value: Value) -> bool:
    return isinstance(value, float) and math.isnan(value)
