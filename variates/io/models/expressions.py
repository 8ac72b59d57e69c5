"""Reading a model from text such as `Gamma(shape=2, scale=1).shift(5)`.

The grammar is that of `repr`. A recursive-descent parser reads it, so no text is run as code:

    value    = number ["/" number] | string | "True" | "False" | "None"
             | "[" value, ... "]" | "(" value, ... ")" | "{" string ":" value, ... "}"
             | call ("." call)*
    call     = name "(" argument, ... ")"
    argument = [name "="] value
"""

import ast
import re
from collections.abc import Iterator
from typing import Any

from variates.distributions import Deterministic
from variates.distributions.value import Value
from variates.errors import InputError
from variates.io.models import catalogue

LONGEST_EXPRESSION = 100_000_000  # room for an Empirical of five million values

_DEEPEST = 2 * catalogue.MOST_NESTING + 2  # a call and a list for each mixture, and then a matrix
_LONGEST_INTEGER = 30  # longer runs of digits become floats, since int() refuses very long ones
_QUOTED_CHARACTERS = 20  # of the text at a mistake

_NUMBER = re.compile(
    r"""\s* ( [-+]? (?:
        (?: \d+ \.? \d* | \.\d+ ) (?: [eE] [-+]? \d+ )?     # 2  2.  .5  1e-3
        | inf\b
    ))""",
    re.ASCII | re.VERBOSE,
)
_ESCAPE = r"""\\ (?: [\\'"nrt] | x[0-9a-f]{2} | u[0-9a-f]{4} | U00(?:0[0-9a-f]|10)[0-9a-f]{4} )"""
_UNPRINTABLE = r"\x00-\x1f\ud800-\udfff"
_STRING = re.compile(
    rf"""\s* (                                              # as `repr` writes it
          ' (?: [^'\\{_UNPRINTABLE}] | {_ESCAPE} )*+ '      # 'front desk'
        | " (?: [^"\\{_UNPRINTABLE}] | {_ESCAPE} )*+ "      # "nurse's round"
    )""",
    re.VERBOSE,
)
_CONSTANTS = {"True": True, "False": False, "None": None}
_CONSTANT = re.compile(rf"\s*({'|'.join(_CONSTANTS)})\b")
_NAME = re.compile(r"\s*(?:(?:v|variates)\.)?([A-Za-z_]\w*)")  # Gamma, or v.Gamma as in a program
_KEYWORD = re.compile(r"\s*([A-Za-z_]\w*)\s*=")  # shape=
_PUNCTUATION = {mark: re.compile(rf"\s*{re.escape(mark)}") for mark in "()[]{},.:/"}
_END = re.compile(r"\s*\Z")


def parse(text: str) -> Any:
    """Read a model from its expression, so that ``parse(repr(d)) == d``.

    The text is never run as code: it can only name the library's own models.

    Parameters
    ----------
    text : str
        A constructor's call, which ``.scale()``, ``.shift()``, ``.truncate()``, ``.reflect()``
        and ``.round()`` may follow. Numbers may be fractions such as ``1/3``. A bare number is a
        constant.

    Returns
    -------
    Distribution, ArrivalProcess, Series or Joint
        The model that the text describes.

    Raises
    ------
    InputError
        If the text is no such expression, or a parameter is out of range.

    Examples
    --------
    >>> import variates as v
    >>> v.parse("Gamma(shape=2, scale=1/2).shift(5)").mean()
    6.0
    >>> v.parse("10") == v.Deterministic(10)
    True
    """
    if not isinstance(text, str):
        raise InputError(f"an expression must be a string, not {type(text).__name__}")
    if len(text) > LONGEST_EXPRESSION:
        raise InputError(f"an expression may have at most {LONGEST_EXPRESSION:,} characters")
    parser = _Parser(text)
    value = parser.value(depth=0)
    parser.expect(_END, "the end")
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Deterministic(value)
    if not isinstance(value, Value):
        raise InputError("expected a number or a distribution, such as Exponential(mean=2)")
    return value


class _Parser:
    """A position in the text, and a method for each rule of the grammar."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.position = 0

    def accept(self, token: re.Pattern[str]) -> re.Match[str] | None:
        """Step over the token, if it comes next."""
        if found := token.match(self.text, self.position):
            self.position = found.end()
        return found

    def expect(self, token: re.Pattern[str], description: str) -> re.Match[str]:
        """Step over the token, which must come next."""
        if found := self.accept(token):
            return found
        rest = self.text[self.position : self.position + _QUOTED_CHARACTERS].strip()
        raise InputError(
            f"expected {description} at character {self.position + 1} of the expression, but "
            f"found {repr(rest) if rest else 'its end'}; the form is Exponential(mean=2)"
        )

    def entries(self, closing: str) -> Iterator[None]:
        """Pause at each entry of a comma-separated list, for the caller to read it."""
        while not self.accept(_PUNCTUATION[closing]):
            yield
            if not self.accept(_PUNCTUATION[","]):
                self.expect(_PUNCTUATION[closing], f"',' or '{closing}'")
                return

    def value(self, depth: int) -> Any:
        if depth > _DEEPEST:
            raise InputError(f"an expression may nest at most {catalogue.MOST_NESTING} deep")
        if number := self.accept(_NUMBER):
            return self.fraction(number[1])
        if string := self.accept(_STRING):
            return ast.literal_eval(string[1])
        if constant := self.accept(_CONSTANT):
            return _CONSTANTS[constant[1]]
        for opening, closing in ("[]", "()"):
            if self.accept(_PUNCTUATION[opening]):
                return [self.value(depth + 1) for _ in self.entries(closing)]
        if self.accept(_PUNCTUATION["{"]):
            return self.dictionary(depth)
        return self.calls(depth)

    def fraction(self, numerator: str) -> int | float:
        is_integer = len(numerator) < _LONGEST_INTEGER and numerator.lstrip("+-").isdigit()
        number = int(numerator) if is_integer else float(numerator)
        if not self.accept(_PUNCTUATION["/"]):
            return number
        divisor = float(self.expect(_NUMBER, "a divisor")[1])
        if divisor == 0:
            raise InputError(f"the expression divides by zero at character {self.position}")
        return number / divisor

    def dictionary(self, depth: int) -> dict[str, Any]:
        items: dict[str, Any] = {}
        for _ in self.entries("}"):
            name = ast.literal_eval(self.expect(_STRING, "a name in quotes")[1])
            self.expect(_PUNCTUATION[":"], "':'")
            self.named_value(items, name, depth)
        return items

    def calls(self, depth: int) -> Value:
        """A constructor's call, and the methods that are chained to it."""
        family = self.expect(_NAME, "a number, a list or a distribution")[1]
        value = catalogue.build(family, *self.arguments(depth))
        for _ in range(catalogue.MOST_NESTING):
            if not self.accept(_PUNCTUATION["."]):
                return value
            method = self.expect(_NAME, "a method such as shift")[1]
            value = catalogue.apply(value, method, *self.arguments(depth))
        raise InputError(f"an expression may chain fewer than {catalogue.MOST_NESTING} methods")

    def arguments(self, depth: int) -> tuple[list[Any], dict[str, Any]]:
        self.expect(_PUNCTUATION["("], "'('")
        positional = []
        keywords: dict[str, Any] = {}
        for _ in self.entries(")"):
            if keyword := self.accept(_KEYWORD):
                self.named_value(keywords, keyword[1], depth)
            else:
                positional.append(self.value(depth + 1))
        return positional, keywords

    def named_value(self, items: dict[str, Any], name: str, depth: int) -> None:
        """Read a value into `items`, under a name that must be new."""
        if name in items:
            raise InputError(f"the expression gives {name} twice")
        items[name] = self.value(depth + 1)
