"""What a fit to a shape returns."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from variates.distributions import Distribution
from variates.errors import InputError
from variates.fitting.result import Fit
from variates.support import checks
from variates.support.arrays import Floats


class Property(NamedTuple):
    """One thing that was matched. It was a constraint if it has a tolerance."""

    name: str
    target: float
    fitted: float
    weight: float
    tolerance: float | None


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class ShapeFit(Fit):
    """An Erlang mixture beside the distribution, or the properties, that it approximates."""

    target: Distribution | None
    phases: int
    delta_pdf: float | None  # the area between the densities; None unless the target has one
    delta_cdf: float | None  # the area between the cdfs
    delta: float | None  # the greatest distance between the cdfs
    properties: tuple[Property, ...]
    objective: float
    converged: bool
    status: str

    @cached_property
    def ks(self) -> float:
        """The same as `delta`."""
        self._require_target()
        return self.delta or 0.0

    @cached_property
    def accuracy(self) -> float:
        """The root mean square distance between the cdfs, at the target's quantiles."""
        x = (target := self._require_target()).ppf((np.arange(1000) + 0.5) / 1000)
        return math.sqrt(np.mean((target.cdf(x) - self.distribution.cdf(x)) ** 2))

    def curves(self, points: int = 200, *, high: float | None = None) -> dict[str, Floats]:
        """Columns for plots, at even steps `x` up to `high`. Differences are target less fit.

        A Q-Q plot is `x` against `target_quantile`. Columns that the target cannot give are absent.
        """
        points = checks.integer("points", points, least=2)
        fit, target = self.distribution, self.target
        high = fit.isf(0.002) if high is None else checks.positive("high", high)
        x = np.linspace(0, high, points + 1)[1:]
        columns = {"x": x, "pdf": fit.pdf(x), "cdf": fit.cdf(x)}
        if target is None:
            return columns
        for name in ("pdf", "cdf") if target.is_continuous else ("cdf",):
            columns[f"target_{name}"] = getattr(target, name)(x)
            columns[f"{name}_difference"] = columns[f"target_{name}"] - columns[name]
        return columns | {"target_quantile": target.isf(fit.sf(x))}

    def __repr__(self) -> str:
        named = {"Δ(pdf)": self.delta_pdf, "Δ(cdf)": self.delta_cdf, "δ": self.delta}
        distances = ", ".join(f"{name} {d:.3g}" for name, d in named.items() if d is not None)
        matched = [f"{p.name} {p.fitted:.6g} (target {p.target:.6g})" for p in self.properties]
        lines = [super().__repr__(), distances, *matched, f"Status: {self.status}"]
        return "\n  ".join(line for line in lines if line)

    def _require_target(self) -> Distribution:
        if self.target is None:
            raise InputError(
                "this measure needs a target, and the fit was made to properties alone"
            )
        return self.target
