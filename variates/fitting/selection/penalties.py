"""What a model pays for its freedom, on the scale of the BIC: twice a log-likelihood.

The BIC charges log n for a parameter, which is the cost of stating it to within 1 / sqrt(n). That
is too little for some parameters and for small samples, and the surcharges here make it up.
"""

import math

from variates.data.observations import Observations
from variates.fitting.structures.families.family import Role
from variates.fitting.structures.structure import Structure

DECISIVE = 10.0  # a difference of scores that amounts to odds of about 150 to 1


def of_structure(structure: Structure, data: Observations) -> float:
    return structure.parameter_count * math.log(data.size) + surcharge(structure, data)


def surcharge(structure: Structure, data: Observations) -> float:
    """An end of the support is known to within 1 / n, and so costs double."""
    total = for_few_values(structure.parameter_count, data)
    for component, own in zip(structure.components, structure.axes, strict=True):
        for name, axis in own.items():
            if component.role(name) in (Role.LOWER_END, Role.UPPER_END):
                total += for_position(axis.unit + 1, data) if axis.whole else math.log(data.size)
        if component.is_point and component.settings["value"] != 0:  # the data chose its place
            total += 2 * math.log(data.size)
    return total


def for_few_values(parameters: int, data: Observations) -> float:
    """The corrected AIC's term, which soars as the parameters approach the values in number."""
    return 2 * parameters * (parameters + 1) / max(data.size - parameters - 1, 0.5)


def for_position(places: float, data: Observations) -> float:
    """What choosing one of so many places costs beyond an ordinary parameter."""
    return max(2 * math.log(places) - math.log(data.size), 0)
