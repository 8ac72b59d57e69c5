"""Samples as they were observed: exact, censored, binned or rounded. Nothing here reads a file."""

from variates.data.data_sets import DataSet
from variates.data.observations import Observations

__all__ = ["DataSet", "Observations"]
