"""A column that is worked out from others, as in "0.0002*context + 0.03*generated"."""

import re
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from variates.errors import InputError
from variates.io.reading.columns import Converters
from variates.io.reading.records import Field, Records
from variates.io.reading.tables import Column, TextTable
from variates.support.arrays import Floats

_PLUS = re.compile(r"(?<![\d.][eE])\+")  # not that of 1e+3
_FACTOR = re.compile(r"(?:^|([*/]))([^*/]*)")
_NUMBER = re.compile(r"(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


class Factor(NamedTuple):
    """A number or a column, by which a term is multiplied or else divided."""

    value: float | Column
    divides: bool


def terms_in(table: TextTable, text: str | int | None) -> list[list[Factor]]:
    """Those of a sum of products. There are none if the text names a column, or has no * or /."""
    if not isinstance(text, str) or not re.search("[*/]", text):
        return []
    with suppress(InputError):
        table.column(text)
        return []

    def factor(sign: str, word: str) -> Factor:
        return Factor(float(word) if _NUMBER.fullmatch(word) else table.column(word), sign == "/")

    terms = [
        [factor(sign, word.strip()) for sign, word in _FACTOR.findall(term)]
        for term in _PLUS.split(text)
    ]
    if not _columns(terms):
        raise InputError(f"{text!r} names no column of {table.name}; write it like 0.5*NAME")
    return terms


def read(
    records: Records, converters: Converters, terms: list[list[Factor]], filters: list[Field]
) -> Floats:
    """The value in each row that has all the columns."""
    fields = {f"column {c}": converters.numbers(c) for c in _columns(terms)}
    records.read(fields, filters, optional=())
    total = np.zeros(records.lines.size)
    with np.errstate(all="ignore"):
        for term in terms:
            product = np.ones_like(total)
            for value, divides in term:
                number = value if isinstance(value, float) else records.arrays[f"column {value}"]
                product = product / number if divides else product * number
            total += product
    records.arrays = {"values": total}
    records.require(np.isfinite(total), "the formula has no finite value")
    return records.arrays["values"]


def _columns(terms: list[list[Factor]]) -> list[Column]:
    return [value for term in terms for value, _ in term if not isinstance(value, float)]
