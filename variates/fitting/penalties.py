"""What a model pays for its freedom, on the scale of the BIC: twice a log-likelihood.

The BIC charges log n for a parameter, which is the cost of stating it to within 1 / sqrt(n). That
is too little for some parameters and for small samples, and the surcharges here make it up.
"""

import math

from variates.fitting.families.base import Role
from variates.fitting.observations import Observations
from variates.fitting.structure import Structure

DECISIVE = 10.0  # a difference of scores that amounts to odds of about 150 to 1


def of_structure(structure: Structure, data: Observations) -> float:
    return structure.parameter_count * math.log(data.size) + surcharge(structure, data)


def surcharge(structure: Structure, data: Observations) -> float:
    """An end of the support is known to within 1 / n, and so costs double."""
    parts = zip(structure.components, structure.axes, strict=True)
    roles = [component.role(name) for component, own in parts for name in own]
    ends = roles.count(Role.LOWER_END) + roles.count(Role.UPPER_END)
    points = sum(part.is_point and part.settings["value"] != 0 for part in structure.components)
    return (ends + 2 * points) * math.log(data.size) + for_few_values(
        structure.parameter_count, data
    )


def for_few_values(parameters: int, data: Observations) -> float:
    """The corrected AIC's term, which soars as the parameters approach the values in number."""
    return 2 * parameters * (parameters + 1) / max(data.size - parameters - 1, 0.5)


def for_position(places: float, data: Observations) -> float:
    """What choosing one of so many places costs beyond an ordinary parameter."""
    return max(2 * math.log(places) - math.log(data.size), 0)
