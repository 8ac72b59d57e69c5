"""The path of a series: a normal autoregression, seen through the marginal's quantile function."""

import numpy as np
import scipy

from variates.distributions import Normal
from variates.processes import Series, arta
from variates.sampling.paths.path_generator import PathGenerator, read
from variates.sampling.streams import Stream
from variates.support.arrays import Floats

State = tuple[int, Floats]  # how many values are done, and the normals behind the last of them


class SeriesPath:
    """Value number i takes uniform number i, as the innovation of its normal."""

    def __init__(self, series: Series, stream: Stream) -> None:
        predictors = arta.predictors(series.base_autocorrelation)
        assert predictors is not None
        self._predictors = predictors
        self._order = series.order
        self._innovations = Normal(mean=0, sd=1).generator(stream)
        self._quantile = series.marginal.generator(0).ppf  # its own stream is never read

    def advance(self, state: State | None, size: int) -> tuple[Floats, State]:
        from variates.sampling.compiled.path_kernels import autoregress

        done, past = state or (0, np.empty(0))
        normals = np.append(past, read(self._innovations, done, size))
        # The first values have a shorter past, and the predictors of lower orders are their exact
        # conditional laws. So the series is stationary from its start.
        for i in range(past.size, min(self._order, normals.size)):
            coefficients, sd = self._predictors[i]
            normals[i] *= sd
            autoregress(normals[: i + 1], coefficients, i)
        coefficients, sd = self._predictors[-1]
        normals[self._order :] *= sd
        autoregress(normals, coefficients, self._order)
        values = self._quantile(scipy.special.ndtr(normals[past.size :]))
        return values, (done + size, normals[-self._order :])


class SeriesGenerator(PathGenerator):
    """A path whose samples are integers if the marginal's are."""

    process: Series

    def sample(self, n: int, *, out: Floats | None = None) -> np.ndarray:
        values = super().sample(n, out=out)
        if out is None and self.process.marginal.is_integer:
            return values.astype(np.int64)
        return values
