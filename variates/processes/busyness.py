"""Random factors on an arrival rate: some days are busier than others, and so are some hours.

They turn a Poisson process into a Cox process, whose counts vary more than their mean.
"""

from __future__ import annotations

import math

from variates.distributions.value import Value
from variates.errors import InputError
from variates.support import checks

# With this many steps in its memory, the stepped factor's hourly variance is within 1% of a
# smoothly wandering one's.
_STEPS_IN_MEMORY = 8
_MOST_STEPS_A_DAY = 100_000


class Busyness(Value):
    """Two factors with mean 1, which multiply the rate of a `PoissonProcess`.

    One holds for a whole day and is gamma distributed. The other is lognormal, and wanders as an
    autoregressive series from step to step.

    Parameters
    ----------
    day : float
        The length of a day, in the process's unit of time. Days start at its multiples.
    day_sd : float, default 0
        The standard deviation of the day's factor: 0.1 for days that vary by about 10%.
    day_correlation : float, default 0
        The correlation between the normal scores of consecutive days' factors, from -1 to 1.
    wander_sd : float, default 0
        The standard deviation of the wandering factor.
    wander_time : float, optional
        Its memory: the correlation of its logarithm over a time t is ``exp(-t / wander_time)``.
    step : float, optional
        How long the wandering factor holds still. It must divide the day, and is by default about
        an eighth of `wander_time`.

    Raises
    ------
    InputError
        If a number is out of its range, or `wander_sd` comes without `wander_time`.

    Examples
    --------
    >>> import variates as v
    >>> busy = v.Busyness(day=1440, day_sd=0.1, wander_sd=0.05, wander_time=80)
    >>> v.PoissonProcess(rate=2, busyness=busy).rate()
    2.0
    """

    def __init__(
        self,
        *,
        day: float,
        day_sd: float = 0.0,
        day_correlation: float = 0.0,
        wander_sd: float = 0.0,
        wander_time: float | None = None,
        step: float | None = None,
    ) -> None:
        parameters = {
            "day": checks.positive("day", day),
            "day_sd": checks.non_negative("day_sd", day_sd),
            "day_correlation": checks.real("day_correlation", day_correlation),
        }
        if not -1 < day_correlation < 1:
            raise InputError(f"day_correlation must lie between -1 and 1, not {day_correlation:g}")
        if checks.non_negative("wander_sd", wander_sd):
            if wander_time is None:
                raise InputError("wander_sd needs wander_time=, the length of its memory")
            parameters["wander_sd"] = float(wander_sd)
            parameters["wander_time"] = checks.positive("wander_time", wander_time)
            parameters["step"] = _step(parameters["day"], parameters["wander_time"], step)
        super().__init__(**parameters)


def stretched(busyness: Busyness, factor: float) -> Busyness:
    """The same busyness, with each of its times multiplied."""
    parameters = busyness.parameters
    for name in parameters.keys() & {"day", "wander_time", "step"}:
        parameters[name] *= factor
    return Busyness(**parameters)


def _step(day: float, wander_time: float, step: float | None) -> float:
    if step is None:
        return day / min(math.ceil(_STEPS_IN_MEMORY * day / wander_time), _MOST_STEPS_A_DAY)
    steps = day / checks.positive("step", step)
    if not (math.isclose(steps, round(steps)) and 1 <= round(steps) <= _MOST_STEPS_A_DAY):
        raise InputError(
            f"step must divide the day into at most {_MOST_STEPS_A_DAY:,} equal parts, "
            f"and {step:g} goes {steps:g} times into {day:g}"
        )
    return float(step)
