"""The genetic algorithm of Strelen's paper, a whole population at a time."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from variates.errors import InputError
from variates.support import checks, notices
from variates.support.arrays import Booleans, Floats, Integers

# The customary rates for binary chromosomes. At the second, half the offspring have no mutation.
_CROSSOVER = 0.7  # the chance that a pair recombines
_MUTATIONS = 0.7  # the mean number of flipped digits in a chromosome
_MOST_BITS = 52  # a float holds no more


@dataclass(frozen=True, kw_only=True)
class GeneticSearch:
    """Strelen's genetic algorithm with chosen settings, as the `search` of `fit`.

    It uses Gray code, linear ranking, stochastic universal sampling and single-point crossover.
    No descent follows, so the result is near the optimum, and not at it.

    Parameters
    ----------
    individuals : int, default 100
        The size of the population, at least 2.
    generations : int, default 400
        How many generations are bred.
    bits : int, default 20
        The binary digits that code each parameter, from 2 to 52.
    gap : float, default 0.9
        The generation gap: the share of the population, worst first, that offspring replace.

    Raises
    ------
    InputError
        If a setting is out of range, or the gap replaces nobody.

    Examples
    --------
    >>> import variates as v
    >>> sample = v.Weibull(shape=3, scale=3).sample(300, 0)
    >>> search = v.GeneticSearch(individuals=40, generations=80)
    >>> fit = v.fit(sample, model=v.Weibull, search=search)
    >>> round(fit.distribution.parameters["scale"])
    3
    """

    individuals: int = 100
    generations: int = 400
    bits: int = 20
    gap: float = 0.9

    def __post_init__(self) -> None:
        limits = {"individuals": (2, 10**6), "generations": (1, 10**9), "bits": (2, _MOST_BITS)}
        for name, (least, most) in limits.items():
            value = checks.integer(name, getattr(self, name), least=least, most=most)
            object.__setattr__(self, name, value)
        if round(checks.probability("gap", self.gap) * self.individuals) < 1:
            raise InputError("gap is too small to replace even one individual")

    def minimise(
        self, losses: Callable[[Floats], Floats], variables: int, rng: np.random.Generator
    ) -> Floats:
        """Search the unit cube for the least value of a function.

        Parameters
        ----------
        losses : callable
            Takes an array with one point in each row, and returns the value at each.
        variables : int
            The dimension of the cube.
        rng : numpy.random.Generator
            The source of randomness.

        Returns
        -------
        numpy.ndarray
            The best point of any generation.
        """
        length = variables * self.bits
        births = round(self.gap * self.individuals)
        population = rng.random((self.individuals, length)) < 0.5
        scores = losses(decode(population, self.bits))
        best = population[np.argmin(scores)].copy()
        best_score = scores.min()
        with notices.progress("Breeding", self.generations) as advance:
            for _ in range(self.generations):
                worst_first = np.argsort(-scores)
                parents = worst_first[select(self.individuals, births, rng)]
                offspring = recombine(population[rng.permutation(parents)], rng)
                offspring ^= rng.random(offspring.shape) < _MUTATIONS / length
                replaced = worst_first[:births]
                population[replaced] = offspring
                scores[replaced] = losses(decode(offspring, self.bits))
                if scores.min() < best_score:  # with a gap of 1, no parent survives
                    best = population[np.argmin(scores)].copy()
                    best_score = scores.min()
                advance()
        return decode(best[None], self.bits)[0]


def decode(chromosomes: Booleans, bits: int) -> Floats:
    """From Gray code, in which neighbouring values differ in one digit, to [0, 1]."""
    binary = np.logical_xor.accumulate(chromosomes.reshape(len(chromosomes), -1, bits), axis=2)
    return binary @ 2.0 ** np.arange(bits - 1, -1, -1) / (2**bits - 1)


def select(individuals: int, count: int, rng: np.random.Generator) -> Integers:
    """Positions, from 0 for the worst, by linear ranking and stochastic universal sampling.

    Fitness rises evenly with rank, from 0 to twice the mean. Evenly spaced pointers with one random
    offset then pick each individual within one of its expected number of times (Baker, 1987).
    """
    fitness = np.linspace(0, 2, individuals)
    pointers = (rng.random() + np.arange(count)) / count * individuals
    return np.searchsorted(np.cumsum(fitness)[:-1], pointers, side="right")


def recombine(parents: Booleans, rng: np.random.Generator) -> Booleans:
    """Single-point crossover of neighbouring pairs. An odd one out stays as it is."""
    pairs = len(parents) // 2
    length = parents.shape[1]
    cuts = np.where(rng.random(pairs) < _CROSSOVER, rng.integers(1, length, pairs), length)
    swapped = np.arange(length) >= cuts[:, None]
    mothers = slice(0, 2 * pairs, 2)
    fathers = slice(1, 2 * pairs, 2)
    offspring = parents.copy()
    offspring[mothers] = np.where(swapped, parents[fathers], parents[mothers])
    offspring[fathers] = np.where(swapped, parents[mothers], parents[fathers])
    return offspring
