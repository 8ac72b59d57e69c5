"""The Bernoulli family: binomial distributions of one trial."""

from variates.distributions.binomial import Binomial


class Bernoulli(Binomial):
    """One trial: 1 with probability p, and otherwise 0.

    Parameters
    ----------
    p : float
        The probability of a 1.

    Raises
    ------
    InputError
        If the parameters are not as described above.

    Examples
    --------
    >>> import variates as v
    >>> v.Bernoulli(p=0.25).var()
    0.1875
    """

    def __init__(self, *, p: float) -> None:
        super().__init__(n=1, p=p)
        self._parameters = {"p": self._p}
