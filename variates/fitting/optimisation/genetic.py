"""The genetic algorithm of Strelen's paper, a whole population at a time."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from variates.errors import InputError
from variates.support import checks, notices
from variates.support.arrays import Booleans, Floats, Integers

_CROSSOVER = 0.7  # the chance that a pair recombines
_MUTATIONS = 0.7  # the mean number of flipped digits in a chromosome


@dataclass(frozen=True, kw_only=True)
class GeneticSearch:
    """`bits` code each parameter, and offspring replace the share `gap` of each generation."""

    individuals: int = 100
    generations: int = 400
    bits: int = 20
    gap: float = 0.9

    def __post_init__(self) -> None:
        for name, least, most in (("individuals", 2, 10**6), ("generations", 1, 10**9)):
            object.__setattr__(
                self, name, checks.integer(name, getattr(self, name), least=least, most=most)
            )
        object.__setattr__(self, "bits", checks.integer("bits", self.bits, least=2, most=52))
        if round(checks.probability("gap", self.gap) * self.individuals) < 1:
            raise InputError("gap is too small to replace even one individual")

    def minimise(
        self, losses: Callable[[Floats], Floats], variables: int, rng: np.random.Generator
    ) -> Floats:
        """The best point found in the unit cube. `losses` takes one point in each row."""
        length, brood = variables * self.bits, round(self.gap * self.individuals)
        population = rng.random((self.individuals, length)) < 0.5
        scores = losses(decode(population, self.bits))
        best, record = population[np.argmin(scores)].copy(), scores.min()
        with notices.progress("Breeding", self.generations) as advance:
            for _ in range(self.generations):
                worst_first = np.argsort(-scores)
                parents = worst_first[select(self.individuals, brood, rng)]
                offspring = recombine(population[rng.permutation(parents)], rng)
                offspring ^= rng.random(offspring.shape) < _MUTATIONS / length
                population[worst_first[:brood]] = offspring
                scores[worst_first[:brood]] = losses(decode(offspring, self.bits))
                if scores.min() < record:  # with a gap of 1, no parent survives
                    best, record = population[np.argmin(scores)].copy(), scores.min()
                advance()
        return decode(best[None], self.bits)[0]


def decode(chromosomes: Booleans, bits: int) -> Floats:
    """From Gray code, in which neighbouring values differ in one digit, to [0, 1]."""
    binary = np.logical_xor.accumulate(chromosomes.reshape(len(chromosomes), -1, bits), axis=2)
    return binary @ 2.0 ** np.arange(bits - 1, -1, -1) / (2**bits - 1)


def select(individuals: int, count: int, rng: np.random.Generator) -> Integers:
    """Positions, from 0 for the worst, by linear ranking and stochastic universal sampling."""
    fitness = np.linspace(0, 2, individuals)
    pointers = (rng.random() + np.arange(count)) / count * individuals
    return np.searchsorted(np.cumsum(fitness)[:-1], pointers, side="right")


def recombine(parents: Booleans, rng: np.random.Generator) -> Booleans:
    """Single-point crossover of neighbouring pairs. An odd one out stays as it is."""
    pairs, length = len(parents) // 2, parents.shape[1]
    cuts = np.where(rng.random(pairs) < _CROSSOVER, rng.integers(1, length, pairs), length)
    swapped = np.arange(length) >= cuts[:, None]
    mothers, fathers = parents[0 : 2 * pairs : 2], parents[1 : 2 * pairs : 2]
    offspring = parents.copy()
    offspring[0 : 2 * pairs : 2] = np.where(swapped, fathers, mothers)
    offspring[1 : 2 * pairs : 2] = np.where(swapped, mothers, fathers)
    return offspring
