"""`uncertainty`: running a model at its fitted inputs, and at those the data might have given."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import variates as v
from simmodels.errors import UnstableError
from simmodels.experiments.automatic import Auto
from simmodels.experiments.branches import RESAMPLING_BRANCH
from simmodels.experiments.estimates import Estimate, check_confidence
from simmodels.experiments.execution.workers import Workers
from simmodels.experiments.experiment import Experiment
from simmodels.experiments.hooks import model_hooks
from simmodels.experiments.input_uncertainty.case_runs import CaseRuns
from simmodels.experiments.input_uncertainty.effects import InputEffects
from simmodels.experiments.input_uncertainty.error_budget import ErrorBudget
from simmodels.experiments.input_uncertainty.resamples import Case, UncertainInputs, Unstable
from simmodels.experiments.input_uncertainty.results import Uncertainty
from simmodels.experiments.loop import ReplicationError
from simmodels.experiments.martingales.technique import Martingale
from simmodels.experiments.rare_outcomes.reviews import ModelReview
from simmodels.experiments.replication import check_controls
from simmodels.experiments.replication_results import Replications
from simmodels.experiments.runs import as_streams, check_model
from simmodels.experiments.techniques import Technique
from variates.support import checks
from variates.support.arrays import Floats
from variates.support.notices import warn

_FIRST_RUNS = 2  # of each resample: the fewest that show their noise
_MOST_RUNS = 16  # unless the user asks for more
# The noise in a resample's mean, over the whole variance of the estimate. Up to the first, it
# hardly bends the percentiles. Beyond the second, the data's variance is little more than a guess.
_QUIET = 0.2
_DROWNED = 3.0
_FEW_MISSING = 0.05  # of the resamples; those that give a rare measure are no fair sample
_LEAST_ALONE = 40  # resamples of each fit by itself, which give its share to within a fifth or so


def uncertainty(
    model: Callable[..., Any],
    inputs: Mapping[str, Any],
    replications: int | None = None,
    *,
    seed: int | v.Streams | None = None,
    resamples: int = 199,
    runs_per_resample: int | None = None,
    unstable: Unstable | None = None,
    measures: Iterable[str] | str | None = None,
    technique: str | None = None,
    confidence: float = 0.95,
    workers: Workers = 1,
) -> Uncertainty:
    """Estimate a model's means, with intervals that allow for the data behind its inputs too.

    The model is replicated at the fitted inputs. It is then run a few times on each of many
    resampled inputs, with the same random numbers, to see how far the data leave the answer open.

    Parameters
    ----------
    model : callable
        Called as ``model(streams, **inputs)``, with a distribution or a process for each fit. It
        returns what a model of `replicate` does.
    inputs : dict
        The model's inputs, by name. Fits are resampled, independently of each other. Anything
        else is passed on as it is, and taken as certain.
    replications : int, optional
        How many to make at the fitted inputs: by default 100.
    seed : int or Streams, optional
        The source of the random numbers. By default a fresh seed is drawn, and kept in the result.
    resamples : int, default 199
        How many sets of inputs to draw. With several fits, as many again find their shares.
    runs_per_resample : int, optional
        How many runs to make of each set, from 2 to `replications`. By default it doubles from 2,
        to 16 at most, until their noise is small beside the interval.
    unstable : callable, optional
        Called as ``unstable(**inputs)``. If it returns true, the set is not run, and its measures
        are infinite. It may instead return a dict of the measures that then have other values.
    measures : str or iterable of str, optional
        What to estimate. By default, every measure.
    technique : {"martingale", "auto"}, optional
        Either corrects the replications at the fitted inputs by martingale controls. The resampled
        inputs have those runs as their controls already.
    confidence : float, default 0.95
        The level of each interval.
    workers : int or distributed.Client, default 1
        A number of processes, -1 for one on each core, or a Dask client. The results do not depend
        on it.

    Returns
    -------
    Uncertainty
        The estimates, each source's share of their variance, and what more precision would take.

    Raises
    ------
    InputError
        If no input is a fit, the model does not take the inputs, or an argument is out of range.
    UnstableError
        If the fitted inputs themselves are unstable.
    ConvergenceError
        If over a quarter of the resamples cannot be fitted.
    ReplicationError
        If a run fails. ``model(error.streams, **error.inputs)`` replays it.
    Interrupted
        On Ctrl-C. It holds the finished replications at the fitted inputs.

    Warns
    -----
    VariatesWarning
        If the model misuses its streams, the runs are too noisy to show what the inputs do, or
        over 1% of the resamples cannot be fitted.

    Examples
    --------
    >>> import simmodels as sm
    >>> import variates as v
    >>> def shift_length(streams, job):
    ...     return job.sample(20, streams["job"]).sum()
    >>> times = v.Gamma(shape=4, scale=6).sample(50, rng=1)
    >>> result = sm.uncertainty(shift_length, {"job": v.fit(times)}, seed=1)
    >>> 20 * 24 in result.estimate
    True
    >>> result.shares["value"]["job"] > 0.9
    True
    """
    given = UncertainInputs(inputs, unstable)
    _check_takes(check_model(model), given.fitted)
    streams = as_streams(seed)
    usual = Technique.default_replications
    count = checks.integer("replications", usual if replications is None else replications, least=2)
    runs = runs_per_resample
    if runs is not None:
        runs = checks.integer("runs_per_resample", runs, least=_FIRST_RUNS, most=count)
    beyond_an_end = (1 - check_confidence(confidence)) / 2
    resamples = checks.integer("resamples", resamples, least=max(round(1 / beyond_an_end) - 1, 3))
    if given.case({}).limits is not None:
        raise UnstableError(
            "the system is unstable at the fitted inputs, so it has no means to estimate; "
            "add capacity, or lower the load"
        )

    if technique is not None:  # pairs and sets would leave the resamples' runs without twins
        checks.choice("technique", technique, [Martingale.name, Auto.name])
    chosen = Technique() if technique is None else Martingale()
    hooks = model_hooks(model)
    model = hooks.replicated(model)
    at_fits = partial(model, **given.fitted)
    fitted = Experiment(
        at_fits, chosen, streams, confidence=confidence, workers=workers, pool=hooks.pool
    )
    review = ModelReview(fitted, workers)
    simulation = check_controls(review(_at_fitted_inputs(fitted, given, count)))
    names = _chosen(simulation, measures)
    design = _Design(given, resamples, streams.replication(RESAMPLING_BRANCH))
    case_runs = CaseRuns(model, design.cases, fitted, workers, hooks.pool)
    most = runs or min(_MOST_RUNS, count)
    case_runs.run_to(runs or _FIRST_RUNS)
    while True:
        budgets = {
            name: design.budget(simulation.estimates[name], values, twins)
            for name, values, twins in case_runs.paired(names)
        }
        if case_runs.count == most or all(map(_is_clear, budgets.values())):
            break
        case_runs.run_to(min(2 * case_runs.count, most))
    _warn_of_noise(budgets, case_runs.count)

    together = design.cases[design.together]
    return Uncertainty(
        simulation=simulation,
        fits=given.fits,
        resamples=len(together),
        runs_per_resample=case_runs.count,
        unstable_probability=sum(case.limits is not None for case in together) / len(together),
        _budgets=budgets,
    )


class _Design:
    """The cases to run: all the fits resampled `together`, and if there are several, each alone."""

    def __init__(self, given: UncertainInputs, resamples: int, streams: v.Streams) -> None:
        drawn = given.resampled(resamples, streams)
        self.cases: list[Case] = []
        self.together = self._add(given.case(models) for models in drawn)
        self._alone = dict.fromkeys(given.fits, self.together)
        if len(given.fits) > 1:
            some = drawn[: max(resamples // len(given.fits), _LEAST_ALONE)]
            for source in given.fits:
                self._alone[source] = self._add(given.case({source: m[source]}) for m in some)
        self._sizes = {source: fit.data_size for source, fit in given.fits.items()}

    def _add(self, cases: Iterable[Case]) -> slice:
        start = len(self.cases)
        self.cases.extend(cases)
        return slice(start, len(self.cases))

    def budget(self, simulated: Estimate, values: Floats, twins: Floats) -> ErrorBudget:
        """The variance of all the fits together is split in the ratio of those of each alone."""

        def effects(rows: slice) -> InputEffects:
            return InputEffects.of(values[rows], twins[rows], simulated.value)

        together = effects(self.together)
        variance, noise = together.variances()
        alone = {name: effects(rows).variance_among(together) for name, rows in self._alone.items()}
        if not any(alone.values()):
            alone = dict.fromkeys(alone, 1.0)
        missing = 1 - len(together.runs) / len(values[self.together])
        if math.isnan(simulated.value):  # there is no estimate, which more runs would not mend
            missing = 0.0
        is_signed = (values < 0).any() or (twins < 0).any()
        return ErrorBudget(
            simulated=simulated,
            effects=together.shrunk(),
            variances={name: variance * part / sum(alone.values()) for name, part in alone.items()},
            noise=noise,
            missing=missing,
            sizes=self._sizes,
            least=-math.inf if is_signed else 0.0,
            most=math.inf if is_signed or (values > 1).any() or (twins > 1).any() else 1.0,
        )


def _check_takes(model: Callable[..., Any], inputs: Mapping[str, Any]) -> None:
    try:
        inspect.signature(model).bind(None, **inputs)
    except ValueError:  # it has no signature to check
        pass
    except TypeError as error:
        raise v.InputError(
            f"the model must take its streams, and then {', '.join(inputs)} by name: {error}"
        ) from None


def _at_fitted_inputs(experiment: Experiment, given: UncertainInputs, count: int) -> Replications:
    try:
        return experiment.run_to(count)
    except ReplicationError as error:
        error.inputs = given.fitted
        error.add_note("This was at the fitted inputs: pass them too, as **error.inputs.")
        raise


def _chosen(simulation: Replications, measures: Iterable[str] | str | None) -> list[str]:
    if measures is None:
        return list(simulation)
    listed = [measures] if isinstance(measures, str) else list(dict.fromkeys(measures))
    if not listed:
        raise v.InputError("measures is empty; name some, or leave it out")
    arrays = simulation.array_measures
    known = [*simulation, *arrays]
    chosen = [checks.choice("a measure", name, known) for name in listed]
    return [element for name in chosen for element in arrays.get(name, [name])]


def _is_clear(budget: ErrorBudget) -> bool:
    """Whether more runs of each resample would add nothing."""
    return not (budget.noise_ratio > _QUIET or budget.missing > _FEW_MISSING)


def _warn_of_noise(budgets: Mapping[str, ErrorBudget], runs: int) -> None:
    if drowned := [name for name, budget in budgets.items() if budget.noise_ratio > _DROWNED]:
        warn(
            f"{runs} runs of each resample are too noisy to show how the inputs move "
            f"{', '.join(drowned)}, so the interval and the shares are rough; raise "
            "runs_per_resample, make each run longer, or give each source of randomness a stream "
            "of its own",
            v.PrecisionWarning,
        )
    if rare := [name for name, budget in budgets.items() if budget.missing > _FEW_MISSING]:
        warn(
            f"many resamples gave no value for {', '.join(rare)} in {runs} runs, and were left "
            "out, so the interval may be too narrow; raise runs_per_resample, or make each run "
            "longer",
            v.PrecisionWarning,
        )
