"""The checks that turn what a user gives into the inputs of a station, a class or a node."""

from __future__ import annotations

import math
import numbers
import reprlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import MISSING, Field, dataclass, fields
from typing import Any, TypeAlias, TypeVar

import numpy as np

import variates as v
from simmodels.systems.arrival_kinds import GapsOrProcess, simplified
from simmodels.systems.schedule import MOST_SERVERS, Schedule
from variates.support import arrays, checks


@dataclass(frozen=True, eq=False)
class ScaledFit:
    """A fit whose models are scaled by a `factor`, as when a command sets a load."""

    fit: v.Fit | v.ArrivalFit
    factor: float

    @property
    def name(self) -> str:
        """The fit's structure."""
        return self.fit.name

    @property
    def fitted(self) -> Any:
        """The scaled model."""
        return self.fit.fitted.scale(self.factor)

    @property
    def fitted_to(self) -> str:
        """The data, and what became of their times."""
        return f"{self.fit.fitted_to}, multiplied by {self.factor:.5g}"

    @property
    def data_size(self) -> float:
        """That of the fit."""
        return self.fit.data_size

    @property
    def data_unit(self) -> str:
        """That of the fit."""
        return self.fit.data_unit

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those of the fit."""
        return self.fit.warnings

    def resample(self, streams: v.Streams) -> Any:
        """The fit's resample, scaled."""
        return self.fit.resample(streams).scale(self.factor)


AnyFit = v.Fit | v.ArrivalFit | v.SeriesFit | ScaledFit
Fits: TypeAlias = Mapping[str, AnyFit]
GivenTime: TypeAlias = v.Distribution | v.Fit | float
GivenService: TypeAlias = GivenTime | v.Series | v.SeriesFit
GivenArrivals: TypeAlias = GapsOrProcess | AnyFit | float

Value = TypeVar("Value")


class ByName(Mapping[str, Value]):
    """A dict that cannot change, so that a description which holds one can be hashed."""

    def __init__(self, items: Mapping[str, Value] | Iterable[tuple[str, Value]] = ()) -> None:
        self._items = dict(items)

    def __getitem__(self, name: str) -> Value:
        return self._items[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __hash__(self) -> int:
        return hash(frozenset(self._items.items()))

    def __repr__(self) -> str:
        return repr(self._items)


def named(what: str, given: object) -> Mapping[str, Any]:
    """`given`, if it is a dict whose keys can be part of the name of a measure."""
    if not isinstance(given, Mapping):
        raise v.InputError(f"{what} must be a dict by name, not {reprlib.repr(given)}")
    for name in given:
        if not isinstance(name, str) or not name:
            raise v.InputError(f"a name in {what} must be some text, not {name!r}")
    return given


def fits_among(earlier: Fits | None, **given: object) -> dict[str, AnyFit]:
    """The inputs that are fits. One in a dict by node goes under a name like "doctor.service".

    `dataclasses.replace` passes on the fitted models in place of the fits, and the `earlier` fits
    as `_fits`. Each of those stays for as long as its model does.
    """
    fits = {}
    for role, value in given.items():
        if isinstance(value, AnyFit):
            fits[role] = value
        elif isinstance(value, Mapping):
            fits |= fits_among(earlier, **{f"{name}.{role}": item for name, item in value.items()})
        elif earlier and role in earlier and _model_of(role, earlier[role]) == value:
            fits[role] = earlier[role]
    return fits


def common_unit(inputs: Mapping[str, object], given: str | None = None) -> str | None:
    """The unit of time of the inputs that know theirs, which must be one, and the `given` one."""
    units = {f"{role} is in": _unit_of(each) for role, each in inputs.items()}
    known = {
        words: unit for words, unit in (units | {"the unit is given as": given}).items() if unit
    }
    if len(set(known.values())) > 1:
        found = ", and ".join(f"{words} {unit}" for words, unit in known.items())
        raise v.InputError(f"all times must be in one unit, but {found}; read them with one unit=")
    return next(iter(known.values()), None)


def _unit_of(given: object) -> str | None:
    if isinstance(given, v.ArrivalFit | v.Forecast):
        return given.unit
    fit = given.marginal if isinstance(given, v.SeriesFit) else given
    return fit.data.time_unit if isinstance(fit, v.Fit) and fit.data is not None else None


def _model_of(role: str, fit: AnyFit) -> GapsOrProcess | v.Series:
    if isinstance(fit, v.SeriesFit):
        return service_from(role, fit)
    return arrivals_from(role, fit) if role.endswith("arrival") else fit.fitted


def fields_set(description: Any) -> list[str]:
    """The optional fields of a dataclass that do not hold their default."""
    return [field.name for field in fields(description) if _is_set(description, field)]


def _is_set(description: Any, field: Field) -> bool:
    value = getattr(description, field.name)
    if field.default is None:
        return value is not None
    default = field.default if field.default_factory is MISSING else field.default_factory()
    return default is not MISSING and not np.array_equal(value, default)


def call_that_builds(description: Any) -> str:
    """A dataclass's `repr`, without the optional fields that are not set."""
    values = {
        field.name: getattr(description, field.name)
        for field in fields(description)
        if field.default is MISSING or _is_set(description, field)
    }
    given = [f"{name}={value!r}" for name, value in values.items() if value is not None]
    return f"{type(description).__name__}({', '.join(given)})"


def amount(name: str, value: object) -> v.Distribution:
    """`value` as a distribution that is never negative and has a positive, finite mean."""
    if isinstance(value, numbers.Real):
        return v.Deterministic(checks.positive(name, value))
    distribution = _never_negative(name, value)
    if not 0 < (mean := distribution.mean()) < math.inf:
        raise v.InputError(f"{name} must have a positive, finite mean, not {mean:g}")
    return distribution


def service_from(name: str, value: object) -> v.Distribution | v.Series:
    """`value` as an `amount`, a series of them, or else as no time at all."""
    if isinstance(value, v.SeriesFit):
        value = value.process
    if isinstance(value, v.Series):
        marginal = service_from(name, value.marginal)
        return value if value.order else marginal
    if isinstance(value, numbers.Real):
        return v.Deterministic(checks.non_negative(name, value))
    is_nothing = isinstance(value, v.Distribution) and value.support() == (0, 0)
    return v.Deterministic(0) if is_nothing else amount(name, value)


def patience_from(name: str, value: object) -> v.Distribution:
    """`value` as a distribution that is never negative. Its mean may be 0 or infinite."""
    if isinstance(value, numbers.Real):
        if value == math.inf:
            raise v.InputError(f"{name} must be finite; leave it out if nobody hangs up")
        return v.Deterministic(checks.non_negative(name, value))
    return _never_negative(name, value)


def _never_negative(name: str, value: object) -> v.Distribution:
    if isinstance(value, v.Fit):
        value = value.distribution
    if not isinstance(value, v.Distribution):
        arrays.without_times(name, value)
        raise v.InputError(
            f"{name} must be a distribution or a number, not {reprlib.repr(value)}; "
            "for data use fit(data), and for SciPy's objects from_scipy()"
        )
    if value.support()[0] < 0:
        raise v.InputError(f"{name} can be negative; cut that part off with .truncate(low=0)")
    return value


def arrivals_from(name: str, value: object) -> GapsOrProcess:
    """`value` as a distribution of gaps if it can be one, and otherwise as a process."""
    if isinstance(value, v.ArrivalFit | ScaledFit):
        value = value.fitted
    if isinstance(value, v.ArrivalProcess) and value.is_endless:
        value = simplified(value)
    return value if isinstance(value, v.ArrivalProcess) else amount(name, value)


def servers_from(value: object) -> Any:
    """A schedule, or a whole number from 1 up, or infinity."""
    if isinstance(value, Schedule) or (isinstance(value, float) and value == math.inf):
        return value
    if isinstance(value, list | tuple):
        raise v.InputError("servers must be a number, or Schedule(servers=[...], starts=[...])")
    return checks.integer("servers", value, least=1, most=MOST_SERVERS)


def capacity_from(value: object, servers: float | Schedule) -> int | None:
    """The most customers who can be present, or `None` if there is no limit."""
    if value is None or (isinstance(value, float) and value == math.inf):
        return None
    capacity = checks.integer("capacity", value, least=0)
    least = 1 if isinstance(servers, Schedule) or servers == math.inf else servers
    if capacity < least:
        raise v.InputError(
            f"capacity counts those in service too, so it must be at least {least}, not "
            f"{capacity}; add the number of servers to the places for waiting"
        )
    return capacity
