"""Random generators that outlive a run, and what their states say that the runs did to them."""

from __future__ import annotations

import gc
import itertools
import random
import sys
from collections import deque
from collections.abc import Iterable
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np

import variates as v
from variates.support.introspection import named_by, package_of

GLOBAL_RANDOM = "the module random"
GLOBAL_NUMPY = "the module numpy.random"
CIW_GENERATOR = "ciw.rng"
PYTHON_GENERATOR = "a random.Random"
NUMPY_GENERATOR = "a NumPy generator"
OUR_GENERATOR = "a generator"

MODULE_RANDOM: random.Random = random.random.__self__  # type: ignore[attr-defined]

# Their functions and classes are no part of a model, and hold no generator of its own.
_LIBRARIES = sys.stdlib_module_names | {"variates", "simmodels", "numpy", "scipy", "numba", "simpy"}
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

_TWISTER_WORDS = 624  # the Mersenne Twister renews this many at a time
_WORDS_A_SECOND = 5e8  # more than any model takes from it
_MOST_WORDS = 2**22  # to follow it for, which takes some 15 ms
_WORDS_A_STEP = 16 * _TWISTER_WORDS


class State(NamedTuple):
    """What a seed sets, and how far a generator has come since. A twister's words show both."""

    key: Any
    progress: Any

    @property
    def is_twister(self) -> bool:
        return isinstance(self.key, tuple)

    @property
    def is_unused(self) -> bool:
        """Whether a twister stands as a seed leaves it."""
        return self.is_twister and self.progress == _TWISTER_WORDS

    def leads_to(self, later: State, seconds: float) -> bool:
        """Whether drawing for that long can have given the later state, with no new seed."""
        if self.key == later.key:
            return not self.is_twister or self.progress < later.progress
        if not self.is_twister:
            return False
        mark = _twister(later.key, 0).random_raw(2)
        ahead = _twister(self.key, _TWISTER_WORDS)
        for _ in range(0, int(min(seconds * _WORDS_A_SECOND, _MOST_WORDS)) + 1, _WORDS_A_STEP):
            openings = ahead.random_raw(_WORDS_A_STEP).reshape(-1, _TWISTER_WORDS)[:, :2]
            if (openings == mark).all(axis=1).any():
                return True
        return False


def state_of(generator: Any) -> State:
    """The state of any kind of generator that `generators_in` finds."""
    if isinstance(generator, v.Generator | v.PathGenerator):
        return State(None, generator.position)
    if isinstance(generator, random.Random):
        words = random.Random.getstate(generator)[1]
        return State(words[:-1], words[-1])
    if isinstance(generator, np.random.RandomState):
        whole = generator.get_state(legacy=False)
    else:
        whole = getattr(generator, "bit_generator", generator).state
    state: Any = whole["state"]
    if whole["bit_generator"] == "MT19937":
        return State(tuple(state["key"].tolist()), state["pos"])
    return State(state.get("inc"), repr(whole))


def kind_of(generator: Any) -> str:
    """What a warning calls the generator."""
    if generator is MODULE_RANDOM:
        return GLOBAL_RANDOM
    if generator is module_numpy():
        return GLOBAL_NUMPY
    if generator is module_ciw():
        return CIW_GENERATOR
    if isinstance(generator, v.Generator | v.PathGenerator):
        return OUR_GENERATOR
    return PYTHON_GENERATOR if isinstance(generator, random.Random) else NUMPY_GENERATOR


def module_numpy() -> Any:
    """The generator behind the functions of `numpy.random`."""
    return np.random.get_state.__self__  # type: ignore[attr-defined]


def module_ciw() -> Any:
    """The generator that `ciw.seed` last made, or None if Ciw is not in use."""
    return getattr(sys.modules.get("ciw"), "rng", None)


def generators_in(*models: Any) -> list[Any]:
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


def _twister(key: tuple[int, ...], position: int) -> np.random.MT19937:
    twister = np.random.MT19937(0)
    state: Any = {"key": np.array(key, np.uint32), "pos": position}
    twister.state = {"bit_generator": "MT19937", "state": state}
    return twister
