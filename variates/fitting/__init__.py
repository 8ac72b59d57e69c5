"""From data or moments to a distribution."""

from variates.fitting.components import Component, Free
from variates.fitting.entry import fit
from variates.fitting.genetic import GeneticSearch
from variates.fitting.moments import fit_moments
from variates.fitting.observations import Observations
from variates.fitting.result import Fit

__all__ = ["Component", "Fit", "Free", "GeneticSearch", "Observations", "fit", "fit_moments"]
