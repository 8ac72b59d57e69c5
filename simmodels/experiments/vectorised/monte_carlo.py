"""Monte Carlo on a function that takes arrays: a fixed number of runs, or until a precision."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, cast

import variates as v
from simmodels.experiments.execution.workers import Workers
from simmodels.experiments.point_sets import PointSet, Sobol
from simmodels.experiments.rare_outcomes.reviews import warn_if_constant
from simmodels.experiments.replication import Goal, as_technique
from simmodels.experiments.runs import as_streams
from simmodels.experiments.techniques import Antithetic, Companion, InputControls, Technique
from simmodels.experiments.vectorised.calls import ArrayFunction, check_function
from simmodels.experiments.vectorised.experiment import ArrayExperiment
from simmodels.experiments.vectorised.model import CALL_RUNS, ArrayModel
from simmodels.experiments.vectorised.named_inputs import NamedInputs
from simmodels.experiments.vectorised.results import MonteCarlo
from simmodels.experiments.vectorised.review import ArrayReview
from simmodels.experiments.vectorised.sobol_indices import power_of_two_within
from variates.support import checks
from variates.support.notices import warn

_USUAL_RUNS = 100_000  # a probability is then good to ± 0.003
_FIRST_STAGE_RUNS = 1024  # of a search for a precision; fewer would save no time
_MOST_RUNS = 100_000_000  # so that a precision that cannot be reached ends in a warning
_MOST_FIXED_RUNS = 10**11
_SEARCH_POINTS = 1024  # of a set, where a precision decides how many sets there are


def monte_carlo(
    function: ArrayFunction,
    inputs: Mapping[str, Any] | v.Joint | v.JointFit,
    runs: int | None = None,
    *,
    seed: int | v.Streams | None = None,
    precision: float | None = None,
    half_width: float | None = None,
    measure: str | None = None,
    quantile: float | None = None,
    technique: Technique | str | None = None,
    confidence: float = 0.95,
    workers: Workers = 1,
) -> MonteCarlo:
    """Estimate the distribution of what a vectorised function gives for random inputs.

    The function is called on a block of runs at a time, so the memory is bounded. Each input draws
    on the stream of its name, so that calls with one seed are on common random numbers.
    A few further runs on the inputs' rare values let the intervals allow for what no run drew.

    Parameters
    ----------
    function : callable
        It takes a read-only array for each input, by name, with a value for each run. It returns
        a measure, or a dict of them by name. A measure is an array with a number or a row for each
        run, or a `Ratio` of two flat arrays. A masked value counts as missing.
    inputs : dict, Joint or JointFit
        By name: distributions, fits, numbers, and `Joint` inputs or their fits, whose coordinates
        arrive under their own names.
    runs : int, optional
        How many to make, by default 100,000, rounded down to whole pairs or sets. With a
        `precision` or a `half_width`, it is the most that may be made, by default 100,000,000.
    seed : int or Streams, optional
        The source of the random numbers. By default a fresh seed is drawn, and kept in the result.
    precision : float, optional
        Go on until the half-width is at most this share of the estimate, such as 0.01.
    half_width : float, optional
        Go on until the half-width is at most this. With a `precision` too, either is enough.
    measure : str, optional
        The measure that must be so precise, or the array whose elements must. By default, all.
    quantile : float, optional
        A share such as 0.95, if it is that quantile that must be so precise, and not the mean.
    technique : str or technique, optional
        How to reduce the variance: "antithetic", "controls", "latin-hypercube" or "sobol", or an
        object such as ``Sobol(points=256)``. By name, the sets are as large as leaves 30 of them,
        up to 16,384 points. "auto" is "sobol". A `Companion` has a function like `function`.
    confidence : float, default 0.95
        The level of the intervals.
    workers : int or distributed.Client, default 1
        A number of processes, -1 for one on each core, or a Dask client. The results do not depend
        on it.

    Returns
    -------
    MonteCarlo
        Each measure's mean, its `quantile` and `probability`, and the `sensitivity` to the inputs.

    Raises
    ------
    InputError
        If an argument is out of range, or the inputs' names do not suit the function.
    ReplicationError
        If the function fails, is not vectorised, changes its inputs, or gives a wrong shape or an
        infinite value. It holds the finished runs.
    Interrupted
        On Ctrl-C. It holds the finished runs.

    Warns
    -----
    VariatesWarning
        If a measure is NaN in some runs, which count as missing; if a run depends on other runs, or
        on random numbers that are no inputs; if all runs give the same result; or if the precision
        is not reached.

    See Also
    --------
    replicate : For a model that makes one run at a time.

    Examples
    --------
    >>> import simmodels as sm
    >>> import variates as v
    >>> tasks = {"a": v.Pert(low=1, mode=2, high=9), "b": v.Exponential(mean=2)}
    >>> result = sm.monte_carlo(lambda a, b: a + b, tasks, 100_000, seed=1)
    >>> round(result.estimate.value, 1), round(result.quantile(0.95).value, 1)
    (5.0, 9.5)
    >>> list(result.sensitivity().total)
    ['b', 'a']
    """
    goal = Goal(precision=precision, half_width=half_width, measure=measure, quantile=quantile)
    is_search = precision is not None or half_width is not None
    if runs is None:
        runs = _MOST_RUNS if is_search else _USUAL_RUNS
    runs = checks.integer("runs", runs, least=2)
    if runs > _MOST_FIXED_RUNS and not is_search:
        raise v.InputError(
            f"runs may be {_MOST_FIXED_RUNS:.0e} at most, which takes hours, not {runs:.3g}; ask "
            "for fewer, or for a precision="
        )
    named = NamedInputs(inputs)
    check_function(function, named.names, "the function")
    chosen = _suited(technique, function, named, runs, _SEARCH_POINTS if is_search else CALL_RUNS)
    # Shared, since a model may make several studies on its streams, for common random numbers.
    model = ArrayModel(function, named, chosen, as_streams(seed).shared())
    experiment = ArrayExperiment(model, confidence=confidence, workers=workers)
    most = runs // chosen.runs
    first_stage = model.replications_in(_FIRST_STAGE_RUNS)
    review = ArrayReview(model, workers)
    found = goal.pursue(experiment, most, usual=first_stage, most=most, review=review)
    result = cast(MonteCarlo, found)
    _warn_of_doubts(result, experiment.with_nan)
    return result


def _suited(
    technique: Technique | str | None,
    function: ArrayFunction,
    inputs: NamedInputs,
    runs: int,
    most_points: int,
) -> Technique:
    """The technique, checked, and with sets that suit the runs if only its name was given."""
    if isinstance(technique, str) and technique == Companion.name:
        raise v.InputError("give a companion as Companion(function, means)")
    chosen = as_technique(Sobol.name if technique == "auto" else technique, function)
    if isinstance(chosen, PointSet):
        if chosen.draws is not None:
            raise v.InputError("the points cover every input here, so leave out draws=")
        if isinstance(technique, str):
            points = min(runs // chosen.default_replications, most_points)
            chosen = type(chosen)(points=power_of_two_within(points))
    elif isinstance(chosen, Companion):
        check_function(chosen.model, inputs.names, "the companion")
    elif type(chosen) not in (Technique, Antithetic, InputControls):
        raise v.InputError(f"{type(chosen).__name__} makes one run at a time; use replicate()")
    if runs < 2 * chosen.runs:
        raise v.InputError(
            f"an interval takes two replications, so runs must be at least {2 * chosen.runs:,} "
            f"for this technique, not {runs:,}"
        )
    return chosen


def _warn_of_doubts(result: MonteCarlo, with_nan: set[str]) -> None:
    if with_nan:
        name = min(with_nan)
        missing = result.missing_runs
        most = max(missing.get(each, 0) for each in result.array_measures.get(name, [name]))
        warn(
            f"the function gave NaN for {name!r}, which is missing in {most:,} of "
            f"{result.runs:,} runs, so the estimates are of the others only. If that is "
            "meant, return np.ma.masked_invalid(values)",
            v.ModelWarning,
        )
    warn_if_constant(result, f"{result.runs:,} runs", "the function ignores its inputs")
