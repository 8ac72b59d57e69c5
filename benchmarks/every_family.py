"""A generator for each of SciPy's families at its test parameters, and for ours at their extremes.

A SciPy family's set-up is timed from the frozen distribution, beside SciPy's own inversion of it.
Each of ours is timed for a variate, beside an ordinary gamma. Every row also gives the share of
uniforms that left the compiled path, and the largest u-error beside the distribution's own `cdf`.
Times are of the processor.
"""

import math
import multiprocessing
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
from scipy import stats
from scipy.stats import _distr_params, sampling

import variates as v
from benchmarks.extreme_members import extreme_members
from benchmarks.timing import Comparison
from variates.sampling.compiled import inversion_tables
from variates.sampling.compiled.inversion_tables import inverse_of

TIME_LIMIT = 20  # seconds for one family, on either side
U_RESOLUTION = 1e-10
DRAWS = 200_000
CHECKED = 2000  # uniforms whose error is measured
ROUNDS = 5
LONG = 0.05  # seconds; work that takes longer is timed once
GAMMA = v.Gamma(shape=2.5, scale=1)

SCIPY_MEMBERS = [
    *_distr_params.distcont,
    ("skewnorm", (500,)),
    ("geninvgauss", (-0.5, 0.1)),
    ("norminvgauss", (20, -15)),
    ("gausshyper", (0.5, 0.7, 2, 3)),
    *(member for member in _distr_params.distdiscrete if isinstance(member[0], str)),
    ("zipf", (2,)),
    ("yulesimon", (2,)),
]


class Measured(NamedTuple):
    set_up: float
    variate: float
    share: float
    u_error: float

    def quality(self) -> str:
        return f"{self.share:.1g} uncompiled, u-error {self.u_error:.0e}"


class Worker:
    """A process with its kernels loaded, which is replaced if some work does not end."""

    def __init__(self) -> None:
        self._start()

    def _start(self) -> None:
        self._pool = multiprocessing.Pool(1)
        self._pool.apply(warm_up)

    def attempt(self, work: Callable[..., Any], *arguments: Any) -> Any:
        """The result, or in words why there is none."""
        try:
            return self._pool.apply_async(work, arguments).get(TIME_LIMIT)
        except multiprocessing.TimeoutError:
            self.close()
            self._start()
            return f"does not end in {TIME_LIMIT} s"
        except Exception as error:
            return f"raises {type(error).__name__}"

    def close(self) -> None:
        self._pool.terminate()


def comparisons() -> Iterator[Comparison]:
    worker = Worker()
    try:
        for name, shapes in SCIPY_MEMBERS:
            yield scipy_row(worker, name, shapes)
        usual = worker.attempt(measure_ours, GAMMA)
        for member in extreme_members():
            ours = worker.attempt(measure_ours, member)
            if isinstance(ours, str):
                yield Comparison(f"`{member}` {ours}", "an ordinary gamma", math.inf, usual.variate)
            else:
                work = f"A variate of `{member}`: set-up {ours.set_up:.2g} s, {ours.quality()}"
                yield Comparison(work, "an ordinary gamma", ours.variate, usual.variate)
    finally:
        worker.close()


def scipy_row(worker: Worker, name: str, shapes: tuple[Any, ...]) -> Comparison:
    work = f"Set-up of `{name}({', '.join(str(np.round(shape, 3)) for shape in shapes)})`"
    ours = worker.attempt(measure_adapter, name, shapes)
    theirs = worker.attempt(time_scipy, name, shapes)
    if isinstance(ours, str):
        work += f" {ours}"
        seconds = math.inf
    else:
        work += f": {ours.variate * 1e9:.2g} ns a variate, {ours.quality()}"
        seconds = ours.set_up
    if isinstance(theirs, str):
        return Comparison(work, f"SciPy's inversion {theirs}", seconds, math.inf)
    return Comparison(work, "SciPy's inversion", seconds, theirs, 1 / 3)


def warm_up() -> None:
    warnings.simplefilter("ignore")
    for d in (GAMMA, v.Poisson(mean=1), v.Geometric(p=1e-9)):
        d.sample(10 * DRAWS, 0)
        d.generator(0).ppf(0.5)


def least_seconds(work: Callable[[], object]) -> float:
    least = math.inf
    for _ in range(ROUNDS):
        start = time.process_time()
        work()
        least = min(least, time.process_time() - start)
        if least > LONG:
            break
    return least


def time_scipy(name: str, shapes: tuple[Any, ...]) -> float:
    frozen = getattr(stats, name)(*shapes)

    def guide_table() -> object:
        low, high = frozen.support()
        if math.isinf(low):
            low = frozen.ppf(U_RESOLUTION)
        if math.isinf(high):
            high = frozen.isf(U_RESOLUTION)
        return sampling.DiscreteGuideTable(frozen, domain=(int(low), int(high)))

    polynomial = partial(sampling.NumericalInversePolynomial, frozen, u_resolution=U_RESOLUTION)
    return least_seconds(guide_table if hasattr(frozen.dist, "pmf") else polynomial)


def measure_adapter(name: str, shapes: tuple[Any, ...]) -> Measured:
    frozen = getattr(stats, name)(*shapes)
    return measure(lambda: v.from_scipy(frozen))


def measure_ours(d: v.Distribution) -> Measured:
    return measure(lambda: type(d)(**d.parameters))


def measure(make: Callable[[], v.Distribution]) -> Measured:
    def set_up() -> None:
        inverse_of.cache_clear()
        make().generator(0)

    set_up_seconds = least_seconds(set_up)
    generator = make().generator(0)
    variate_seconds = least_seconds(partial(generator.sample, DRAWS)) / DRAWS

    u = v.Streams(0)["u"].uniforms(CHECKED)
    x = generator.ppf(u)
    cdf = generator.distribution.cdf
    slack = 4 * np.abs(np.spacing(x.astype(float)))  # floats can lie further apart than 1e-10 in u
    u_error = max(0, np.maximum(u - cdf(x + slack), cdf(x - slack) - u).max())
    return Measured(set_up_seconds, variate_seconds, uncompiled_share(generator), u_error)


def uncompiled_share(generator: v.Generator) -> float:
    """The share of uniforms that the generator hands to a search, or to a distribution's `ppf`."""
    count = 0

    def counting(_: v.Distribution, u: Any, **options: Any) -> Any:
        nonlocal count
        count += np.size(u)
        return np.zeros(np.shape(u))

    with (
        mock.patch.object(v.Distribution, "ppf", counting),
        mock.patch.object(inversion_tables, "search", counting),
    ):
        generator.sample(DRAWS)
    return count / DRAWS
