"""From data or moments to a distribution."""

from variates.fitting.moments import fit_moments
from variates.fitting.observations import Observations
from variates.fitting.result import Fit

__all__ = ["Fit", "Observations", "fit_moments"]
