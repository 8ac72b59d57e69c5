"""What the library raises and warns of. Each message names the cause and the remedy."""


class VariatesError(Exception):
    """The root of every error that `variates` and `simmodels` raise on purpose."""


class InputError(VariatesError, ValueError):
    """A parameter, a data set, a file or an expression cannot be used as given."""


class ConvergenceError(VariatesError, ArithmeticError):
    """A numerical method could not reach the accuracy that it promises."""


class VariatesWarning(UserWarning):
    """The result is usable, but there is a reason to doubt it. Subclasses say of what kind."""


class DataWarning(VariatesWarning):
    """Part of a file or a data set was left out, or may have been misread."""


class FitWarning(VariatesWarning):
    """A fitted model misses some feature of its data, or rests on a guess."""


class ModelWarning(VariatesWarning):
    """A system or a simulation model may not do what was meant. More runs would not help."""


class PrecisionWarning(VariatesWarning):
    """The runs or resamples were too few or too short for an interval to be trusted."""


class NumericalWarning(VariatesWarning):
    """A numerical method fell short of its usual accuracy or speed."""
