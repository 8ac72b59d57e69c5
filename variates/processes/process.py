"""What every process shares: it is a value that prints, plots and saves."""

import os
from abc import abstractmethod
from typing import Any

from variates.distributions.value import Value
from variates.support.presentable import Presentable


class Process(Value, Presentable):
    """Random values that depend on one another. Like a distribution, it has no random state."""

    _summaries = "variates.report.process_summaries"
    _charts = "variates.report.process_charts"

    @abstractmethod
    def generator(self, rng: Any = None) -> Any:
        """A source of the process's values, from the stream that `rng` stands for."""

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a model file, which `variates.load` reads back exactly.

        Parameters
        ----------
        path : str or path
            Where to write. A failure leaves an existing file whole.

        Raises
        ------
        InputError
            If the file cannot be written, or a distribution in the process has no name to save.
        """
        from variates.io.models.model_files import save

        save(self, path)
