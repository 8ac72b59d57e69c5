"""Choosing among scenarios: `compare` estimates their differences, and `select` finds the best."""

from simmodels.experiments.choice.comparison import compare
from simmodels.experiments.choice.comparison_results import Comparison, Difference
from simmodels.experiments.choice.selection import select
from simmodels.experiments.choice.selection_results import RankedScenario, Selection

__all__ = ["Comparison", "Difference", "RankedScenario", "Selection", "compare", "select"]
