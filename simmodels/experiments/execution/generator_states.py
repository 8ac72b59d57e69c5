"""Random generators that outlive a run, and what their states say that the runs did to them."""

from __future__ import annotations

import gc
import itertools
import pickle
import random
import sys
import threading
from collections import deque
from collections.abc import Iterable
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

import variates as v
from simmodels.experiments.execution.module_origins import FOUNDATIONS
from variates.support.introspection import named_by, package_of

OUR_GENERATOR = "a generator"
_OF_CIW = "ciw.rng"

# Their functions and classes are no part of a model, and hold no generator of its own.
_LIBRARIES = FOUNDATIONS | {"simpy"}
_MOST_OBJECTS = 2000  # to look at in a model, which takes a millisecond or two
_MOST_ITEMS = 50  # of one container, so that a model's data do not use up the search
_GENERATORS = (
    random.Random,
    np.random.RandomState,
    np.random.Generator,
    np.random.BitGenerator,
    v.Generator,
    v.PathGenerator,
)
_DEAD_ENDS = (str, float, int, ModuleType, v.Distribution, v.Streams, v.Stream, random.SystemRandom)

_MARK_DRAWS = 4  # which identify a place in a generator's sequence
_LEAST_REACH = 2000  # draws
_PYTHON_DRAWS_A_SECOND = 2e7  # more than any model makes
_NUMPY_DRAWS_A_SECOND = 2e8
_MODULE_RANDOM = random.random.__self__  # type: ignore[attr-defined]


class Snapshot:
    """A generator with its state at one moment. `kind` is what a warning calls it."""

    def __init__(self, generator: Any, kind: str) -> None:
        self._generator = generator
        self.kind = kind
        self._state = _state_of(generator)

    def has_moved(self) -> bool:
        """Whether the generator has been drawn from or seeded since."""
        if self.kind == _OF_CIW and self._generator is not _of_ciw():  # `ciw.seed` has replaced it
            return False
        now = _state_of(self._generator)
        if isinstance(now, dict):  # its arrays rule out `==`
            return pickle.dumps(now) != pickle.dumps(self._state)
        return now != self._state

    def is_on_same_sequence(self, seconds: float, most: int) -> bool:
        """Whether its state now lies within so many seconds' draws, or `most`, of the earlier one.

        It then had no new seed: it went on drawing, or it got the same seed again.
        """
        then, now = self._state, _state_of(self._generator)
        if isinstance(now, int):
            return True
        if isinstance(now, dict) and not hasattr(np.random, now["bit_generator"]):
            return False
        rate = _NUMPY_DRAWS_A_SECOND if isinstance(now, dict) else _PYTHON_DRAWS_A_SECOND
        reach = min(_LEAST_REACH + int(seconds * rate), most)
        return any(
            _output(later, _MARK_DRAWS) in _output(earlier, reach + _MARK_DRAWS)
            for earlier, later in [(then, now), (now, then)]
        )


def snapshots(*models: Any) -> list[Snapshot]:
    """Of the generators that belong to modules, and of those that the models hold or name."""
    kinds: dict[Any, str] = {np.random: "the module numpy.random"}
    if _of_ciw() is not None:
        kinds[_of_ciw()] = _OF_CIW
    found = _generators_in(*models)
    if threading.active_count() == 1:  # other threads, Dask's for one, may use it themselves
        found.insert(0, _MODULE_RANDOM)
    others = [Snapshot(each, _kind_of(each)) for each in found if each is not _of_ciw()]
    return [Snapshot(*pair) for pair in kinds.items()] + others


def _of_ciw() -> Any:
    return getattr(sys.modules.get("ciw"), "rng", None)


def _kind_of(generator: Any) -> str:
    if generator is _MODULE_RANDOM:
        return "the module random"
    if isinstance(generator, v.Generator | v.PathGenerator):
        return OUR_GENERATOR
    return "a random.Random" if isinstance(generator, random.Random) else "a NumPy generator"


def _state_of(generator: Any) -> Any:
    """A position for our generators, a tuple for Python's, and a dict for NumPy's."""
    if isinstance(generator, v.Generator | v.PathGenerator):
        return generator.position
    if isinstance(generator, random.Random):
        return random.Random.getstate(generator)
    if generator is np.random or isinstance(generator, np.random.RandomState):
        return generator.get_state(legacy=False)
    return getattr(generator, "bit_generator", generator).state


def _output(state: Any, draws: int) -> bytes:
    """What a generator in this state would give next. A draw takes at most two words."""
    if isinstance(state, tuple):
        twin = random.Random(0)
        twin.setstate(state)
        return twin.randbytes(8 * draws)
    bits = getattr(np.random, state["bit_generator"])(0)
    bits.state = state
    return bits.random_raw(2 * draws).tobytes()


def _generators_in(*models: Any) -> list[Any]:
    """The generators that the models hold or name, found by a search of the nearest objects."""
    found = []
    seen = {id(model): model for model in models}
    waiting = deque(models)
    while waiting:
        item = waiting.popleft()
        if issubclass(type(item), _GENERATORS):
            if not _is_constant(item):
                found.append(item)
        elif len(seen) < _MOST_OBJECTS:
            for other in _referents(item):
                if id(other) not in seen and not issubclass(type(other), _DEAD_ENDS):
                    seen[id(other)] = other
                    waiting.append(other)
    return found


def _is_constant(generator: Any) -> bool:
    if isinstance(generator, v.Generator):
        low, high = generator.distribution.support()
        return low == high
    return False


def _referents(item: Any) -> Iterable[Any]:
    kind = type(item)  # `isinstance` would run the code of proxies
    if kind is FunctionType:
        own = [item.__closure__, item.__defaults__, item.__kwdefaults__]
        return own if _is_library(item) else own + named_by(item, look_in=lambda _: True)
    if issubclass(kind, type):
        return [] if _is_library(item) else [*vars(item).values(), *item.__bases__]
    if kind in (list, tuple, set, frozenset, deque, dict) and len(item) > _MOST_ITEMS:
        return list(itertools.islice(item.values() if kind is dict else item, _MOST_ITEMS))
    return gc.get_referents(item)


def _is_library(item: Any) -> bool:
    return package_of(item.__module__) in _LIBRARIES
