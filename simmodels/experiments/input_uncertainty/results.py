"""What `uncertainty` returns."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import variates as v
from simmodels.experiments.estimates import Estimate
from simmodels.experiments.input_uncertainty.effort import Needs, needs_of
from simmodels.experiments.input_uncertainty.error_budget import ErrorBudget
from simmodels.experiments.input_uncertainty.resamples import Resamplable
from simmodels.experiments.replication import Goal
from simmodels.experiments.replication_results import Replications
from simmodels.model_result import ModelResult
from variates.support import checks
from variates.support.arrays import Floats
from variates.support.plain_values import plain


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Uncertainty(ModelResult):
    """Estimates whose intervals allow for the error of the data and of the simulation.

    ``result["name"]`` is the estimate of that measure's mean, with `value`, `low` and `high`. For
    an array it is the list of its elements' estimates.

    Attributes
    ----------
    simulation : Replications
        Those at the fitted inputs. Their intervals allow for the simulation's error alone.
    fits : dict of str to Fit
        The inputs that were resampled.
    resamples : int
        How many sets of inputs were drawn.
    runs_per_resample : int
        How many times each stable set was run.
    unstable_probability : float
        The share of the sets that were unstable.
    """

    simulation: Replications
    fits: dict[str, Resamplable]
    resamples: int
    runs_per_resample: int
    unstable_probability: float
    _budgets: dict[str, ErrorBudget]

    _summaries = "simmodels.report.experiments.uncertainty_summaries"
    _charts = "simmodels.report.experiments.uncertainty_charts"

    @property
    def seed(self) -> int:
        """The seed that repeats the result."""
        return self.simulation.seed

    @property
    def confidence(self) -> float:
        """The level of each interval."""
        return self.simulation.confidence

    @cached_property
    def estimates(self) -> dict[str, Estimate]:
        """The estimate of each measure's mean, by name."""
        return {name: budget.estimate() for name, budget in self._budgets.items()}

    @property
    def estimate(self) -> Estimate:
        """The estimate of a model that has only one measure."""
        return self.estimates[self._named(None)]

    @cached_property
    def shares(self) -> dict[str, dict[str, float]]:
        """For each measure, the share of its variance from each fit and from "simulation"."""
        return {name: budget.shares() for name, budget in self._budgets.items()}

    def resampled_means(self, measure: str | None = None) -> Floats:
        """A measure's mean under each resampled set of inputs, with the runs' noise taken out.

        Parameters
        ----------
        measure : str, optional
            Which one, if there are several.

        Returns
        -------
        numpy.ndarray
            The means in order, which may be infinite where the system is unstable.
        """
        budget = self._budgets[self._named(measure)]
        return budget.simulated.value + budget.effects

    def needs(
        self,
        *,
        precision: float | None = None,
        half_width: float | None = None,
        measure: str | None = None,
    ) -> Needs:
        """About how much data, and how many replications, an interval this narrow would take.

        It supposes that further data will look like those at hand. A sample of 50 leaves the
        amount itself uncertain, by a factor of two or more, so ask again as data come in.

        Parameters
        ----------
        precision : float, optional
            Half the interval's length as a share of the estimate, such as 0.1.
        half_width : float, optional
            Half the interval's length. With a `precision` too, either is enough.
        measure : str, optional
            The measure that must be so precise, if there are several.

        Returns
        -------
        Needs
            The amount of `data` for each fit, and the number of `replications`.

        Raises
        ------
        InputError
            If neither goal is given, a precision is asked of an estimate of 0, or too few runs
            gave the measure.

        Examples
        --------
        >>> import simmodels as sm
        >>> import variates as v
        >>> fit = v.fit(range(101, 141), model=v.Normal)
        >>> result = sm.uncertainty(lambda streams, life: life.mean(), {"life": fit}, seed=1)
        >>> 400 < result.needs(half_width=1).data["life"] < 700
        True
        """
        Goal(precision=precision, half_width=half_width)  # checks them
        if precision is None and half_width is None:
            raise v.InputError("give precision=, such as 0.1 for 10%, or half_width=")
        name = self._named(measure)
        budget = self._budgets[name]
        if budget.effects.size < 2 or not math.isfinite(budget.simulated.half_width):
            raise v.InputError(f"too few runs gave {name!r} to tell; make more replications")
        allowed = max(half_width or 0.0, (precision or 0.0) * abs(budget.simulated.value))
        if not allowed:
            raise v.InputError(f"{name!r} is estimated at 0, so give half_width=")
        return needs_of(name, allowed, budget, self.fits, self.simulation.count)

    def records(self) -> list[dict[str, Any]]:
        """A row for each measure, as `pandas.DataFrame` takes them.

        Its columns are "measure", "value", "low", "high", and "share:NAME" for each source.
        """
        return [
            {"measure": name, "value": estimate.value, "low": estimate.low, "high": estimate.high}
            | {f"share:{source}": share for source, share in self.shares[name].items()}
            for name, estimate in self.estimates.items()
        ]

    def to_dict(self) -> dict[str, Any]:
        """The settings, estimates and shares as plain values, ready for JSON."""
        return {
            "seed": self.seed,
            "confidence": self.confidence,
            "replications": self.simulation.count,
            "resamples": self.resamples,
            "runs_per_resample": self.runs_per_resample,
            "unstable_probability": self.unstable_probability,
            "fits": {
                source: {
                    "name": fit.name,
                    "fitted_to": fit.fitted_to,
                    "data_size": fit.data_size,
                    "data_unit": fit.data_unit,
                }
                for source, fit in self.fits.items()
            },
            "estimates": {name: self[name].to_dict() for name in self},
            "simulation": {name: self.simulation[name].to_dict() for name in self},
            "shares": plain(self.shares),
        }

    def __getitem__(self, name: str) -> Any:
        """An `Estimate`, or a list of them for an array."""
        if isinstance(name, str) and name in self.simulation.array_measures:
            return [self[element] for element in self.simulation.array_measures[name]]
        return self.estimates[checks.choice("a measure", name, self._budgets)]

    def __iter__(self) -> Iterator[str]:
        return iter(self._budgets)

    def _named(self, measure: str | None) -> str:
        if measure is None and len(self._budgets) > 1:
            raise v.InputError(f"name one of the measures {checks.listed(self._budgets)}")
        name = next(iter(self)) if measure is None else measure
        return checks.choice("a measure", name, self._budgets)


def with_simulated(result: Uncertainty, estimates: dict[str, Estimate]) -> Uncertainty:
    """The result, with other estimates of some measures at the fitted inputs."""
    simulation = replace(result.simulation)
    simulation.estimates.update(estimates)
    budgets = {name: replace(result._budgets[name], simulated=x) for name, x in estimates.items()}
    return replace(result, simulation=simulation, _budgets=result._budgets | budgets)
