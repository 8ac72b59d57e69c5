"""What a Monte Carlo study gives: the estimates of `Replications`, and a ranking of its inputs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

import variates as v
from simmodels.experiments.estimates import Estimate, controlled
from simmodels.experiments.execution.workers import Workers
from simmodels.experiments.quantile_estimates import RunSample
from simmodels.experiments.ratio_estimates import estimate_ratio, ratio_pseudo_values
from simmodels.experiments.replication_results import Replications
from simmodels.experiments.vectorised.calls import RunColumn
from simmodels.experiments.vectorised.model import ArrayModel, RunBlock
from simmodels.experiments.vectorised.run_counts import CountedOrder, CountedSample, RunBins
from simmodels.experiments.vectorised.run_digests import Digest
from simmodels.experiments.vectorised.sensitivity_results import Sensitivity
from simmodels.experiments.vectorised.sobol_indices import SobolStudy
from variates.support.arrays import Floats
from variates.support.notices import warn


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class MonteCarlo(Replications):
    """The estimates from the runs of a vectorised function. It has all that `Replications` has.

    A replication is one run, a pair or a set of points. The first 2,097,152 runs are kept, or fewer
    if there are more than four measures and controls. The arrays below, `single_runs`, `records`
    and the histogram show those. Every estimate rests on all the runs, kept or not.

    Attributes
    ----------
    observations : dict of str to numpy.ndarray
        Each measure's value in each kept replication. For pairs and point sets, it is their runs'
        mean. It is NaN where the measure is missing.
    controls : dict of str to numpy.ndarray
        Each control's value in each kept replication, if the technique has any.
    indices : numpy.ndarray
        The kept replications' indices.
    seed : int
        The seed that repeats them.
    technique : str
        The name of the technique, or "plain".
    confidence : float
        The level of each interval.
    durations : numpy.ndarray
        The mean seconds of a replication, once for each that is kept.
    """

    _summaries = "simmodels.report.experiments.monte_carlo_summaries"
    _charts = "simmodels.report.experiments.monte_carlo_charts"

    _study: SobolStudy
    _digest: Digest | None = None
    _bins: Mapping[str, RunBins] = field(default_factory=dict)

    @property
    def count(self) -> int:
        """The number of replications, kept or not."""
        return self._digest.replications if self._digest else self.indices.size

    @property
    def runs(self) -> int:
        """The number of runs in all the replications."""
        return self.count * self._study.model.technique.runs

    @property
    def seconds(self) -> float:
        """The time that the runs took, summed over all workers."""
        return float(self.durations[:1].sum()) * self.count

    @property
    def input_groups(self) -> list[tuple[str, ...]]:
        """The names of the random inputs, in independent groups. Correlated inputs share one."""
        return list(self._study.model.inputs.groups)

    @property
    def has_sensitivity(self) -> bool:
        """Whether the text and the report rank the inputs.

        They do if there are two groups or more, once `sensitivity` has been called, or else if it
        takes no more runs than the study itself.
        """
        return len(self.input_groups) > 1 and self._study.is_at_hand

    @cached_property
    def missing_runs(self) -> dict[str, int]:
        """How many runs gave no value, for each measure that has any such."""
        if not self._digest:
            return super().missing_runs
        missing = {name: self.runs - own.size for name, own in self._digest.counts.items()}
        return {name: count for name, count in missing.items() if count}

    def sensitivity(
        self, measure: str | None = None, *, runs: int | None = None, workers: Workers = 1
    ) -> Sensitivity:
        """Rank the inputs by their shares of a measure's variance, which are Sobol's indices.

        This makes further runs, which then serve every measure. Correlated coordinates of a `Joint`
        are ranked as one group, since their shares cannot be told apart.

        Parameters
        ----------
        measure : str, optional
            It may be left out if there is only one.
        runs : int, optional
            The most further runs to make. It makes at least 1,024 (g + 2) for g groups of inputs.
            By default, those of the last call, or else as many as the study had, up to 32 times
            that least number.
        workers : int or distributed.Client, default 1
            As for `monte_carlo`.

        Returns
        -------
        Sensitivity
            Each input's first-order and total index, with intervals.

        Raises
        ------
        InputError
            If the measure never varies or is missing in some runs, or the function fails or no
            longer gives the results that it gave.

        Warns
        -----
        VariatesWarning
            If much of the variance comes from rare values that the further runs drew too seldom.

        Examples
        --------
        >>> import simmodels as sm
        >>> import variates as v
        >>> inputs = {"a": v.Normal(mean=0, sd=1), "b": v.Normal(mean=0, sd=2)}
        >>> shares = sm.monte_carlo(lambda a, b: a + b, inputs, seed=1).sensitivity()
        >>> {name: round(index.value, 1) for name, index in shares.total.items()}
        {'b': 0.8, 'a': 0.2}
        """
        name = self._scalar(measure)
        unseen = 0.0
        if self._probes:
            errors, chances = self._probes.far_outcomes(name, self[name].value, *self._ends(name))
            unseen = float(errors**2 @ chances)
        return self._study.sensitivity(name, runs, workers, self.confidence, unseen)

    def pseudo_values(self, measure: str | None = None) -> Floats:
        """Values to treat as independent, whose mean is the estimate.

        Parameters
        ----------
        measure : str, optional
            It may be left out if there is only one.

        Returns
        -------
        numpy.ndarray
            One for each replication, or for each of 2,048 batches if not all are kept.
        """
        if not self._digest:
            return super().pseudo_values(measure)
        numerators, denominators, controls = self._digest.batch_totals(self._scalar(measure))
        return controlled(ratio_pseudo_values(numerators, denominators), controls)

    def records(self) -> list[dict[str, float]]:
        """A row for each kept replication, as `pandas.DataFrame` takes them.

        Warns
        -----
        VariatesWarning
            If not all were kept.
        """
        if self._digest:
            warn(
                f"the records are the first {self.indices.size:,} of {self.count:,} replications",
                v.PrecisionWarning,
            )
        return super().records()

    def to_dict(self) -> dict[str, Any]:
        """The settings, estimates and records as plain values, ready for JSON."""
        return {"runs": self.runs} | super().to_dict()

    def _sample(self, name: str) -> RunSample:
        if not self._digest:
            return super()._sample(name)
        if not self._digest.counts[name].size:
            raise v.InputError("no run gave a value of this measure")
        order = CountedOrder(self._bins[name], self._digest.counts[name])
        return CountedSample(self.single_runs(name), order, self.count)

    def _ends(self, name: str) -> tuple[float, float]:
        if not self._digest or not (counts := self._digest.counts[name]).size:
            return super()._ends(name)
        return float(counts.lowest[0]), float(counts.highest[-1])

    def _student_estimate(self, name: str) -> Estimate:
        if not self._digest:
            return super()._student_estimate(name)
        numerators, denominators, controls = self._digest.batch_totals(name)
        return estimate_ratio(numerators, denominators, self.confidence, controls)


def result_of(
    model: ArrayModel,
    kept: RunBlock,
    digest: Digest | None,
    bins: Mapping[str, RunBins],
    *,
    confidence: float,
    seconds: float,
) -> MonteCarlo:
    """The result of the kept runs, and of the digest of all the runs if there are more."""
    size = len(kept.replications)
    count = digest.replications if digest else size
    columns = kept.table.columns
    means = {name: _replication_means(column, size) for name, column in columns.items()}
    return MonteCarlo(
        observations={name: column.values() for name, column in means.items()},
        controls=kept.controls,
        indices=np.arange(size),
        seed=model.streams.seed,
        technique=model.technique.name,
        confidence=confidence,
        durations=np.broadcast_to(seconds / max(count, 1), size),
        _arrays=kept.table.array_measures,
        _totals={
            name: (column.numerators, column.denominators)
            for name, column in means.items()
            if column.denominators is not None
        },
        _runs={name: column.values().reshape(size, -1) for name, column in columns.items()},
        _study=SobolStudy(model, kept.table, count * model.technique.runs),
        _digest=digest,
        _bins=bins,
        _input_warnings=model.inputs.warnings,
    )


def _replication_means(column: RunColumn, replications: int) -> RunColumn:
    if column.numerators.size == replications:
        return column
    means = [part.reshape(replications, -1).mean(axis=1) for part in column if part is not None]
    return RunColumn(*means)
