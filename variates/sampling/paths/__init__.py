"""Paths of processes: sequences in which a value depends on those before it."""

import numbers

from variates.distributions import Exponential
from variates.errors import InputError
from variates.processes import (
    ArrivalProcess,
    MarkedProcess,
    MarkovArrivalProcess,
    MarkovRenewalProcess,
    PoissonProcess,
    RenewalProcess,
    ResampledTrace,
    Series,
    Trace,
)
from variates.processes.markov_arrivals import as_markov_renewal
from variates.processes.process import Process
from variates.sampling.generator import Generator
from variates.sampling.paths.block_paths import BlockPath
from variates.sampling.paths.joint_generator import JointGenerator as JointGenerator
from variates.sampling.paths.markov_paths import MarkovRenewalPath
from variates.sampling.paths.path_generator import (
    PathGenerator,
    ReplayedPath,
    SizeGenerator,
    substream,
)
from variates.sampling.paths.poisson_paths import PoissonPath
from variates.sampling.paths.series_paths import SeriesGenerator, SeriesPath
from variates.sampling.streams import Randomness, Stream, as_stream


def generator_of(process: Process, rng: Randomness) -> Generator | PathGenerator:
    """The generator that suits a process. Independent values need only a distribution's."""
    stream = as_stream(rng)
    match process:
        case RenewalProcess():
            return process.marginal.generator(stream)
        case PoissonProcess() if process.parameters.keys() == {"rate"} and process.is_endless:
            return Exponential(rate=process.rate()).generator(stream)
        case PoissonProcess():
            return PathGenerator(process, stream, PoissonPath(process, stream))
        case MarkovRenewalProcess():
            return PathGenerator(process, stream, MarkovRenewalPath(process, stream))
        case MarkovArrivalProcess():
            path = MarkovRenewalPath(as_markov_renewal(process), stream)
            return PathGenerator(process, stream, path)
        case Trace():
            return PathGenerator(process, stream, ReplayedPath(process.gaps))
        case ResampledTrace():
            return PathGenerator(process, stream, BlockPath(process, stream, process.trace.gaps))
        case MarkedProcess():
            return process.process.generator(stream)
        case Series() if process.order == 0:
            return process.marginal.generator(stream)
        case Series():
            return SeriesGenerator(process, stream, SeriesPath(process, stream))
    raise TypeError(f"{type(process).__name__} must define its own generator()")


def size_generator_of(process: ArrivalProcess, rng: Randomness) -> Generator | PathGenerator:
    """The sizes of the arrivals that `generator_of` gives on the same stream."""
    stream = as_stream(rng)
    match process:
        case MarkedProcess():
            return process.size_marginal.generator(substream(stream, "size"))
        case Trace() if process.sizes is not None:
            return SizeGenerator(process, stream, ReplayedPath(process.sizes))
        case ResampledTrace() if process.trace.sizes is not None:
            if not isinstance(rng, Stream | numbers.Integral):
                raise InputError(
                    "give the stream or the seed of the arrivals that have these sizes"
                )
            return SizeGenerator(process, stream, BlockPath(process, stream, process.trace.sizes))
    raise InputError("these arrivals have no sizes; give sizes= to Trace or to fit_arrivals")
