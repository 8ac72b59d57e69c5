"""Phase-type fits: mixtures of Erlang branches matched to moments, to a shape or to data."""

from variates.fitting.phases.criteria import Match
from variates.fitting.phases.em import fit_phase_type
from variates.fitting.phases.shape import fit_erlang_mixture
from variates.fitting.phases.shape_fit import ShapeFit
from variates.fitting.phases.three_moments import minimal_order

__all__ = ["Match", "ShapeFit", "fit_erlang_mixture", "fit_phase_type", "minimal_order"]
