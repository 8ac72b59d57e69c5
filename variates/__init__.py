"""Simulation input: fit a distribution, and turn it into an inverse-transform generator."""
# ruff: noqa: F403

from variates.distributions import *
from variates.errors import ConvergenceError as ConvergenceError
from variates.errors import InputError as InputError
from variates.errors import VariatesError as VariatesError
from variates.errors import VariatesWarning as VariatesWarning
from variates.fitting import *
from variates.fitting.phases import *
from variates.io import *
from variates.io.expressions import parse as parse
from variates.io.model_files import load as load
from variates.sampling import *


__version__ = "0.1.0"
