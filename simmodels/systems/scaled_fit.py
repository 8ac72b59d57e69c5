"""A fit whose times are all multiplied, as when a command stretches arrivals to set a load."""

from dataclasses import dataclass
from typing import Any

import variates as v


@dataclass(frozen=True, eq=False)
class ScaledFit:
    """It offers `uncertainty` what the `fit` does, with each model scaled by the `factor`."""

    fit: v.Fit | v.ArrivalFit
    factor: float

    @property
    def name(self) -> str:
        """The fit's structure."""
        return self.fit.name

    @property
    def fitted(self) -> Any:
        """The scaled model."""
        return self.fit.fitted.scale(self.factor)

    @property
    def fitted_to(self) -> str:
        """The data, and what became of their times."""
        return f"{self.fit.fitted_to}, multiplied by {self.factor:.5g}"

    @property
    def data_size(self) -> float:
        """That of the fit."""
        return self.fit.data_size

    @property
    def data_unit(self) -> str:
        """That of the fit."""
        return self.fit.data_unit

    def resample(self, streams: v.Streams) -> Any:
        """The fit's resample, scaled."""
        return self.fit.resample(streams).scale(self.factor)
