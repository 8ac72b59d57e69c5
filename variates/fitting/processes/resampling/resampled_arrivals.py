"""Steady arrivals, refitted to resamples of their gaps: Poisson, renewal and bursts."""

import math
from dataclasses import replace

import numpy as np

from variates.distributions import Discrete, Distribution
from variates.fitting.processes.bursts.counted_chain import CountedChain
from variates.fitting.processes.bursts.gap_bins import GapBins
from variates.fitting.processes.bursts.state_search import Design, states_of
from variates.fitting.processes.resampling.block_bootstrap import BlockBootstrap
from variates.fitting.processes.resampling.resampled_fit import rng_of
from variates.fitting.result import Fit
from variates.processes import (
    ArrivalProcess,
    MarkovRenewalProcess,
    PoissonProcess,
    RenewalProcess,
    ResampledTrace,
    Trace,
)
from variates.sampling.streams import Streams
from variates.support.arrays import Floats


class GapResampler:
    """What the resamplers of gaps share."""

    def __init__(self, gaps: Floats, blocks: BlockBootstrap) -> None:
        self._gaps = gaps
        self._blocks = blocks
        self.size = blocks.blocks
        self.unit = blocks.unit

    def _mean_ratio(self, rng: np.random.Generator) -> float:
        """The mean gap of a resample over that of the data."""
        return float(self._gaps[self._blocks.places(rng)].mean() / self._gaps.mean())


class PoissonResampler(GapResampler):
    """The rate from the gaps between batches, and the batches' sizes by themselves."""

    def __init__(self, process: PoissonProcess, gaps: Floats) -> None:
        super().__init__(gaps, BlockBootstrap.if_needed(gaps, "gaps"))
        self._process = process

    def __call__(self, streams: Streams) -> ArrivalProcess:
        rng = rng_of(streams)
        process = with_resampled_batches(self._process, self._gaps.size, rng)
        return process.scale(self._mean_ratio(rng))


class RenewalResampler(GapResampler):
    """The gaps' own fit, resampled. If they drift after all, blocks of them give the rate."""

    def __init__(self, process: RenewalProcess, fit: Fit, gaps: Floats) -> None:
        super().__init__(gaps, BlockBootstrap.if_needed(gaps, "gaps"))
        self._mean = process.marginal.mean()
        self._fit = fit
        self._fitted_mean = _never_negative(fit.distribution).marginal.mean()

    def __call__(self, streams: Streams) -> ArrivalProcess:
        process = _never_negative(self._fit.resample(streams))
        mean = process.marginal.mean()
        if not math.isfinite(mean * self._mean):
            return process
        if self._blocks.length > 1:
            return process.scale(self._mean * self._mean_ratio(rng_of(streams)) / mean)
        return process.scale(self._mean / self._fitted_mean)  # as the fit itself was scaled


class BurstResampler(GapResampler):
    """The chain that blocks of the labelled gaps show.

    Each block starts in the state that the one before leads to (the matched-block bootstrap).
    Random joins would cut the longest bursts short, and those decide the waits.
    """

    def __init__(self, gaps: Floats, design: Design) -> None:
        super().__init__(gaps, BlockBootstrap.of(gaps, "gaps"))
        self._bins = GapBins(gaps)
        self._states = states_of(design, gaps)
        self._places_in = {s: np.flatnonzero(self._states == s) for s in np.unique(self._states)}

    def __call__(self, streams: Streams) -> MarkovRenewalProcess:
        rng = rng_of(streams)
        blocks = self._blocks
        starts = [rng.integers(blocks.size)]
        while len(starts) * blocks.length < blocks.resample_size:
            following = self._states[(starts[-1] + blocks.length) % blocks.size]
            starts.append(rng.choice(self._places_in[following]))
        places = blocks.from_starts(np.array(starts)).ravel()[: blocks.resample_size]
        return CountedChain.of(self._states, self._bins, places).process(self._bins)


class BlockResampler(GapResampler):
    """The same process on another trace, made of blocks that are at least as long as its own."""

    def __init__(self, process: ResampledTrace) -> None:
        gaps, sizes = process.trace.gaps, process.trace.sizes
        slack = gaps if sizes is None else gaps - sizes * (gaps.sum() / (sizes.sum() or 1))
        blocks = BlockBootstrap.of(slack, "arrivals")
        super().__init__(gaps, replace(blocks, length=max(blocks.length, process.block)))
        self._process = process

    def __call__(self, streams: Streams) -> ResampledTrace:
        places = self._blocks.places(rng_of(streams))
        sizes = self._process.trace.sizes
        trace = Trace(gaps=self._gaps[places], sizes=None if sizes is None else sizes[places])
        return ResampledTrace(trace, block=self._process.block)


def with_resampled_batches(
    process: PoissonProcess, count: int, rng: np.random.Generator
) -> PoissonProcess:
    """The process with the sizes of `count` batches drawn from its own, if they vary."""
    given = process.parameters
    batch = given.get("batch")
    if not isinstance(batch, Discrete):
        return process
    sizes, shares = batch.atoms()
    given["batch"] = Discrete(sizes, rng.multinomial(count, shares))
    return PoissonProcess(**given)


def _never_negative(gap: Distribution) -> RenewalProcess:
    return RenewalProcess(gap.truncate(low=0) if gap.support()[0] < 0 else gap)
