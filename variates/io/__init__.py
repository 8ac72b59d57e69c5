"""Data files and event logs, model files, and distribution expressions."""

from variates.io.data_files import read_data
from variates.io.data_sets import DataSet
from variates.io.expressions import parse
from variates.io.model_files import load

__all__ = ["DataSet", "load", "parse", "read_data"]
