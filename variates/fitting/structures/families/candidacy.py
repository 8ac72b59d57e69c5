"""The ways in which a family can enter the automatic choice of a model."""

from enum import Flag, auto


class Competes(Flag):
    """A family lists its ways, joined by `|`. Each way adds candidates of that family only.

    A MIXTURE family grows a mixture of its own kind, one component at a time. In the best of these,
    each component may then give way to another MIXTURE family or to a SUBSTITUTE.
    """

    NEVER = 0  # it is fitted only when the user asks for it

    # Measurements, none of them negative. A family `on_real_line` is truncated at 0.
    NON_NEGATIVE = auto()
    POSITIVE = auto()  # only if none is 0
    UNIT_INTERVAL = auto()  # only if none is above 1
    CAPPED = auto()  # truncated at the greatest value, if that recurs as a timeout does
    NON_NEGATIVE_MIXTURE = auto()
    NON_NEGATIVE_SUBSTITUTE = auto()

    # Measurements, some of them negative.
    SIGNED = auto()
    SIGNED_MIXTURE = auto()
    SIGNED_SUBSTITUTE = auto()
    SHIFTED_SUBSTITUTE = auto()  # with a fitted shift

    # Measurements that are signed, or all above 0.
    SHIFTED = auto()  # with a fitted shift

    # Measurements of either kind that are skewed to the left, for a family `on_real_line`.
    REFLECTED = auto()

    # Measurements that start abruptly, and not at 0. Every component is shifted to that start.
    ABRUPT_MIXTURE = auto()
    ABRUPT_SUBSTITUTE = auto()

    # Whole numbers.
    COUNTS = auto()  # from 0, from the least value, and from its `origin_by_moments`
    INTEGERS = auto()  # as it is, since its own parameters place it
    ZERO_TRUNCATED = auto()  # without its 0, if the least value is 1
    COUNT_MIXTURE = auto()
    COUNT_SUBSTITUTE = auto()

    # Whole numbers on a short scale with nothing beyond it, such as 1 to 5.
    RATINGS = auto()  # with the parameters that `on_rating_scale` fixes
    TRUNCATED_RATINGS = auto()  # truncated at the top of the scale
    RATING_MIXTURE = auto()
