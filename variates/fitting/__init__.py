"""From data or moments to a distribution."""

from variates.fitting.data_fit import fit
from variates.fitting.diagnostics.confidence_interval import ConfidenceInterval
from variates.fitting.diagnostics.fit_intervals import FitIntervals
from variates.fitting.moments import fit_moments
from variates.fitting.optimisation.genetic import GeneticSearch
from variates.fitting.phase_type import (
    Match,
    ShapeFit,
    fit_erlang_mixture,
    fit_phase_type,
    minimal_order,
)
from variates.fitting.processes.arrival_fit import fit_arrivals
from variates.fitting.processes.arrival_result import ArrivalFit
from variates.fitting.processes.dependence.joint_fit import JointFit, fit_joint
from variates.fitting.processes.dependence.series_fit import SeriesFit, fit_series
from variates.fitting.quantiles import fit_quantiles
from variates.fitting.result import Fit
from variates.fitting.structures.components import Component, Free

__all__ = [
    "ArrivalFit",
    "Component",
    "ConfidenceInterval",
    "Fit",
    "FitIntervals",
    "Free",
    "GeneticSearch",
    "JointFit",
    "Match",
    "SeriesFit",
    "ShapeFit",
    "fit",
    "fit_arrivals",
    "fit_erlang_mixture",
    "fit_joint",
    "fit_moments",
    "fit_phase_type",
    "fit_quantiles",
    "fit_series",
    "minimal_order",
]
