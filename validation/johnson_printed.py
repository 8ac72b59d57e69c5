"""The targets of Johnson (1993), and the figures that its Tables I to III print."""

import math
from typing import NamedTuple

import variates as v


def _weibull(shape: float) -> v.Distribution:
    return v.Weibull(shape=shape, scale=1 / math.gamma(1 + 1 / shape))


class Target(NamedTuple):
    distribution: v.Distribution
    moments: int  # how many the paper holds
    best_figure: int  # its best fit by Δ(pdf)
    in_system: tuple[float, float]  # Table III


LOADS = 0.5, 0.7

# The paper does not give the bimodal target's components. These reproduce its c, γ and Table III.
_BIMODAL = v.Mixture([v.Lognormal(mean=0.5, sd=0.4), v.Lognormal(mean=1.5, sd=0.4575)])

TARGETS = {
    "Lognormal": Target(v.Lognormal(mean=1, sd=1.187), 3, 2, (0.99, 2.46)),
    "Weibull #1": Target(_weibull(0.768), 3, 6, (1.24, 3.03)),
    "Weibull #2": Target(_weibull(2.87), 3, 8, (0.68, 1.46)),
    "Bimodal": Target(_BIMODAL, 3, 9, (0.81, 1.79)),
    "Uniform": Target(v.Uniform(low=0, high=2), 2, 10, (0.78, 1.70)),
}

# Table I: Δ(pdf), Δ(cdf) and δ of each figure.
DISTANCES = {
    1: (0.251, 0.087, 0.086),
    2: (0.059, 0.040, 0.012),
    3: (0.105, 0.029, 0.039),
    4: (0.121, 0.064, 0.039),
    5: (0.125, 0.042, 0.043),
    6: (0.087, 0.024, 0.022),
    7: (0.142, 0.024, 0.031),
    8: (0.128, 0.023, 0.028),
    9: (0.026, 0.004, 0.007),
    10: (0.259, 0.067, 0.058),
}
# Figure 10's two areas are not those of its mixture in Table II. These are, by SciPy's quadrature.
CORRECTED_DISTANCES = {10: (0.296, 0.062, 0.058)}


class Figure(NamedTuple):
    target: str
    orders: list[int]
    first_means: list[float]
    first_weights: list[float]
    means: list[float]
    weights: list[float]
    in_system: tuple[float, float]  # Table III

    @property
    def mixture(self) -> v.MixedErlang:
        return v.MixedErlang(orders=self.orders, means=self.means, weights=self.weights)


# Table II. Figure 4's last weight is printed as 0.034, which would bring the sum to 1.03.
# fmt: off
FIGURES = {
    1: Figure("Lognormal", [1, 1], [1, 6], [0.99, 0.01],
              [0.943, 4.562], [0.984, 0.016], (1.04, 2.51)),
    2: Figure("Lognormal", [3, 2, 1], [0.3, 1, 10], [0.3, 0.6, 0.1],
              [0.405, 1.100, 3.105], [0.328, 0.608, 0.064], (0.97, 2.41)),
    3: Figure("Lognormal", [3, 1, 1], [0.3, 1, 10], [0.3, 0.6, 0.1],
              [0.613, 1.105, 4.420], [0.327, 0.657, 0.016], (1.01, 2.47)),
    4: Figure("Lognormal", [3, 1, 1], [0.3, 1, 10], [0.3, 0.6, 0.1],
              [0.498, 1.213, 6.848], [0.325, 0.671, 0.004], (1.04, 2.53)),
    5: Figure("Weibull #1", [1, 1], [0.3, 3], [0.75, 0.25],
              [0.487, 1.716], [0.583, 0.417], (1.22, 3.00)),
    6: Figure("Weibull #1", [1, 1, 1], [0.03, 0.5, 1.7], [0.05, 0.54, 0.41],
              [0.261, 1.321, 2.748], [0.352, 0.611, 0.037], (1.25, 3.03)),
    7: Figure("Weibull #2", [2, 10], [0.2, 1.2], [0.15, 0.85],
              [0.397, 1.054], [0.083, 0.917], (0.68, 1.46)),
    8: Figure("Weibull #2", [2, 3, 10], [0.1, 0.2, 1.2], [0.05, 0.1, 0.85],
              [0.001, 0.516, 1.058], [0.009, 0.090, 0.901], (0.68, 1.46)),
    9: Figure("Bimodal", [3, 3, 11], [0.4, 0.5, 1.25], [0.4, 0.1, 0.5],
              [0.376, 1.327, 1.437], [0.402, 0.104, 0.494], (0.81, 1.79)),
    10: Figure("Uniform", [2, 2, 8], [0.1, 0.2, 1.2], [0.1, 0.2, 0.7],
               [0.260, 0.360, 1.271], [0.001, 0.296, 0.703], (0.77, 1.68)),
}
# fmt: on
