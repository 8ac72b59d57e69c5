"""What the library raises and warns of. Each message names the cause and the remedy."""


class VariatesError(Exception):
    """The root of every error that `variates` and `simmodels` raise on purpose."""


class InputError(VariatesError, ValueError):
    """A parameter, a data set, a file or an expression cannot be used as given."""


class ConvergenceError(VariatesError, ArithmeticError):
    """A numerical method could not reach the accuracy that it promises."""


class VariatesWarning(UserWarning):
    """The result is usable, but there is a reason to doubt it."""
