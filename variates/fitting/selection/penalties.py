"""What a model pays for its freedom, on the scale of the BIC: twice a log-likelihood.

The BIC (Schwarz, 1978) charges log n for a parameter, which is the cost of stating it to within
1 / sqrt(n). That is too little for some parameters and for small samples, and the surcharges here
make it up.
"""

import math

from variates.data.observations import Observations
from variates.fitting.structures.families.family import Role
from variates.fitting.structures.structure import Structure

# Differences of scores, on the scale of Kass and Raftery (1995).
DECISIVE = 10.0  # odds of about 150 to 1
NEGLIGIBLE = 2.0  # odds of under 3 to 1

# Among many similar families one wins a small sample by chance, and brings a tail that is wrong.
_UNCOMMON = 4.0  # prior odds of about 7 to 1 against


def of_structure(structure: Structure, data: Observations) -> float:
    """The whole penalty: the BIC's k log n, and the surcharge."""
    return structure.parameter_count * math.log(data.size) + surcharge(structure, data)


def surcharge(structure: Structure, data: Observations) -> float:
    """An end of the support is known to within 1 / n, and so costs double."""
    total = small_sample_correction(structure.parameter_count, data)
    for component, ranges in zip(structure.components, structure.ranges, strict=True):
        for name, bounds in ranges.items():
            if component.role(name) in (Role.LOWER_END, Role.UPPER_END):
                if bounds.whole:
                    total += for_position(bounds.unit + 1, data)
                else:
                    total += math.log(data.size)
        if component.family.is_uncommon:
            total += _UNCOMMON
        if component.is_point and component.settings["value"] != 0:  # the data chose its place
            total += 2 * math.log(data.size)
    return total


def small_sample_correction(parameters: int, data: Observations) -> float:
    """The AICc's term, 2k(k + 1) / (n - k - 1) (Hurvich and Tsai, 1989), but never infinite."""
    return 2 * parameters * (parameters + 1) / max(data.size - parameters - 1, 0.5)


def for_position(places: float, data: Observations) -> float:
    """What choosing one of so many places costs beyond an ordinary parameter."""
    return max(2 * math.log(places) - math.log(data.size), 0)
