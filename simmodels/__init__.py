"""Queueing models: theory, SimPy simulation, and experiments that compare the two."""
# ruff: noqa: F403

from simmodels.analytic import *
from simmodels.experiments import *
from simmodels.simulation import *

try:
    from simmodels.queue import *
except ModuleNotFoundError:
    pass
