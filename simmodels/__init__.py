"""Queueing models: theory, SimPy simulation, and experiments that compare the two."""
# ruff: noqa: F403

from simmodels.analytic import *
from simmodels.experiments import *
from simmodels.inventory import *
from simmodels.queue import *
from simmodels.simulation import *
from simmodels.traffic_light import *
