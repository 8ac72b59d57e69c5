"""Replications of any model, output analysis, and variance reduction."""

from simmodels.experiments.comparison import Comparison, Difference, compare
from simmodels.experiments.estimates import Estimate
from simmodels.experiments.experiment import Interrupted, ReplicationError
from simmodels.experiments.point_sets import LatinHypercube, Sobol
from simmodels.experiments.queues import Simulation
from simmodels.experiments.replication import replicate
from simmodels.experiments.results import Replications
from simmodels.experiments.series import SteadyState, mser, steady_state
from simmodels.experiments.studies import Study, StudyRow, study
from simmodels.experiments.techniques import Antithetic, Companion, InputControls
from simmodels.experiments.validation import Check, Validation

__all__ = [
    "Antithetic",
    "Check",
    "Companion",
    "Comparison",
    "Difference",
    "Estimate",
    "InputControls",
    "Interrupted",
    "LatinHypercube",
    "ReplicationError",
    "Replications",
    "Simulation",
    "Sobol",
    "SteadyState",
    "Study",
    "StudyRow",
    "Validation",
    "compare",
    "mser",
    "replicate",
    "steady_state",
    "study",
]
