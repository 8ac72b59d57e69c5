"""What Poisson interruptions add to a service that resumes (Gaver 1962).

While a service S goes on, interruptions begin at the rate α, and each lasts a time B. If the wait
W0 before it starts is independent of S, the whole wait W and the sojourn have the transforms

    E exp(-φ W0) E exp(-zS)   and   E exp(-φ W0) E exp(-(φ + z) S),   for z = α (1 - E exp(-φB)).

A repair is one time R. More urgent customers go on arriving, so for them B is a busy period.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

import variates as v
from simmodels.analytic.numerics import lattice
from simmodels.analytic.numerics.counts import poisson_chance, poisson_cuts
from simmodels.analytic.numerics.inversion import InvertedTime, Path
from simmodels.analytic.numerics.survival_table import Tail
from simmodels.analytic.solution import delayed
from variates.support.arrays import Floats

# A lighter atom is left to the inversion, which spreads it over about 0.2% of its value.
_LEAST_ATOM = 1e-5
_LEAST_SHARE = 1e-3  # or if it is so rare among the sums of as many interruptions
_MOST_INTERRUPTIONS = 1000
_MOST_ATOMS = 2000
_DIGITS = 9  # sums of times that agree in so many, in units of an interruption, are equal


@dataclass(frozen=True)
class Interruptions:
    """A Poisson stream of times with this `length`, which `goes_on` during those times or not."""

    rate: float
    length: v.Distribution
    goes_on: bool

    def added(self, order: int) -> float:
        """α E[B^order], a cumulant of what a unit of work gains. With `goes_on`, up to order 2."""
        alone = self.rate * self.length.moment(order)
        if not self.goes_on:
            return alone
        return alone / (1 - self.rate * self.length.mean()) ** (2 * order - 1)

    def figures(
        self, service: v.Distribution, first: InvertedTime, mean: float, variance: float
    ) -> dict[str, Any]:
        """A solution's figures, from the `first` wait, with its mean and variance."""
        tail = Tail(service)
        wait = self._after(first, tail, with_service=False)
        spread = self.added(2) * service.mean() + self.added(1) ** 2 * service.var()
        return {
            "delay_probability": wait.positive,
            "mean_wait": mean + self.added(1) * service.mean(),
            "wait_variance": variance + spread,
            "wait": delayed(wait.positive, wait.given_positive()),
            "served_within": wait.cdf,
            "_sojourn": partial(self._sojourn, first, tail),
        }

    def _sojourn(self, first: InvertedTime, service: Tail) -> v.Distribution:
        sojourn = self._after(first, service, with_service=True)
        return delayed(sojourn.positive, sojourn.given_positive())

    def _after(self, first: InvertedTime, service: Tail, *, with_service: bool) -> InvertedTime:
        """The first wait, which has no atom but 0, and then the interruptions."""
        idle = 1 - first.positive
        if with_service:
            follows = service.distribution.sf(0)
        else:
            follows = service.distribution.expect(lambda s: -np.expm1(-self.rate * s))
        values, masses = self._atoms(service, with_service)
        return replace(
            first,
            path=partial(_path_after, first.path, service, with_service),
            positive=first.positive + idle * float(follows),
            values=values,
            masses=idle * masses,
        )

    def _atoms(self, service: Tail, with_service: bool) -> tuple[Floats, Floats]:
        """The heavy ones above 0: of the interruptions' total y, or of y and the service s.

        Given y, there were n with the chance Poisson(n; α s). If the stream goes on, that is
        Poisson(n; α (s + y)) s / (s + y), by the ballot theorem (Takács 1967).
        """
        if with_service:
            s, weights, _ = lattice.atoms(service.distribution)
            s, weights = s[weights > _LEAST_ATOM], weights[weights > _LEAST_ATOM]
        else:
            s, weights = service.quadrature(poisson_cuts(_MOST_INTERRUPTIONS) / self.rate)
        s, weights = s[s > 0], weights[s > 0]
        lengths, shares, _ = lattice.atoms(self.length)
        lengths, shares = lengths[shares > _LEAST_SHARE], shares[shares > _LEAST_SHARE]
        usual_count = service.distribution.isf(_LEAST_SHARE) * self.added(1) / self.length.mean()

        found = []
        y, chances = np.zeros((1, 1)), np.ones((1, 1))
        for count in range(_MOST_INTERRUPTIONS):
            exposed = s + y if self.goes_on else s
            masses = chances * (weights * poisson_chance(count, self.rate * exposed) * s / exposed)
            values, masses = (y + s, masses) if with_service else (y, masses.sum(axis=1)[:, None])
            found.append(self._merged(values, masses, _LEAST_ATOM))
            if not y.size or (count > usual_count and not found[-1][0].size):
                break
            sums = self._merged(y + lengths, chances * shares, _LEAST_SHARE)
            y, chances = (column[:, None] for column in sums)
        values, masses = map(np.concatenate, zip(*found, strict=True))
        values, masses = self._merged(values, masses, 0)
        heaviest = np.argsort(-masses)[:_MOST_ATOMS]
        heaviest = heaviest[values[heaviest] > 0]
        return values[heaviest], masses[heaviest]

    def _merged(self, values: Floats, masses: Floats, least: float) -> tuple[Floats, Floats]:
        """Each value once, if its masses add up to more than the `least`."""
        rounded = np.round(values.ravel() / self.length.mean(), _DIGITS)
        _, first, position = np.unique(rounded, return_index=True, return_inverse=True)
        totals = np.bincount(position, masses.ravel()).astype(float)
        return values.ravel()[first][totals > least], totals[totals > least]


def _path_after(
    first: Callable[[np.ndarray, float], Path],
    service: Tail,
    with_service: bool,
    line: np.ndarray,
    period: float,
) -> Path:
    path = first(line, period)
    later = service.one_less_lst(path.stretch + path.phi if with_service else path.stretch)
    return path._replace(beyond=path.beyond + (1 - path.beyond) * later)
