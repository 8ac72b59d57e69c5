"""Finding SciPy's families by name, and reading their parameters."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import scipy

from variates.distributions.integer import LARGEST
from variates.errors import InputError
from variates.support import checks


def stock_family(name: str) -> Any:
    """The family of this name in `scipy.stats`."""
    family = vars(scipy.stats).get(name)
    if not isinstance(family, scipy.stats.rv_continuous | scipy.stats.rv_discrete):
        raise InputError(f"scipy.stats has no distribution named {name!r}")
    return family


def freeze(name: str, parameters: dict[str, Any]) -> Any:
    """The family of this name in `scipy.stats`, frozen with these parameters."""
    family = stock_family(name)
    with checking_parameters(family):
        return family(**{key: plain_parameter(key, value) for key, value in parameters.items()})


@contextmanager
def checking_parameters(family: Any) -> Iterator[None]:
    """Turn SciPy's complaint about the parameters into one that lists them."""
    try:
        with np.errstate(all="ignore"):
            yield
    except (TypeError, ArithmeticError):
        names = ", ".join(parameter_names(family))
        raise InputError(f"{family.name} takes these parameters: {names}") from None


def plain_parameter(name: str, value: Any) -> Any:
    """A parameter as an int, a float or a read-only vector, so that it compares and prints."""
    if isinstance(value, list | tuple) or np.ndim(value):
        return checks.vector(name, value)
    number = checks.real(name, value, infinite=True)
    return int(number) if number.is_integer() and abs(number) < LARGEST else number


def shape_names(family: Any) -> list[str]:
    """A SciPy family's parameters, but for its location and scale."""
    return family.shapes.replace(",", " ").split() if family.shapes else []


def parameter_names(family: Any) -> list[str]:
    """A SciPy family's parameters, in the order in which it takes them."""
    shapes = shape_names(family)
    if isinstance(family, scipy.stats.rv_discrete):
        return [*shapes, "loc"]
    return [*shapes, "loc", "scale"]


def restore_normals(distribution: Any) -> None:
    """Undo what unpickling does to each normal within one of SciPy's newer distributions.

    It comes back with its parameters, but as a standard normal, which ignores them.
    """
    state = getattr(distribution, "__dict__", {})
    if type(distribution) is type(scipy.stats.Normal()) and state.get("_parameters"):
        distribution.__class__ = scipy.stats.Normal
    for value in state.values():
        for part in value if isinstance(value, list | tuple) else [value]:
            if hasattr(part, "iccdf"):
                restore_normals(part)
