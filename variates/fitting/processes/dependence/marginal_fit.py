"""The marginal of a series or of a column."""

import warnings
from typing import Any

from variates.data.observations import Observations
from variates.distributions import Distribution
from variates.errors import VariatesWarning
from variates.fitting.data_fit import fit
from variates.fitting.result import Fit


def fit_marginal(sample: Observations, model: Any) -> Fit:
    """What `fit` finds, with its warnings kept but not issued. A finished model is used as is."""
    if isinstance(model, Fit):
        return model
    if isinstance(model, Distribution):
        name = type(model).__name__
        return Fit(distribution=model, name=name, parameter_count=0, data=sample, reason="Given.")
    with warnings.catch_warnings(action="ignore", category=VariatesWarning):
        return fit(sample, model=model)
