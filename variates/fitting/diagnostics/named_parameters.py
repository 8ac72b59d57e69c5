"""The numbers in a fitted model, under names that stay the same from one resample to the next."""

import math
from numbers import Real

from variates.distributions import Distribution, Mixture
from variates.distributions.affine import Affine
from variates.distributions.truncated import Truncated


def named_parameters(distribution: Distribution) -> dict[str, float]:
    """Such as "shape" and "shift"; in a mixture, "weight 1", "shape 1" and so on.

    The arrays of a table or a histogram are left out.
    """
    own = distribution.parameters
    if isinstance(distribution, Mixture):
        named: dict[str, float] = {}
        parts = zip(distribution.components, distribution.weights, strict=True)
        for number, (component, weight) in enumerate(parts, start=1):
            inner = {"weight": float(weight)} | named_parameters(component)
            named |= {f"{name} {number}": value for name, value in inner.items()}
        return named
    if isinstance(distribution, Affine):
        named = named_parameters(own["base"])
        if own["factor"] != 1:
            named["factor"] = own["factor"]
        if own["offset"] != 0:
            named["shift"] = own["offset"]
        return named
    if isinstance(distribution, Truncated):
        natural = own["base"].support()
        cuts = {
            f"{side} cut": own[side]
            for side in ("low", "high")
            if math.isfinite(own[side]) and own[side] not in natural
        }
        return named_parameters(own["base"]) | cuts
    return {name: float(value) for name, value in own.items() if isinstance(value, Real)}
