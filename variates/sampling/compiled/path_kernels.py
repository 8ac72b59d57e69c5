"""The compiled loops of processes, in which each value depends on those before it."""

from variates.support.arrays import Floats
from variates.support.jit import kernel


@kernel(_nrt=False)
def spend_rate(
    needs: Floats, gaps: Floats, done: int, lengths: Floats, rates: Floats, piece: int, spent: float
) -> tuple[int, int, float]:
    """Add to each gap the time in which the rate integrates to its need, from gap `done` on.

    `spent` of the first `piece` is gone already. Returns those three as they stand when the needs
    or the pieces run out; an unfinished gap keeps its time so far, and what it still needs.
    """
    while piece < rates.size:
        rate = rates[piece]
        if rate == 0:
            gaps[done] += lengths[piece]
        else:
            whole, mean_gap = rate * lengths[piece], 1 / rate
            while spent + needs[done] < whole:
                gaps[done] += needs[done] * mean_gap
                spent += needs[done]
                done += 1
                if done == needs.size:
                    return done, piece, spent
            gaps[done] += (whole - spent) * mean_gap
            needs[done] = max(needs[done] - (whole - spent), 0.0)
        piece, spent = piece + 1, 0.0
    return done, piece, spent


@kernel(_nrt=False)
def autoregress(series: Floats, coefficients: Floats, start: int) -> None:
    """From `start` on, add to each value the `coefficients` times those 1, 2, ... before it."""
    for i in range(start, series.size):
        for lag in range(coefficients.size):
            series[i] += coefficients[lag] * series[i - 1 - lag]


@kernel(_nrt=False)
def accumulate(gaps: Floats, total: Floats) -> None:
    """Replace the gaps by their running totals, so exactly that ten gaps of 0.1 end at 1.

    `total` carries the sum so far and what rounding has taken from it (Neumaier's summation).
    """
    rounded = total[0]
    lost = total[1]
    for i in range(gaps.size):
        larger = max(rounded, gaps[i])
        smaller = min(rounded, gaps[i])
        rounded = larger + smaller
        lost += smaller - (rounded - larger)
        gaps[i] = rounded + lost
    total[0] = rounded
    total[1] = lost
