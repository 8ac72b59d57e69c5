"""A queue that can be solved, simulated, and checked one against the other."""

from __future__ import annotations

import variates as v
from simmodels.analytic import Solution, methods
from simmodels.experiments.estimates import Estimate
from simmodels.queues.rare_events import long_waits
from simmodels.queues.simulated_system import SimulatedSystem
from simmodels.systems.fitted_inputs import load_doubts
from simmodels.systems.station import Station
from variates.support.notices import progress, warn


class Queue(Station, SimulatedSystem):
    """Customers arrive, wait in one line, and are served by identical servers.

    Parameters
    ----------
    arrival : Distribution, ArrivalProcess, float or a fit
        The time between arrivals, or their process. A number is a constant time. A process with
        independent gaps becomes their distribution. A fit stands for its model, and is kept in
        `fits` with its data, for `uncertainty`.
    service : Distribution, float, Series or a fit, optional
        The service time. With `classes`, it is for those that have none of their own. Without it,
        the arrivals must have sizes, and a customer's size is its service time.
    servers : int, math.inf or Schedule, default 1
        The number of servers.
    patience : Distribution, float or Fit, optional
        How long a customer waits for a server before hanging up. By default, for ever.
    capacity : int, optional
        The most customers who can be present, counting those in service. Others are turned away.
    classes : dict of str to CustomerClass, optional
        In place of `arrival`, kinds of customers with their own arrivals, times and priority.
    until : float, optional
        The time at which the system ends, and after which nobody arrives. It then needs no steady
        state, and its runs last that long.
    initial, preemption, breakdowns, baulking, batch : optional
        As in `Node`.

    Raises
    ------
    UnstableError
        If it goes on for ever, and those who cannot be lost bring a load of 1 or more.
    InputError
        If a time can be negative, or has no positive, finite mean.

    Examples
    --------
    >>> import simmodels as sm
    >>> import variates as v
    >>> queue = sm.Queue(arrival=v.Exponential(mean=2), service=1)
    >>> queue.load, queue.solve().mean_wait
    (0.5, 0.5)
    """

    def methods(self, *, exact: bool | None = None) -> list[str]:
        """List the methods of theory that apply to this queue.

        Parameters
        ----------
        exact : bool, optional
            True for the exact methods alone, and False for the approximations. By default, both.

        Returns
        -------
        list of str
            Their names, the best first.
        """
        return methods.applicable(self, exact)

    @progress("Solving")
    def solve(
        self,
        method: str | None = None,
        *,
        until: float | None = None,
        every: float | None = None,
        warm_up: float = 0,
    ) -> Solution:
        """Compute the steady state, or the course of the queue from empty.

        Parameters
        ----------
        method : str, optional
            One of `methods()`. By default, the best exact one.
        until : float, optional
            Start empty at time 0, and measure those who arrive before this time. By default it is
            the queue's own `until`, if it has one.
        every : float, optional
            The length of the result's `intervals`. Without `until`, they divide one period.
        warm_up : float, default 0
            With `until`, the time from which to measure.

        Returns
        -------
        Solution
            The measures, and the distribution of the wait. It is a `TimeVaryingSolution`, which
            lacks that distribution, if rates or servers vary or any of the times is given.

        Raises
        ------
        NoSolutionError
            If no exact method covers this queue, or the one named does not apply.
        ConvergenceError
            If a numerical method cannot reach a useful accuracy.
        """
        until = self.until if until is None else until
        if until is None and every is None and not warm_up:
            found = methods.solve(self, method)
        else:
            found = methods.solve_over_time(self, method, until=until, every=every, warm_up=warm_up)
        for doubt in load_doubts(self):
            warn(doubt, v.ModelWarning)
        return found

    @progress("Simulating")
    def tail_probability(
        self,
        wait: float,
        *,
        precision: float = 0.01,
        seed: int | v.Streams | None = None,
        confidence: float = 0.95,
    ) -> Estimate:
        """Estimate the chance of a longer wait, however small, by importance sampling.

        Parameters
        ----------
        wait : float
            The wait to be exceeded.
        precision : float, default 0.01
            The half-width to reach, as a share of the estimate.
        seed : int or Streams, optional
            The source of the random numbers. By default a fresh seed is drawn.
        confidence : float, default 0.95
            The level of the interval.

        Returns
        -------
        Estimate
            P(W > `wait`) in the steady state.

        Raises
        ------
        InputError
            If there are several servers, the gaps are not independent, the service time's tail is
            heavier than exponential, or the chance is too small for a float.

        Examples
        --------
        >>> import simmodels as sm
        >>> import variates as v
        >>> queue = sm.Queue(arrival=v.Exponential(mean=2), service=v.Exponential(mean=1))
        >>> f"{queue.tail_probability(40, seed=1).value:.0e}"
        '1e-09'
        """
        return long_waits.tail_probability(
            self, wait, precision=precision, seed=seed, confidence=confidence
        )
