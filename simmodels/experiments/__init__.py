"""Replications of any model, output analysis, and variance reduction."""

from simmodels.experiments.choice.comparison import compare
from simmodels.experiments.choice.comparison_results import Comparison, Difference
from simmodels.experiments.choice.selection import select
from simmodels.experiments.choice.selection_results import RankedScenario, Selection
from simmodels.experiments.estimates import Estimate
from simmodels.experiments.input_uncertainty.effort import Needs
from simmodels.experiments.input_uncertainty.results import Uncertainty
from simmodels.experiments.input_uncertainty.uncertainty import uncertainty
from simmodels.experiments.loop import Interrupted, ReplicationError
from simmodels.experiments.measure_values import Ratio
from simmodels.experiments.output_analysis import SteadyState, mser, steady_state
from simmodels.experiments.point_sets import LatinHypercube, Sobol
from simmodels.experiments.replication import replicate
from simmodels.experiments.replication_results import Replications
from simmodels.experiments.studies import Study, StudyRow, study
from simmodels.experiments.techniques import Antithetic, Companion, InputControls
from simmodels.experiments.vectorised.monte_carlo import monte_carlo
from simmodels.experiments.vectorised.results import MonteCarlo
from simmodels.experiments.vectorised.sensitivity_results import Sensitivity

__all__ = [
    "Antithetic",
    "Companion",
    "Comparison",
    "Difference",
    "Estimate",
    "InputControls",
    "Interrupted",
    "LatinHypercube",
    "MonteCarlo",
    "Needs",
    "RankedScenario",
    "Ratio",
    "ReplicationError",
    "Replications",
    "Selection",
    "Sensitivity",
    "Sobol",
    "SteadyState",
    "Study",
    "StudyRow",
    "Uncertainty",
    "compare",
    "monte_carlo",
    "mser",
    "replicate",
    "select",
    "steady_state",
    "study",
    "uncertainty",
]
