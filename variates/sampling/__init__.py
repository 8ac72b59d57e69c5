"""From uniforms to variates: streams, inversion tables, compiled kernels and generators."""

from variates.sampling.ciw_adapter import to_ciw
from variates.sampling.generator import Generator
from variates.sampling.streams import Stream, Streams

__all__ = ["Generator", "Stream", "Streams", "to_ciw"]
