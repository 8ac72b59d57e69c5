"""Named, independent streams of uniforms.

    streams = Streams(seed=1)
    service = Exponential(mean=2).generator(streams.replication(7)["service"])

A stream is an address, like a seed: it has no position, so whoever reads it sees the same
uniforms, in any process. The address is hashed to the state and increment of a PCG64DXSM.
"""

from __future__ import annotations

import hashlib
import operator
import secrets
import struct
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from variates.errors import InputError
from variates.support import checks
from variates.support.arrays import Floats
from variates.support.stream_watch import StreamWatch, current_watch, open_watches, tick

if TYPE_CHECKING:
    from variates.sampling.draw_buffer import DrawBuffer
    from variates.sampling.generator import Generator

Randomness: TypeAlias = "Stream | int | np.random.Generator | None"

LEAST_UNIFORM = 2.0**-53  # uniforms are the odd multiples of this, so 1 - u is one too
PCG_MULTIPLIER = 0xDA942042E4DD58B5

_NO_BITS = bytes(8)
_ALL_BITS = b"\xff" * 8
_NO_UNIFORMS = np.empty(0)
_NO_LEADING: Mapping[str, Floats] = {}
_WORD = np.dtype("<u8")
_WORD_MASK = 2**64 - 1
_state = struct.Struct("<2Q24x").unpack
_HASH = hashlib.blake2b(digest_size=32)  # a copy is made sooner than a new one
_MOST_READINGS = 10_000  # noted in one run, since each keeps its generator in memory
_blank = object.__new__  # an instance to fill in, since short runs would feel its constructor
_LAST_START = 2**62  # leaves room to count on in a signed 64-bit position


@dataclass(repr=False, slots=True)  # never changed, but a frozen one is slow to make
class _Address:
    """What fixes a family's uniforms. Pickles hold this class's name and those of its fields."""

    seed: int
    replications: tuple[int, ...] = ()
    is_antithetic: bool = False
    leading: Mapping[str, Floats] = field(default_factory=dict, compare=False)
    log: list[Generator] | None = field(default=None, compare=False)
    is_shared: bool = field(default=False, compare=False)
    reader: object = field(default=None, compare=False)  # on whose behalf generators read, if any

    def is_within(self, other: _Address) -> bool:
        """Whether this is the other family, its twin, or one of its replications."""
        depth = len(other.replications)
        return self.seed == other.seed and self.replications[:depth] == other.replications

    def __getstate__(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        _Address.__init__(self, **state)  # an older pickle lacks the later fields


_fields_of = operator.attrgetter(*(each.name for each in fields(_Address)))


class Streams:
    """A family of independent streams of uniforms: `streams[name]` is one for each name.

    Giving each source of randomness its own name keeps scenarios on common random numbers.

    Parameters
    ----------
    seed : int, optional
        0 or more. By default a fresh one is drawn, which `seed` then shows.

    Raises
    ------
    InputError
        If the seed is not such a whole number.

    Examples
    --------
    >>> import variates as v
    >>> streams = v.Streams(seed=1)
    >>> streams["service"].uniforms(2).round(4).tolist()
    [0.6551, 0.9029]
    >>> streams.replication(3)["service"]
    Streams(seed=1).replication(3)['service']
    """

    def __init__(self, seed: int | None = None) -> None:
        if seed is None:
            seed = secrets.randbits(64)
            if watch := current_watch.get():
                watch.fresh_seeds.add(seed)
        self._address = _Address(checks.integer("seed", seed, least=0))

    @property
    def seed(self) -> int:
        """The seed, whether given or drawn."""
        return self._address.seed

    def __getitem__(self, name: str) -> Stream:
        if type(name) is str:
            return Stream(self, name)
        if not isinstance(name, str):
            raise InputError(f"a stream's name must be a string, such as 'service', not {name!r}")
        return Stream(self, str(name))

    def replication(self, index: int) -> Streams:
        """The streams of one replication.

        Parameters
        ----------
        index : int
            The replication's number, 0 or more.

        Returns
        -------
        Streams
            The same names, with streams independent of these and of every other replication's.
            Uniforms given to `starting_with` are not carried over.
        """
        if type(index) is not int or index < 0:  # short runs would feel the full check
            index = checks.integer("index", index, least=0)
        own = self._address
        streams = _blank(Streams)
        streams._address = address = _blank(_Address)
        address.seed = own.seed
        address.replications = own.replications + (index,)  # noqa: RUF005 - unpacking is slower
        address.is_antithetic = own.is_antithetic
        address.leading = _NO_LEADING
        address.log = own.log
        address.is_shared = own.is_shared
        address.reader = own.reader
        return streams

    def antithetic(self) -> Streams:
        """The twin, whose streams give 1 - u wherever these give u."""
        return self._with(is_antithetic=not self._address.is_antithetic)

    def shared(self) -> Streams:
        """The same streams, marked as giving the same uniforms more than once on purpose.

        An experiment warns if a model opens a name again within a run, or reads the same stream in
        every run. What is read through these streams is exempt.

        Returns
        -------
        Streams
            Streams with the same uniforms.

        Examples
        --------
        >>> import simmodels as sm
        >>> import variates as v
        >>> def repairs(streams, mean):
        ...     return v.Exponential(mean=mean).sample(5, streams["repair"]).sum()
        >>> def saving(streams):
        ...     return repairs(streams, 2) - repairs(streams.shared(), 1.5)
        >>> sm.replicate(saving, seed=1).estimate.low > 0
        True
        """
        return self._with(is_shared=True)

    def starting_with(self, uniforms: Mapping[str, ArrayLike]) -> Streams:
        """These streams with their first uniforms replaced, by quasi-random points for instance.

        Parameters
        ----------
        uniforms : mapping of str to array_like
            For each stream's name, the uniforms to begin with. 0 and 1 are moved just inside.

        Returns
        -------
        Streams
            Streams that give these uniforms, and from there on what they would have given anyway.

        Raises
        ------
        InputError
            If a uniform is outside [0, 1].

        Examples
        --------
        >>> import variates as v
        >>> streams = v.Streams(seed=1).starting_with({"service": [0.25, 0.5]})
        >>> streams["service"].uniforms(2).tolist()
        [0.25, 0.5]
        """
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
        """The generators made from these streams since `recording`, oldest first.

        Raises
        ------
        InputError
            If these streams did not come from `recording`.
        """
        if self._address.log is None:
            raise InputError("these streams keep no record; call recording() first")
        return list(self._address.log)

    def _owner(self) -> StreamWatch | None:
        """The watch of the run that these streams belong to, for a thread that has none."""
        owners = [each for each in open_watches.copy() if self._belong_to(each)]
        return owners[0] if len(owners) == 1 else None

    def _belong_to(self, watch: StreamWatch) -> bool:
        return self._address.is_within(watch.streams._address)

    def _with(self, **changes: Any) -> Streams:
        streams = _blank(Streams)
        streams._address = _Address(*_fields_of(self._address))  # short runs would feel `replace`
        for name, value in changes.items():
            setattr(streams._address, name, value)
        return streams

    def __repr__(self) -> str:
        address = self._address
        calls = [f".replication({index})" for index in address.replications]
        if address.is_antithetic:
            calls.append(".antithetic()")
        if address.is_shared:
            calls.append(".shared()")
        if address.leading:
            calls.append(".starting_with(...)")
        return f"Streams(seed={address.seed}){''.join(calls)}"


class Stream:
    """An endless sequence of uniforms, strictly between 0 and 1. Get one as `streams[name]`.

    A stream has no position: every reader sees the same uniforms.

    Parameters
    ----------
    family : Streams
        The streams that it is one of.
    name : str
        Its name among them.

    Examples
    --------
    >>> import variates as v
    >>> stream = v.Streams(seed=1)["service"]
    >>> (stream.uniforms(2) + stream.antithetic().uniforms(2)).tolist()
    [1.0, 1.0]
    """

    def __init__(self, family: Streams, name: str) -> None:
        self._family = family
        self._name = name
        address = family._address
        indices = address.replications
        if len(indices) == 1:  # as a tuple prints, but sooner
            path = f"{address.seed}/({indices[0]},)/{name}"
        else:
            path = f"{address.seed}/{indices}/{name}"
        digest = _HASH.copy()
        digest.update(path.encode("utf-8", "surrogatepass"))
        # For the kernels: state, increment, and a mask that turns u into 1 - u.
        self._bytes = digest.digest() + (_ALL_BITS if address.is_antithetic else _NO_BITS)
        self._leading = _NO_UNIFORMS
        if name in address.leading:
            leading = address.leading[name]
            self._leading = 1 - leading if address.is_antithetic else leading

    @property
    def name(self) -> str:
        """The stream's name in its family."""
        return self._name

    def antithetic(self) -> Stream:
        """The twin that gives 1 - u wherever this gives u."""
        return self._family.antithetic()[self._name]

    def shared(self) -> Stream:
        """The same stream, marked as read more than once on purpose: see `Streams.shared`."""
        return self._family.shared()[self._name]

    def uniforms(self, n: int, *, start: int = 0) -> Floats:
        """A stretch of the stream's uniforms.

        Parameters
        ----------
        n : int
            How many.
        start : int, default 0
            The position of the first. Jumping far ahead is cheap.

        Returns
        -------
        ndarray
            The n uniforms.
        """
        from variates.sampling.compiled.array_loops import loops_for

        out = np.empty(checks.integer("n", n, least=0))
        start = checks.integer("start", start, least=0, most=_LAST_START)
        self._report(range(start, start + out.size), start, tick())
        loops_for(out.size).uniforms(self._key, start, out)
        leading = self._leading[start : start + out.size]
        out[: leading.size] = leading
        return out

    @property
    def _key(self) -> np.ndarray:
        return np.frombuffer(self._bytes, _WORD)

    def _first_uniform(self) -> float:
        """By the arithmetic of `pcg.step`, which for one value is sooner done than called."""
        if len(self._leading):
            return self._leading.item(0)
        high, low = _state(self._bytes)
        bits = (high ^ high >> 32) * PCG_MULTIPLIER & _WORD_MASK
        bits = (bits ^ bits >> 48) * (low | 1) & _WORD_MASK
        u = (bits >> 11 | 1) * LEAST_UNIFORM
        return 1 - u if self._family._address.is_antithetic else u

    def _read_for(self, reader: object) -> Stream:
        """The same stream, all of whose generators count as this one reader."""
        return self._family._with(reader=reader)[self._name]

    def _report(self, extent: DrawBuffer | range, start: int, made_at: int) -> None:
        """Tell the run that is under way, if any, of a stretch or a buffer that it reads."""
        family = self._family
        if (watch := current_watch.get() or family._owner()) is None:
            return
        address = family._address
        is_own = family is watch.streams
        if is_own or family._belong_to(watch):
            reader = extent if address.reader is None else address.reader
            is_direct = is_own or address.replications == watch.streams._address.replications
            reading = self._bytes, self._name, is_direct, reader, start, extent
            readings = watch.shared_readings if address.is_shared else watch.readings
            if len(readings) < _MOST_READINGS:
                readings.setdefault(id(extent), reading)
            watch.used_streams = True
        elif made_at < watch.start:
            watch.used_older_generator = True
        elif not address.is_shared or address.seed in watch.fresh_seeds:
            watch.other_families.add((address.seed, address.replications))

    def __reduce__(self) -> tuple[Any, ...]:
        return Stream, (self._family._with(log=None, reader=None), self._name)

    def __repr__(self) -> str:
        return f"{self._family!r}[{self._name!r}]"


def as_stream(rng: Randomness) -> Stream:
    """The stream that an `rng` argument stands for.

    A NumPy generator is advanced to give a seed, so each call gets another stream.
    """
    if isinstance(rng, Stream):
        return rng
    if isinstance(rng, Streams):
        raise InputError("name one of the streams, as in generator(streams['service'])")
    if isinstance(rng, np.random.Generator | np.random.RandomState):
        return Streams(int.from_bytes(rng.bytes(16), "little"))[""]
    return Streams(rng)[""]
