"""From uniforms to variates: streams, inversion tables, compiled kernels and generators."""

from variates.sampling.arrivals import Arrivals, PoissonArrivals, RenewalArrivals
from variates.sampling.ciw_adapter import to_ciw
from variates.sampling.generator import Generator
from variates.sampling.paths import PathGenerator
from variates.sampling.streams import Stream, Streams

__all__ = [
    "Arrivals",
    "Generator",
    "PathGenerator",
    "PoissonArrivals",
    "RenewalArrivals",
    "Stream",
    "Streams",
    "to_ciw",
]
