"""Intervals that allow for the uncertainty of fitted inputs."""

from simmodels.experiments.input_uncertainty.effort import Needs
from simmodels.experiments.input_uncertainty.uncertainty_function import uncertainty
from simmodels.experiments.input_uncertainty.uncertainty_result import Uncertainty

__all__ = ["Needs", "Uncertainty", "uncertainty"]
