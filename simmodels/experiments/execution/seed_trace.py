"""The seeds that a run gives to the generators of Python and NumPy, seen by a profile function.

A generator that is made within a run is gone when it ends, and leaves no state to compare. Tracing
slows Python down, so it covers only the first calls of a run, where models make their generators.
"""

from __future__ import annotations

import random
import sys
from collections.abc import Hashable
from types import FrameType
from typing import Any

import numpy as np

from simmodels.experiments.execution.generator_states import NUMPY_GENERATOR, kind_of
from variates.support.introspection import package_of

_MOST_EVENTS = 5000  # calls and returns, which take about 2 ms to trace
_SEED = random.Random.seed.__code__
_SET_STATE = random.Random.setstate.__code__
_ENTROPY = random.SystemRandom.getrandbits.__code__
# The only Python code on the way from a seed to a NumPy generator: this decorator's wrapper, around
# `SeedSequence.generate_state`. If NumPy drops it, such seeds go unseen and nothing else changes.
_ERRSTATE = np.errstate()(print).__code__
_TWISTER_SEED_WORDS = 624  # `RandomState(seed)` asks for these, of fresh entropy, and discards them

_INTERMEDIARIES = {"random", "numpy", "scipy"}  # they act for whoever calls them
_BYSTANDERS = sys.stdlib_module_names | {"variates", "simmodels", "numba", "sympy", "distributed"}


class SeedTrace:
    """After the `with` block, `seeds` holds each used generator's kind and seed.

    The seed is None if there was none. `unseeded` holds the kinds of those that were not seeded
    within the block at all, and `seeded` the Python generators that were.
    """

    def __init__(self) -> None:
        self.seeds: set[tuple[str, Hashable]] = set()
        self.unseeded: set[str] = set()
        self.seeded: dict[random.Random, Hashable] = {}
        self._entropy: set[str] = set()
        self._events = 0

    def __enter__(self) -> SeedTrace:
        if sys.getprofile() is None:  # a profiler comes first
            sys.setprofile(self._see)
        return self

    def __exit__(self, *_: object) -> None:
        if sys.getprofile() == self._see:
            sys.setprofile(None)

    def _see(self, frame: FrameType, event: str, argument: Any) -> None:
        self._events += 1
        if self._events > _MOST_EVENTS:
            sys.setprofile(None)
        elif event == "c_call":
            owner = getattr(argument, "__self__", None)
            if issubclass(type(owner), random.Random):
                self._see_method(owner, argument.__name__, frame)
        elif event == "call":
            if frame.f_code is _SEED:
                self.seeded[frame.f_locals["self"]] = self._label(frame.f_locals["a"])
            elif frame.f_code is _SET_STATE:
                self.seeded[frame.f_locals["self"]] = self._label(frame.f_locals["state"])
            elif frame.f_code is _ERRSTATE:
                self._see_numpy(frame, *frame.f_locals.get("args", ()))
        elif event == "return" and frame.f_code is _ENTROPY:
            self._entropy.add(repr(argument))

    def _see_method(self, generator: Any, method: str, frame: FrameType) -> None:
        if method in ("random", "getrandbits") and _caller(frame) not in _BYSTANDERS:
            if generator in self.seeded:
                self.seeds.add((kind_of(generator), self.seeded[generator]))
            else:
                self.unseeded.add(kind_of(generator))

    def _see_numpy(self, frame: FrameType, sequence: Any = None, words: Any = 0, *_: Any) -> None:
        is_seeding = isinstance(sequence, np.random.SeedSequence) and words != _TWISTER_SEED_WORDS
        # `ciw.seed` makes a generator whether or not anything will draw from it.
        if is_seeding and _caller(frame) not in _BYSTANDERS | {"ciw"}:
            label = self._label(sequence.entropy)
            self.seeds.add((NUMPY_GENERATOR, label and (label, repr(sequence.spawn_key))))

    def _label(self, seed: Any) -> str | None:
        return None if seed is None or repr(seed) in self._entropy else repr(seed)


def _caller(frame: FrameType | None) -> str:
    """The package on whose behalf the frame runs. During an import, that is importlib."""
    caller = ""
    while frame and frame.f_globals.get("__package__") != __package__:
        package = package_of(frame.f_globals.get("__name__"))
        if package == "importlib":
            return package
        if not caller and package not in _INTERMEDIARIES:
            caller = package
        frame = frame.f_back
    return caller or "simmodels"
