"""`from_scipy`: telling SciPy's kinds of distribution apart, and choosing ours for each."""

from typing import Any

import numpy as np
import scipy

from variates.distributions.base import Distribution
from variates.distributions.discrete import Discrete
from variates.distributions.histogram import Histogram
from variates.distributions.scipy_adapter import SciPyContinuous, SciPyInteger
from variates.distributions.scipy_families import freeze, parameter_names, plain_parameter
from variates.errors import InputError
from variates.support import checks


def from_scipy(frozen: Any, /, **parameters: Any) -> Distribution:
    """Turn a univariate SciPy distribution into one of ours.

    A family that `scipy.stats` offers by name can be saved and parsed. Any other works in memory.

    Parameters
    ----------
    frozen : object or str
        A frozen distribution such as `scipy.stats.gamma(2)`, one of the newer kind such as
        `scipy.stats.Normal()`, or the name of a family in `scipy.stats`.
    **parameters
        With a name, the family's shapes, `loc` and `scale`.

    Returns
    -------
    Distribution
        The same distribution, with every method of ours.

    Raises
    ------
    InputError
        If SciPy has no such distribution, or its parameters are missing, invalid or arrays.

    Examples
    --------
    >>> import variates as v
    >>> v.from_scipy("gamma", a=2, scale=3).mean()
    6.0
    """
    stats = scipy.stats
    if isinstance(frozen, str):
        frozen = freeze(frozen, parameters)
    elif parameters:
        raise InputError("parameters go with a name, as in from_scipy('gamma', a=2)")
    if isinstance(frozen, stats.rv_continuous | stats.rv_discrete):
        if frozen.numargs:
            raise InputError(f"freeze it with its parameters first: {frozen.name}({frozen.shapes})")
        frozen = frozen()
    if isinstance(getattr(frozen, "dist", None), stats.rv_continuous | stats.rv_discrete):
        return _from_frozen(frozen)
    if hasattr(frozen, "iccdf") and not isinstance(frozen, type):
        is_discrete = any(kind.__name__ == "DiscreteDistribution" for kind in type(frozen).__mro__)
        return SciPyInteger(frozen) if is_discrete else SciPyContinuous(frozen)
    raise InputError(f"expected a univariate SciPy distribution, not {type(frozen).__name__}")


def _from_frozen(frozen: Any) -> Distribution:
    family = frozen.dist
    given = dict(zip(parameter_names(family), frozen.args, strict=False)) | frozen.kwds
    given = {
        name: plain_parameter(name, given[name])
        for name in parameter_names(family)
        if name in given
    }
    # Our own shift and scale keep atoms exact, whatever the location.
    offset, factor = given.pop("loc", 0), given.pop("scale", 1)
    standard: Distribution
    if hasattr(family, "xk"):
        standard = Discrete(family.xk, family.pk)
    elif isinstance(family, scipy.stats.rv_histogram):
        # SciPy has no public way to read the bins back. Its densities are padded with a 0 each end.
        standard = Histogram(family._hbins, family._hpdf[1:-1] * np.diff(family._hbins))
    else:
        wrapper = SciPyInteger if isinstance(family, scipy.stats.rv_discrete) else SciPyContinuous
        standard = wrapper(family.name, **given) if _is_stock(family) else wrapper(family(**given))
    return standard.scale(checks.positive("scale", factor)).shift(checks.real("loc", offset))


def _is_stock(family: Any) -> bool:
    """Its name finds it in `scipy.stats`, with the same meaning: `levy_stable` has two."""
    stock = vars(scipy.stats).get(family.name)
    meanings = {getattr(each, "parameterization", None) for each in (family, stock)}
    return type(family) is type(stock) and len(meanings) == 1
