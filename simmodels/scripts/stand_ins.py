"""Stand-ins for the generators of `random` and NumPy, and for SciPy's `rvs`.

Each table gives a method's law from its arguments. Methods such as `choice` are inherited, since
they are built on those. The rest, such as `zipf`, use a real generator that is seeded for their
place. Outside the thread of a run, a stand-in behaves as the real thing.
"""

from __future__ import annotations

import functools
import random
import threading
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import scipy

from simmodels.scripts import laws
from simmodels.scripts.draws import Draws, Method
from simmodels.scripts.laws import STANDARD, Law, of_scipy
from simmodels.scripts.patches import Patches

_Random = random.Random
_RandomState = np.random.RandomState
_Generator = np.random.Generator


class _Active(threading.local):
    draws: Draws | None = None


active = _Active()


def _triangular(low: Any = 0.0, high: Any = 1.0, mode: Any = None) -> Law:
    return laws.triangular(float(low), (low + high) / 2 if mode is None else mode, float(high))


def _integers(
    low: Any, high: Any = None, size: Any = None, dtype: Any = int, endpoint: bool = False
) -> Law | None:
    low, high = (0, low) if high is None else (low, high)
    return laws.integers(low, np.add(high, 1.0) if endpoint else high)


# Python's functions take no arrays, which `float` sees to.
_PYTHON: dict[str, Callable[..., Law | None]] = {
    "random": lambda: STANDARD,
    "uniform": lambda a, b: laws.uniform(float(a), float(b)),
    "randint": lambda a, b: laws.integers(a, b + 1),
    "triangular": _triangular,
    "expovariate": lambda lambd=1.0: laws.exponential(1 / float(lambd)),
    "gauss": lambda mu=0.0, sigma=1.0: laws.normal(float(mu), float(sigma)),
    "normalvariate": lambda mu=0.0, sigma=1.0: laws.normal(float(mu), float(sigma)),
    "lognormvariate": lambda mu, sigma: laws.lognormal(mu, sigma),
    "gammavariate": lambda alpha, beta: laws.gamma(alpha, float(beta)),
    "betavariate": lambda alpha, beta: laws.beta(alpha, beta),
    "paretovariate": lambda alpha: laws.pareto(float(alpha), 1),
    "weibullvariate": lambda alpha, beta: laws.weibull(1 / float(beta), float(alpha)),
    "binomialvariate": lambda n=1, p=0.5: laws.binomial(n, p),
}
_NUMPY: dict[str, Callable[..., Law | None]] = {
    "random": lambda size=None: STANDARD,
    "random_sample": lambda size=None: STANDARD,
    "uniform": lambda low=0.0, high=1.0, size=None: laws.uniform(low, high),
    "integers": _integers,
    "randint": _integers,
    "triangular": lambda left, mode, right, size=None: laws.triangular(left, mode, right),
    "exponential": lambda scale=1.0, size=None: laws.exponential(scale),
    "standard_exponential": lambda size=None: laws.exponential(1),
    "normal": lambda loc=0.0, scale=1.0, size=None: laws.normal(loc, scale),
    "standard_normal": lambda size=None: laws.normal(0, 1),
    "lognormal": lambda mean=0.0, sigma=1.0, size=None: laws.lognormal(mean, sigma),
    "gamma": lambda shape, scale=1.0, size=None: laws.gamma(shape, scale),
    "standard_gamma": lambda shape, size=None: laws.gamma(shape, 1),
    "chisquare": lambda df, size=None: laws.gamma(np.divide(df, 2), 2),
    "beta": lambda a, b, size=None: laws.beta(a, b),
    "power": lambda a, size=None: laws.beta(a, 1),
    "weibull": lambda a, size=None: laws.weibull(np.divide(1, a), 1) if np.all(a) else None,
    "rayleigh": lambda scale=1.0, size=None: laws.weibull(0.5, np.multiply(scale, 2**0.5)),
    "pareto": lambda a, size=None: laws.pareto(a, 0),
    "poisson": lambda lam=1.0, size=None: laws.poisson(lam),
    "binomial": lambda n, p, size=None: laws.binomial(np.trunc(n), p),
    "geometric": lambda p, size=None: laws.geometric(p),
    "laplace": lambda loc=0.0, scale=1.0, size=None: of_scipy("laplace", loc, scale),
    "logistic": lambda loc=0.0, scale=1.0, size=None: of_scipy("logistic", loc, scale),
    "gumbel": lambda loc=0.0, scale=1.0, size=None: of_scipy("gumbel_r", loc, scale),
    "wald": lambda mean, scale, size=None: of_scipy("invgauss", np.divide(mean, scale), 0, scale),
    "standard_t": lambda df, size=None: of_scipy("t", df),
    "standard_cauchy": lambda size=None: of_scipy("cauchy", 0),
    "f": lambda dfnum, dfden, size=None: of_scipy("f", dfnum, dfden),
    "negative_binomial": lambda n, p, size=None: of_scipy("nbinom", n, p),
}
_INHERITED = {
    *("choice", "choices", "randrange", "rand", "randn", "random_integers", "multivariate_normal"),
    *("seed", "getstate", "setstate", "get_state", "set_state", "spawn"),
}


def _stand_in(method: Method) -> Callable[..., Any]:
    @functools.wraps(method.real)
    def stand_in(self: Any, /, *args: Any, **kwargs: Any) -> Any:
        if (draws := active.draws) is None:
            return method.real(self.outside or self, *args, **kwargs)
        return draws.draw(self, method, args, kwargs)

    return stand_in


def _ignored_in_a_run(real: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(real)
    def stand_in(self: Any, /, *args: Any, **kwargs: Any) -> None:
        if active.draws is None:
            real(self.outside or self, *args, **kwargs)

    return stand_in


def _take_over(
    kind: type, table: Mapping[str, Any], seeded: Callable[[int], Any], *inherited: str
) -> None:
    real = kind.__mro__[1]
    for name in dir(real):
        function = getattr(real, name)
        if name in ("seed", "setstate", "set_state"):
            setattr(kind, name, _ignored_in_a_run(function))
        elif callable(function) and name[0] != "_" and name not in {*_INHERITED, *inherited}:
            setattr(kind, name, _stand_in(Method(name, function, seeded, table.get(name))))


class _PassesForReal(type):
    """While a stand-in has the real class's name, `isinstance` accepts real generators too."""

    def __instancecheck__(cls, instance: object) -> bool:
        is_stand_in = cls.__module__ == __name__
        return type.__instancecheck__(cls.__mro__[1] if is_stand_in else cls, instance)


class Random(_Random, metaclass=_PassesForReal):
    """For `random.Random`. `outside` is the real generator behind the module's functions."""

    outside: Any = None

    def __init__(self, x: Any = None) -> None:
        super().__init__(x)
        if active.draws:  # its state serves only the script's other threads
            _Random.seed(self)

    def _randbelow(self, n: int) -> int:
        """`choice`, `shuffle`, `sample` and `randrange` rest on this."""
        if n <= laws.MOST_INTEGERS:
            return int(self.random() * n)
        return self.getrandbits(n.bit_length() + 64) % n


class RandomState(_RandomState, metaclass=_PassesForReal):
    """For `numpy.random.RandomState`."""

    outside: Any = None

    def __init__(self, seed: Any = None) -> None:
        super().__init__(active.draws.seeds.bit_generator if active.draws else seed)

    def __reduce__(self) -> Any:
        return RandomState, ()  # or else a copy would be a real one


class Generator(_Generator, metaclass=_PassesForReal):
    """For `numpy.random.Generator`."""

    outside: Any = None

    def __init__(self, bit_generator: Any = None) -> None:
        super().__init__(active.draws.seeds.bit_generator if active.draws else bit_generator)

    def __reduce__(self) -> Any:
        return Generator, (np.random.PCG64(0),)

    @functools.wraps(_Generator.choice)
    def choice(
        self, a: Any, size: Any = None, replace: Any = True, *args: Any, **kwargs: Any
    ) -> Any:
        method = _Generator.choice if replace else _choice_without_replacement
        return method(self, a, size, replace, *args, **kwargs)


def _legacy(seed: int) -> np.random.RandomState:
    return _RandomState(np.random.PCG64(seed))


def _modern(seed: int) -> np.random.Generator:
    return _Generator(np.random.PCG64(seed))


_take_over(Random, _PYTHON, _Random, "shuffle", "sample")
_take_over(RandomState, _NUMPY, _legacy)
_take_over(Generator, _NUMPY, _modern)
_choice_without_replacement = _stand_in(Method("choice", _Generator.choice, _modern))


def _module_functions(module: Any, kind: type, **synonyms: str) -> dict[str, Any]:
    """Stand-ins for a module's functions, which are the methods of one hidden generator."""
    generator = kind()
    generator.outside = getattr(module.uniform, "__self__", None)
    methods = {name: name for name in module.__all__ if hasattr(kind, name)} | synonyms
    found = {name: getattr(generator, method) for name, method in methods.items()}
    for name in found.keys() & {"getstate", "get_state"}:
        del found[name]
    return found | {kind.__name__: kind}


_IN_RANDOM = _module_functions(random, Random) | {"SystemRandom": Random}
_IN_NUMPY = _module_functions(np.random, RandomState, ranf="random", sample="random")


def _scipy_law(distribution: Any, /, *args: Any, size: Any = None, **kwargs: Any) -> Law | None:
    kind = type(distribution)
    defined = {name for base in kind.__mro__ if not _is_scipys_base(base) for name in vars(base)}
    if "_rvs" in defined and "_ppf" not in defined:  # it would be searched for, at great cost
        return None
    names = [*(distribution.shapes or "").replace(",", " ").split(), "loc"]
    names += ["scale"] if hasattr(distribution, "pdf") else []
    given = {"loc": 0, "scale": 1} | dict(zip(names, args, strict=False)) | kwargs
    return of_scipy(distribution, *(given[name] for name in names))


def _is_scipys_base(kind: type) -> bool:
    return kind.__name__ in ("rv_generic", "rv_continuous", "rv_discrete")


def _rvs(real: Callable[..., Any]) -> Callable[..., Any]:
    def with_spare(spare: Any, /, *args: Any, **kwargs: Any) -> Any:
        return real(*args, random_state=spare, **kwargs)

    method = Method("rvs", with_spare, _legacy, _scipy_law)

    @functools.wraps(real)
    def rvs(self: Any, *args: Any, **kwargs: Any) -> Any:
        if (draws := active.draws) is None:
            return real(self, *args, **kwargs)
        kwargs.pop("random_state", None)
        # Freezing copies a distribution, and a script may freeze one for every draw.
        standard = getattr(scipy.stats, str(self.name), None)
        return draws.draw(
            None, method, (standard if type(standard) is type(self) else self, *args), kwargs
        )

    return rvs


def _default_rng(real: Callable[..., Any], seed: Any = None) -> Any:
    if active.draws is None:
        return real(seed)
    return seed if type(seed) is Generator else Generator()


def add_stand_ins(patches: Patches) -> None:
    """Have them take the real ones' places."""
    for module, stand_ins in ("random", _IN_RANDOM), ("numpy.random", _IN_NUMPY):
        for name, stand_in in stand_ins.items():
            patches.set(module, name, stand_in)
    patches.set("numpy.random", "Generator", Generator)
    patches.wrap("numpy.random", "default_rng", _default_rng)
    for base in "rv_continuous", "rv_discrete":
        patches.derive("scipy.stats", f"{base}.rvs", _rvs)
