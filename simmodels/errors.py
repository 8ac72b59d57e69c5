"""What can go wrong with a model, beyond the errors of `variates`."""

from variates.errors import InputError


class UnstableError(InputError):
    """Work arrives at least as fast as it can be served, so there is no steady state."""


class NoSolutionError(InputError):
    """No exact result covers this queue, or the chosen method does not apply to it."""


class InstantError(InputError):
    """No time passed in a run, so it has no averages over time."""
