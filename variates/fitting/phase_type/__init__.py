"""Phase-type fits: mixtures of Erlang branches matched to moments, to a shape or to data."""

from variates.fitting.phase_type.criteria import Match
from variates.fitting.phase_type.em import fit_phase_type
from variates.fitting.phase_type.shape import fit_erlang_mixture
from variates.fitting.phase_type.shape_fit import ShapeFit
from variates.fitting.phase_type.three_moments import minimal_order

__all__ = ["Match", "ShapeFit", "fit_erlang_mixture", "fit_phase_type", "minimal_order"]
