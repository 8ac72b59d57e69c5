"""Replications of any model, output analysis, and variance reduction."""

from simmodels.experiments.comparison import Comparison, Difference, compare
from simmodels.experiments.estimates import Estimate
from simmodels.experiments.experiment import Interrupted, ReplicationError
from simmodels.experiments.output_analysis import SteadyState, mser, steady_state
from simmodels.experiments.point_sets import LatinHypercube, Sobol
from simmodels.experiments.replication import replicate
from simmodels.experiments.replication_results import Replications
from simmodels.experiments.studies import Study, StudyRow, study
from simmodels.experiments.techniques import Antithetic, Companion, InputControls

__all__ = [
    "Antithetic",
    "Companion",
    "Comparison",
    "Difference",
    "Estimate",
    "InputControls",
    "Interrupted",
    "LatinHypercube",
    "ReplicationError",
    "Replications",
    "Sobol",
    "SteadyState",
    "Study",
    "StudyRow",
    "compare",
    "mser",
    "replicate",
    "steady_state",
    "study",
]
