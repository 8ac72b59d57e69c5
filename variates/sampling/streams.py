"""Named, independent streams of uniforms.

    streams = Streams(seed=1)
    service = Exponential(mean=2).generator(streams.replication(7)["service"])

A stream is an address, like a seed: it has no position, so whoever reads it sees the same
uniforms, in any process. The address is hashed to the state and increment of a PCG64DXSM.
"""

from __future__ import annotations

import hashlib
import secrets
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from variates.errors import InputError
from variates.support import checks
from variates.support.arrays import Floats

if TYPE_CHECKING:
    from variates.sampling.generator import Generator

Randomness: TypeAlias = "Stream | int | np.random.Generator | None"

LEAST_UNIFORM = 2.0**-53  # uniforms are the odd multiples of this, so 1 - u is one too


@dataclass(frozen=True, repr=False)
class _Address:
    seed: int
    replications: tuple[int, ...] = ()
    is_antithetic: bool = False
    leading: Mapping[str, Floats] = field(default_factory=dict, compare=False)
    log: list[Generator] | None = field(default=None, compare=False)


class Streams:
    """A family of independent streams, one for each name. With no seed, a fresh one is drawn."""

    def __init__(self, seed: int | None = None) -> None:
        seed = secrets.randbits(64) if seed is None else checks.integer("seed", seed, least=0)
        self._address = _Address(seed)

    @property
    def seed(self) -> int:
        return self._address.seed

    def __getitem__(self, name: str) -> Stream:
        if not isinstance(name, str):
            raise InputError(f"a stream's name must be a string, such as 'service', not {name!r}")
        return Stream(self, str(name))

    def replication(self, index: int) -> Streams:
        """The same names, with streams independent of these and of every other replication's."""
        index = checks.integer("index", index, least=0)
        return self._with(replications=(*self._address.replications, index), leading={})

    def antithetic(self) -> Streams:
        """The twin, whose streams give 1 - u wherever these give u."""
        return self._with(is_antithetic=not self._address.is_antithetic)

    def starting_with(self, uniforms: Mapping[str, ArrayLike]) -> Streams:
        """These streams with their first uniforms replaced, by quasi-random points for instance."""
        leading = dict(self._address.leading)
        for name, values in uniforms.items():
            u = np.clip(checks.probabilities(values).ravel(), LEAST_UNIFORM, 1 - LEAST_UNIFORM)
            leading[name] = 1 - u if self._address.is_antithetic else u
        return self._with(leading=leading)

    def recording(self) -> Streams:
        """The same streams, noting in `generators` each generator that is made from them."""
        return self._with(log=[])

    @property
    def generators(self) -> list[Generator]:
        if self._address.log is None:
            raise InputError("these streams keep no record; call recording() first")
        return list(self._address.log)

    def _with(self, **changes: Any) -> Streams:
        streams = object.__new__(Streams)
        streams._address = replace(self._address, **changes)
        return streams

    def __repr__(self) -> str:
        address = self._address
        calls = [f".replication({index})" for index in address.replications]
        calls += [".antithetic()"] * address.is_antithetic
        calls += [".starting_with(...)"] * bool(address.leading)
        return f"Streams(seed={address.seed}){''.join(calls)}"


class Stream:
    """An endless sequence of uniforms, strictly between 0 and 1. Get one as `streams[name]`."""

    def __init__(self, family: Streams, name: str) -> None:
        self._family, self._name = family, name
        address = family._address
        label = f"{address.seed}/{address.replications}/{name}".encode(errors="surrogatepass")
        words = np.frombuffer(hashlib.blake2b(label, digest_size=32).digest(), dtype="<u8")
        # For the kernels: state, increment, and a mask that turns u into 1 - u.
        self._key = np.array([*words.tolist(), address.is_antithetic * (2**64 - 1)], np.uint64)
        leading = address.leading.get(name, np.empty(0))
        self._leading = 1 - leading if address.is_antithetic else leading

    @property
    def name(self) -> str:
        return self._name

    def antithetic(self) -> Stream:
        """The twin that gives 1 - u wherever this gives u."""
        return self._family.antithetic()[self._name]

    def uniforms(self, n: int, *, start: int = 0) -> Floats:
        """The n uniforms from position `start` on."""
        from variates.sampling.compiled import inversion_kernels

        out = np.empty(checks.integer("n", n, least=0))
        start = checks.integer("start", start, least=0, most=2**62)
        inversion_kernels.uniforms(self._key, start, out)
        leading = self._leading[start : start + out.size]
        out[: leading.size] = leading
        return out

    def _note(self, generator: Generator) -> None:
        if (log := self._family._address.log) is not None:
            log.append(generator)

    def __reduce__(self) -> tuple[Any, ...]:
        return Stream, (self._family._with(log=None), self._name)

    def __repr__(self) -> str:
        return f"{self._family!r}[{self._name!r}]"


def as_stream(rng: Randomness) -> Stream:
    """A NumPy generator is advanced to give a seed, so each call gets another stream."""
    if isinstance(rng, Stream):
        return rng
    if isinstance(rng, Streams):
        raise InputError("name one of the streams, as in generator(streams['service'])")
    if isinstance(rng, np.random.Generator | np.random.RandomState):
        return Streams(int.from_bytes(rng.bytes(16), "little"))[""]
    return Streams(rng)[""]
