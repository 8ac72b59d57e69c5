"""What a fit to a shape returns."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from variates.distributions import Distribution
from variates.errors import InputError
from variates.fitting.result import Fit
from variates.support import checks
from variates.support.arrays import Floats

_QUANTILES = 1000  # the midpoint rule's points for `accuracy`
_UNPLOTTED_TAIL = 0.002  # a longer reach would squeeze the body of a skewed fit
_FIGURES = "phases", "delta_pdf", "delta_cdf", "delta", "objective", "converged", "status"


class Property(NamedTuple):
    """One thing that was matched. It was a constraint if it has a tolerance."""

    name: str
    target: float
    fitted: float
    weight: float
    tolerance: float | None


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class ShapeFit(Fit):
    """An Erlang mixture beside the distribution, or the properties, that it approximates.

    `fit_erlang_mixture` returns it. It is a `Fit` with no sample, so it has no likelihood.

    Attributes
    ----------
    distribution : MixedErlang
        The fitted mixture.
    target : Distribution or None
        What it approximates; None for a fit to properties alone.
    phases : int
        The number of phases in all.
    delta_pdf : float or None
        Johnson's Δ(pdf), the area between the densities; None unless the target has one.
    delta_cdf : float or None
        Δ(cdf), the area between the cdfs; None without a target.
    delta : float or None
        δ, the greatest distance between the cdfs; None without a target.
    properties : tuple
        For each match, its `name`, `target` and `fitted` values, `weight` and `tolerance`.
    objective : float
        What was minimised: the weighted areas and squared differences.
    converged : bool
        Whether the search reached a local optimum that meets the constraints.
    status : str
        How the search ended, in words.
    name, parameter_count, data, reason, warnings, rivals, surcharge, refit
        As for `Fit`.

    Examples
    --------
    >>> import variates as v
    >>> found = v.fit_erlang_mixture(v.Uniform(low=0, high=2), orders=[3], moments=1)
    >>> print(f"{found.phases} phases, cdfs at most {found.delta:.2f} apart")
    3 phases, cdfs at most 0.10 apart
    """

    target: Distribution | None
    phases: int
    delta_pdf: float | None
    delta_cdf: float | None
    delta: float | None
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
        target = self._require_target()
        x = target.ppf((np.arange(_QUANTILES) + 0.5) / _QUANTILES)
        return math.sqrt(np.mean((target.cdf(x) - self.distribution.cdf(x)) ** 2))

    def curves(self, points: int = 200, *, high: float | None = None) -> dict[str, Floats]:
        """Columns for plots of the fit beside its target.

        Parameters
        ----------
        points : int, default 200
            The number of even steps.
        high : float, optional
            The last of them. By default it is the fit's 99.8th percentile.

        Returns
        -------
        dict of ndarray
            "x", "pdf" and "cdf"; and, as far as the target has them, "target_pdf", "target_cdf",
            "pdf_difference", "cdf_difference" and "target_quantile". Differences are target less
            fit. A Q-Q plot is "x" against "target_quantile".

        Raises
        ------
        InputError
            If `points` is below 2, or `high` is not positive.
        """
        points = checks.integer("points", points, least=2)
        fit = self.distribution
        target = self.target
        high = fit.isf(_UNPLOTTED_TAIL) if high is None else checks.positive("high", high)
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

    def _figures(self) -> dict[str, Any]:
        own = {name: getattr(self, name) for name in _FIGURES}
        return super()._figures() | own | {"matched": [item._asdict() for item in self.properties]}

    def _require_target(self) -> Distribution:
        if self.target is None:
            raise InputError(
                "this measure needs a target, and the fit was made to properties alone"
            )
        return self.target
