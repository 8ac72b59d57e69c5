"""Replications of any model, output analysis, and variance reduction."""

from simmodels.experiments import choice, input_uncertainty, vectorised
from simmodels.experiments.choice import *
from simmodels.experiments.estimates import Estimate
from simmodels.experiments.experiment import Interrupted, ReplicationError
from simmodels.experiments.input_uncertainty import *
from simmodels.experiments.measure_values import Ratio
from simmodels.experiments.output_analysis import SteadyState, mser, steady_state
from simmodels.experiments.point_sets import LatinHypercube, Sobol
from simmodels.experiments.replication import replicate
from simmodels.experiments.replication_results import Replications
from simmodels.experiments.studies import study
from simmodels.experiments.study_results import Study, StudyRow
from simmodels.experiments.techniques import Antithetic, Companion, InputControls
from simmodels.experiments.vectorised import *

__all__ = [
    "Antithetic",
    "Companion",
    "Estimate",
    "InputControls",
    "Interrupted",
    "LatinHypercube",
    "Ratio",
    "ReplicationError",
    "Replications",
    "Sobol",
    "SteadyState",
    "Study",
    "StudyRow",
    "mser",
    "replicate",
    "steady_state",
    "study",
]
__all__ += choice.__all__
__all__ += input_uncertainty.__all__
__all__ += vectorised.__all__
