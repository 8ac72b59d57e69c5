"""Choosing among scenarios."""

from simmodels.experiments.choice.comparison import Comparison, Difference, compare

__all__ = ["Comparison", "Difference", "compare"]
