"""Reading a distribution from text such as `Gamma(shape=2, scale=1).shift(5)`.

The grammar is that of `repr`. A small recursive parser reads it, so no text is ever run as code:

    value = number ["/" number] | string | "[" values "]" | call ("." call)*
    call  = name "(" arguments ")"
"""

import re
from typing import Any

from variates.distributions import Deterministic, Distribution
from variates.errors import InputError
from variates.io.models import catalogue

LONGEST_EXPRESSION = 100_000_000

_NUMBER = re.compile(r"\s*([-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|inf\b))", re.ASCII)
_STRING = re.compile(r"""\s*(['"])(\w*)\1""")
_NAME = re.compile(r"\s*(?:(?:v|variates)\.)?([A-Za-z_]\w*)")
_KEYWORD = re.compile(r"\s*([A-Za-z_]\w*)\s*=")
_SIGNS = {sign: re.compile(rf"\s*{re.escape(sign)}") for sign in "()[],./"}
_END = re.compile(r"\s*\Z")


def parse(text: str) -> Distribution:
    """Read an expression, so that `parse(repr(d)) == d`. A bare number is a constant."""
    if not isinstance(text, str):
        raise InputError(f"an expression must be a string, not {type(text).__name__}")
    if len(text) > LONGEST_EXPRESSION:
        raise InputError(f"an expression may have at most {LONGEST_EXPRESSION:,} characters")
    reader = _Reader(text)
    value = reader.value(depth=0)
    reader.require(_END, "the end")
    if isinstance(value, int | float):
        return Deterministic(value)
    if not isinstance(value, Distribution):
        raise InputError("expected a number or a distribution, such as Exponential(mean=2)")
    return value


class _Reader:
    def __init__(self, text: str) -> None:
        self.text, self.at = text, 0

    def take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if found := pattern.match(self.text, self.at):
            self.at = found.end()
        return found

    def require(self, pattern: re.Pattern[str], expected: str) -> re.Match[str]:
        if found := self.take(pattern):
            return found
        rest = self.text[self.at : self.at + 20].strip()
        raise InputError(
            f"expected {expected} at character {self.at + 1} of the expression, but found "
            f"{repr(rest) if rest else 'its end'}; the form is Exponential(mean=2)"
        )

    def value(self, depth: int) -> Any:
        if depth > 2 * catalogue.MOST_NESTING + 2:  # a mixture nests a call and a list
            raise InputError(f"an expression may nest at most {catalogue.MOST_NESTING} deep")
        if number := self.take(_NUMBER):
            return self.number(number[1])
        if string := self.take(_STRING):
            return string[2]
        for opening, closing in ("[]", "()"):
            if self.take(_SIGNS[opening]):
                return self.items(closing, depth, keywords=None)
        family = self.require(_NAME, "a number, a list or a distribution")[1]
        value = catalogue.build(family, *self.arguments(depth))
        for _ in range(catalogue.MOST_NESTING):
            if not self.take(_SIGNS["."]):
                return value
            method = self.require(_NAME, "shift, scale or truncate")[1]
            value = catalogue.apply(value, method, *self.arguments(depth))
        raise InputError(f"an expression may chain fewer than {catalogue.MOST_NESTING} methods")

    def number(self, digits: str) -> int | float:
        number = (
            int(digits) if len(digits) < 30 and digits.lstrip("+-").isdigit() else float(digits)
        )
        if not self.take(_SIGNS["/"]):
            return number
        if not (divisor := float(self.require(_NUMBER, "a divisor")[1])):
            raise InputError(f"the expression divides by zero at character {self.at}")
        return number / divisor

    def arguments(self, depth: int) -> tuple[list[Any], dict[str, Any]]:
        self.require(_SIGNS["("], "'('")
        keywords: dict[str, Any] = {}
        return self.items(")", depth, keywords), keywords

    def items(self, closing: str, depth: int, keywords: dict[str, Any] | None) -> list[Any]:
        """The values up to `closing`. Named ones go into `keywords`, if that is given."""
        items = []
        while not self.take(_SIGNS[closing]):
            if keywords is not None and (keyword := self.take(_KEYWORD)):
                if keyword[1] in keywords:
                    raise InputError(f"the expression gives {keyword[1]} twice")
                keywords[keyword[1]] = self.value(depth + 1)
            else:
                items.append(self.value(depth + 1))
            if not self.take(_SIGNS[","]):
                self.require(_SIGNS[closing], f"',' or '{closing}'")
                break
        return items
