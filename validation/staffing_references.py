"""Staffing by other means than the project's: a Markov chain, and a recursion in plain Python."""

import bisect
import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import linalg

from variates.support.arrays import Floats, Integers

_PLACES = 300  # in the line; no case that is used gets there with a probability above 1e-9


def erlang_a(load: float, servers: int, hang_up_rate: float, within: float) -> dict[str, float]:
    """M/M/c+M with a mean service of 1, from its birth-and-death chain. A rate of 0 is Erlang C."""
    if not hang_up_rate and servers <= load:
        return {"service_level": 0.0, "mean_wait": math.inf, "abandon_probability": 0.0}
    present = np.arange(servers + _PLACES)
    waiting = np.maximum(present - servers, 0)
    deaths = np.minimum(present, servers) + hang_up_rate * waiting
    logs = np.append(0, np.cumsum(np.log(load / deaths[1:])))
    chances = np.exp(logs - logs.max())
    chances /= chances.sum()
    # A caller with k ahead moves up, or hangs up. State 0 is being served, and k + 1 waiting.
    moves = np.diag(deaths[servers:], k=-1)
    generator = moves - np.diag(np.append(0, deaths[servers:] + hang_up_rate))
    served = linalg.expm(generator * within)[1:, 0]
    mean_wait = float(chances @ waiting / load)
    return {
        "service_level": float(chances[:servers].sum() + chances[servers:] @ served),
        "mean_wait": mean_wait,
        "abandon_probability": hang_up_rate * mean_wait,
    }


def fewest(is_enough: Callable[[int], bool], start: int = 1) -> int:
    """By trying every number in turn."""
    return next(filter(is_enough, itertools.count(start)))


def offered_waits(
    arrivals: Floats, services: Floats, patiences: Floats, servers: Sequence[int], length: float
) -> Floats:
    """What each customer would wait for a server, with shifts of one length that repeat.

    In order of arrival, each starts at the first moment when fewer are busy than are on duty.
    """
    ends: list[float] = []  # of the services that may still be going on, in order
    latest = 0.0
    waits = []
    for came, service, patience in zip(
        arrivals.tolist(), services.tolist(), patiences.tolist(), strict=True
    ):
        time = max(came, latest)
        del ends[: bisect.bisect_right(ends, time)]
        while True:
            shift = int(time // length)
            on_duty = servers[shift % len(servers)]
            if on_duty:
                time = max(time, ends[-on_duty]) if len(ends) >= on_duty else time
                if time < (shift + 1) * length:
                    break
            time = (shift + 1) * length
        waits.append(time - came)
        if time - came <= patience:
            bisect.insort(ends, time + service)
            latest = time
    return np.array(waits)


def shares_by_run(is_good: Floats, runs: Integers) -> tuple[float, float]:
    """The share of all customers, and its standard error from independent runs, as a ratio."""
    sizes = np.bincount(runs)
    good = np.bincount(runs, is_good)
    share = good.sum() / sizes.sum()
    return float(share), float(
        np.std(good - share * sizes, ddof=1) / sizes.mean() / sizes.size**0.5
    )
