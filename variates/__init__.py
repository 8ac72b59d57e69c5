"""Simulation input: fit a distribution, and turn it into an inverse-transform generator.

    import variates as v

    model = v.fit(data).distribution
    service = model.generator(v.Streams(seed=1)["service"])
    yield env.timeout(service.draw())

The names in `__all__` are the public ones. Each subpackage lists its own share of them, and the
modules that hold them may change.
"""

from variates import data, distributions, fitting, io, processes, sampling
from variates.data import *
from variates.distributions import *
from variates.errors import (
    ConvergenceError,
    DataWarning,
    FitWarning,
    InputError,
    ModelWarning,
    NumericalWarning,
    PrecisionWarning,
    VariatesError,
    VariatesWarning,
)
from variates.fitting import *
from variates.io import *
from variates.processes import *
from variates.sampling import *
from variates.support import signatures as _signatures

__version__ = "0.2.0"

__all__ = ["ConvergenceError", "InputError", "VariatesError", "VariatesWarning"]
__all__ += ["DataWarning", "FitWarning", "ModelWarning", "NumericalWarning", "PrecisionWarning"]
__all__ += distributions.__all__
__all__ += processes.__all__
__all__ += sampling.__all__
__all__ += data.__all__
__all__ += fitting.__all__
__all__ += io.__all__

_signatures.hide_private_parameters(globals()[name] for name in __all__)
