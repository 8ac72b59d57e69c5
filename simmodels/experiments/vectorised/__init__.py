"""Monte Carlo studies of functions that take arrays."""

from simmodels.experiments.vectorised.monte_carlo_function import monte_carlo
from simmodels.experiments.vectorised.monte_carlo_results import MonteCarlo
from simmodels.experiments.vectorised.sensitivity_results import Sensitivity

__all__ = ["MonteCarlo", "Sensitivity", "monte_carlo"]
