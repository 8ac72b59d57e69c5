"""Phase-type fits: mixtures of Erlang branches matched to moments, to a shape or to data."""

from variates.fitting.phases.three_moments import minimal_order

__all__ = ["minimal_order"]
