"""Data files and event logs, model files, and distribution expressions."""

from variates.io.models.expressions import parse
from variates.io.models.model_files import load
from variates.io.reading.data_files import read_data

__all__ = ["load", "parse", "read_data"]
