"""A distribution has no arithmetic operators, since X + X need not be 2X. These say what to use."""

from numbers import Real
from typing import Any

from variates.errors import InputError
from variates.support.time_values import refuse_times

_METHODS = "a distribution has no arithmetic; use its shift(offset), scale(factor) and reflect()"


class NoArithmetic:
    """A mixin that adds the remedy to the `TypeError` of an operator."""

    def _refuse(self, other: Any) -> Any:
        if isinstance(other, NoArithmetic):
            raise TypeError("distributions have no arithmetic; draw from each, and combine those")
        try:
            refuse_times("each", other)
        except InputError as error:
            raise TypeError(f"{_METHODS}; {error}") from None
        if isinstance(other, Real):
            raise TypeError(_METHODS)
        return NotImplemented  # the other may know how

    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __truediv__ = _refuse
