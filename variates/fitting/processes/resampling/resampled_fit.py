"""What the fits of processes share with `Fit`, so that `simmodels.uncertainty` takes them all."""

from abc import ABC, abstractmethod
from typing import Any, Protocol

import numpy as np

from variates.fitting.diagnostics.resampling import numpy_generator
from variates.sampling.streams import Streams


class Resampler(Protocol):
    """Refits a model to resamples of its data, which hold `size` independent `unit`."""

    size: float
    unit: str

    def __call__(self, streams: Streams) -> Any: ...


class ResampledFit(ABC):
    """A mixin for a fit that has a `process`, and can say what else its data might have given."""

    process: Any

    @property
    @abstractmethod
    def _resampler(self) -> Resampler: ...

    @property
    def fitted(self) -> Any:
        """The fitted model, under the name that every kind of fit gives it."""
        return self.process

    @property
    def data_size(self) -> float:
        """How many independent `data_unit` the data hold. With too few, it raises `InputError`."""
        return self._resampler.size

    @property
    def data_unit(self) -> str:
        """What is resampled as a whole, such as "days" or "blocks of 200 gaps"."""
        return self._resampler.unit

    def resample(self, streams: Streams) -> Any:
        """Fit the same structure to a bootstrap resample of the data.

        Days, gaps and values that depend on their neighbours are drawn in blocks.

        Parameters
        ----------
        streams : Streams
            The random numbers that choose the resample.

        Returns
        -------
        ArrivalProcess, Series or Joint
            A model of the same kind as `process`, which the data might equally have given.

        Raises
        ------
        InputError
            If the data hold fewer than five days or blocks, or drift as slowly as they are long.
        """
        return self._resampler(streams)


def rng_of(streams: Streams) -> np.random.Generator:
    """NumPy's generator for the choices of one resample."""
    return numpy_generator(streams["blocks"])
